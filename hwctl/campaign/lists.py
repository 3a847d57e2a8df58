"""Settings that users write down: in a CSV file, or on the command line."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hwctl.angle import Angle
from hwctl.arrays import Bits
from hwctl.bench.bench import Bench
from hwctl.campaign.choices import expanded
from hwctl.errors import InputError, LimitError
from hwctl.link import Link
from hwctl.notes import note
from hwctl.setting import Carrier, Setting, equal_weights, parse_coders
from hwctl.tables.coders import bare_coder
from hwctl.tables.row import Row
from hwctl.tables.setting_list import read_setting_rows, weights_of, within_norm


def read_settings(path: Path, bench: Bench, carrier: Carrier | None) -> list[Setting]:
    """A column for each pixel antenna, and perhaps the weights, as an export has them."""
    bench.check_carrier(carrier)
    link = bench.link
    pixel_antennas = []
    if link.tx_switches:
        pixel_antennas += _antenna_names("tx", link.n_tx)
    if link.rx_switches:
        pixel_antennas += _antenna_names("rx", link.n_rx)
    rows = read_setting_rows(path, pixel_antennas, link.n_tx)
    settings = []
    for row in rows:
        settings.append(_setting_of(row, link, carrier))
        _check_setting(settings[-1], bench, row.where, clipping=False)
    return settings


def typed_setting(
    bench: Bench, tx: list[str], rx: list[str], weights: list[str], angle: Angle | None = None
) -> Setting:
    """From the options of `hwctl set`."""
    link = bench.link
    tx_coders = _typed_coders("--tx", tx, link.n_tx, link.tx_switches)
    rx_coders = _typed_coders("--rx", rx, link.n_rx, link.rx_switches)
    if len(weights) not in (0, link.n_tx):
        raise InputError(
            f"the number of --weight options is {len(weights)}, and that of transmit antennas is "
            f"{link.n_tx}. Give one for each, or none for equal weights"
        )
    given = np.array([_typed_weight(text) for text in weights])
    phasors = within_norm(given) if weights else equal_weights(link.n_tx)
    return admitted(Setting(tx_coders, rx_coders, phasors, angle=angle), bench, "the command line")


def admitted(setting: Setting, bench: Bench, where: str, *, clipping: bool = False) -> Setting:
    """Weights past a limit are refused, unless they may be clipped to it as a search's are."""
    setting = replace(setting, carrier=setting.carrier or bench.carrier)
    bench.check_carrier(setting.carrier)
    bench.check_angle(setting.angle, where)
    _check_setting(setting, bench, where, clipping=clipping)
    return setting


def _check_setting(setting: Setting, bench: Bench, where: str, *, clipping: bool) -> None:
    if not clipping and (problem := bench.limits.refusal(setting)):
        raise InputError(f"{where}: {problem}")
    try:
        bench.admit(setting)
    except LimitError as error:
        raise InputError(f"{where}: {error}") from None


def _antenna_names(side: str, count: int) -> list[str]:
    return [f"{side}{number}" for number in range(1, count + 1)]


def _setting_of(row: Row, link: Link, carrier: Carrier | None) -> Setting:
    tx_coders = _row_coders(row, "tx", link.n_tx, link.tx_switches)
    rx_coders = _row_coders(row, "rx", link.n_rx, link.rx_switches)
    return Setting(tx_coders, rx_coders, weights_of(row, link.n_tx), carrier)


def _row_coders(row: Row, side: str, count: int, width: int) -> Bits:
    if not width:
        return np.empty((count, 0), dtype=np.uint8)
    return parse_coders([row.coder(name, width) for name in _antenna_names(side, count)])


def _typed_coders(option: str, typed: list[str], count: int, width: int) -> Bits:
    if not width:
        if any(typed):
            note(f"{option} is not used, since the antennas of that side have no switches")
        return np.empty((count, 0), dtype=np.uint8)
    cure = f"Give {option} with {width} digits"
    if count > 1:
        cure += f", once for all {count} antennas or once for each"
    coders = [expanded(bare_coder(text), width, option) for text in typed]
    if not coders:
        raise InputError(f"{option} is missing. {cure}")
    if len(coders) not in (1, count):
        raise InputError(f"{option} was given {len(coders)} times. {cure}")
    for coder in coders:
        if set(coder) - {"0", "1"}:
            raise InputError(
                f"{option} {coder}: a coder holds only 0 (short) and 1 (open). Put 0x before hex"
            )
        if len(coder) != width:
            raise InputError(f"{option} {coder} has {len(coder)} digits. {cure}")
    return parse_coders(coders * count if len(coders) == 1 else coders)


def _typed_weight(text: str) -> complex:
    try:
        return complex(text)
    except ValueError:
        raise InputError(f"--weight {text} is not a number. Write it as 0.5+0.1j") from None
