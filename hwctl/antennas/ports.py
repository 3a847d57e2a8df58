"""An antenna's ports or a switch, from whichever kind of file holds them."""

from pathlib import Path

import numpy as np

from hwctl.antennas.hfss_network import is_network_report, parse_network_report
from hwctl.antennas.openems import read_runs
from hwctl.antennas.scattering import Ports, Scattering, fillers, ports_at, scattering_at
from hwctl.antennas.switches import series_ohm
from hwctl.antennas.touchstone import parse_touchstone
from hwctl.disk.text import read_text
from hwctl.tables.named_frequency import check_name


def _read_network(path: Path, frequency_hz: float) -> Scattering:
    """Of a Touchstone file, an HFSS report, or a folder of openEMS's runs."""
    if path.is_dir():
        return read_runs(path, frequency_hz)
    text = read_text(path, only_numbers=True)
    network = (parse_network_report if is_network_report(text) else parse_touchstone)(text, path)
    if network.frequencies_hz[0] <= frequency_hz <= network.frequencies_hz[-1]:
        check_name(path, frequency_hz, stated_inside=True)
    return network


def read_ports(path: Path, frequency_hz: float) -> Ports:
    network = _read_network(path, frequency_hz)
    return ports_at(network, frequency_hz, path)


def read_switch_ohm(path: Path, frequency_hz: float) -> complex:
    network = _read_network(path, frequency_hz)
    s, reference_ohm = scattering_at(network, frequency_hz, path)
    return series_ohm(np.where(fillers(s), 0, s), reference_ohm, network.wave_definition, path)
