"""The coders that a search must keep to, from a list or from a codebook's file."""

from pathlib import Path

from hwctl.campaign.schema import Optimize
from hwctl.errors import InputError
from hwctl.setting import parse_coders
from hwctl.space import CoderSpace, SearchSpace
from hwctl.tables.codebook_file import read_choices
from hwctl.tables.coders import coder_digits, is_hex


def with_choices(step: Optimize, space: SearchSpace) -> Optimize:
    """With a digit for each switch of each choice, so that its log needs no other file."""
    tx, rx = _spelled_out(step.tx_choices, space.tx), _spelled_out(step.rx_choices, space.rx)
    return step.model_copy(update={"tx_choices": tx, "rx_choices": rx})


def expanded(coder: str, n_switches: int, key: str) -> str:
    """Hexadecimal as a digit for each switch. Any other coder stays as it is."""
    try:
        return coder_digits(coder, n_switches) if is_hex(coder) else coder
    except ValueError as error:
        raise InputError(f"{key} is {coder:.60}, {error}") from None


def _spelled_out(given: tuple[str, ...] | str, side: CoderSpace) -> tuple[str, ...]:
    key = f"{side.name}_choices"
    if given and not side.n_switches:
        other = "rx" if side.name == "tx" else "tx"
        raise InputError(f"{key}: those antennas have no switches. Did you mean {other}_choices?")
    if not isinstance(given, str):
        numbered = enumerate(given, start=1)
        return tuple(expanded(one, side.n_switches, f"{key}[{n}]") for n, one in numbered)
    found = read_choices(Path(given), side.name, side.n_switches)
    for digits, where in found.items():
        if problem := side.refusal(parse_coders([digits] * side.n_antennas)):
            raise InputError(f"{where}: {problem}. Drop it from {key}")
    return tuple(found)
