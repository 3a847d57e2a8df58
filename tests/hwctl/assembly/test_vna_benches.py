"""S11 and bands, from the bench file through each VNA's driver to its twin."""

import numpy as np
import pytest

from hwctl.assembly.build import enter_bench, read_bench_file
from hwctl.engine.live import Live
from tests.drivers.rf.test_as_found import as_a_user_sees
from tests.hwctl.assembly.test_devices import VNAS, as_hardware, meter, write

BOTH, MATCH = 'quantity = ["s21", "s11"]\n', 'quantity = "s11"\n'
UNEVEN = "frequencies_hz = [2.36e9, 2.38e9, 2.4e9, 2.45e9]"
ONE = 'switches = 5, wiring = ["b:0-4"]'
TWO = 'antennas = 2, switches = 4, wiring = ["b:0-3", "b:4-7"]'


def bench_file(tmp_path, model, keys, side="rx", antennas=ONE, band=UNEVEN):
    text = f"""
        settle_s = 0
        guard = false
        {side} = {{ {antennas} }}
        board = [{{ name = "b", port = "tcp://<board>:5000", outputs = 8 }}]
        transmitter = {{ kind = "manual", {band}, power_dbm = -3 }}
        simulation = {{ path_loss_db = 40 }}
    """
    return write(tmp_path, text + meter(model, keys))


def traces_on(path, route):
    rng = np.random.default_rng(0)
    with enter_bench(read_bench_file(path, route)) as bench:
        bench.allow([bench.carrier])
        settings = [bench.limits.space.random_setting(rng) for _ in range(2)]
        return [Live(bench).read(setting, "list").traces for setting in settings]


@pytest.mark.parametrize(
    ("model", "keys", "changes"),
    [
        *((model, BOTH, {}) for model in VNAS),
        ("NanoVNA", MATCH, {"side": "tx"}),
        ("ENA", MATCH, {"band": "frequency_hz = 2.4e9"}),
        ("ZNB", MATCH + "source_port = 3", {"side": "tx"}),
        ("PNA", BOTH, {"side": "tx", "band": "frequencies_hz = [2.3e9, 2.4e9, 2.5e9]"}),
        ("PNA", BOTH + "ports = [4, 2]", {"antennas": TWO}),
        ("CopperMountain", MATCH + "ports = [1, 2]", {"antennas": TWO}),
        ("ZNA", "", {}),
    ],
)
def test_the_drivers_read_what_the_simulator_gives(tmp_path, model, keys, changes):
    path = bench_file(tmp_path, model, keys, **changes)
    for driven, direct in zip(traces_on(path, "virtual"), traces_on(path, "sim"), strict=True):
        assert driven.keys() == direct.keys()
        for name, trace in direct.items():
            np.testing.assert_allclose(driven[name], trace, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "side", "parameters"),
    [
        (MATCH, "rx", ["S11"]),
        (MATCH + "ports = [2]", "rx", ["S22"]),
        (BOTH, "rx", ["S21", "S22"]),
        (BOTH, "tx", ["S21", "S11"]),
    ],
)
def test_s11_is_read_at_the_pixel_antennas_port(tmp_path, keys, side, parameters):
    file = read_bench_file(bench_file(tmp_path, "PNA", keys, side), "virtual").file
    assert file.vna.parameters == parameters
    assert type(file).model_validate(file.model_dump()).vna.parameters == parameters


@pytest.mark.parametrize(
    ("model", "keys", "changes", "message"),
    [
        ("PNA", 'quantity = "s22"', {}, """cannot read 's22'. Use "s21", "s11" or"""),
        ("PNA", "quantity = []", {}, "cannot read []"),
        ("PNA", MATCH + "ports = [2]", {"side": "tx"}, "Remove ports"),
        ("NanoVNA", MATCH, {"antennas": TWO}, "1 values of S11 for 2 antennas"),
    ],
)
def test_what_a_vna_cannot_read_is_refused(tmp_path, cli, model, keys, changes, message):
    path = bench_file(tmp_path, model, keys, **changes)
    assert message in " ".join(cli("doctor", path, "--virtual", status=2).split())


def test_a_band_is_set_then_read_and_safe_gives_the_sweep_back(tmp_path, server, cli):
    path = bench_file(tmp_path, "PNA", BOTH)
    (vna,) = as_hardware(path, server).generators
    vna.calibrate(2.3e9, 2.5e9)
    found = as_a_user_sees(vna)
    cli("set", path, "--rx", "10110", "-y")
    cli("read", path)
    assert (vna.rf_on, vna.state["type"]) == (True, "SEGM")
    path.write_text(path.read_text().replace("2.45e9", "2.46e9"))
    assert "in place of 2460000000 Hz" in " ".join(cli("read", path, status=1).split())
    cli("safe", path)
    assert as_a_user_sees(vna) == found
    assert not vna.rf_on
