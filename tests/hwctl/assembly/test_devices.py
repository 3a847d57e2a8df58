"""Every kind of device in a bench file, from the file to the report."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hwctl
from drivers.build import METER_TABLES
from drivers.units import dbm
from hwctl.assembly.build import enter_bench, read_bench_file
from hwctl.bench.bench import Clock
from hwctl.benchfile.layout import lay_out
from hwctl.dryrun.simulated import SimulatedRoom
from hwctl.dryrun.virtual import VirtualLab
from hwctl.engine.live import Live

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
LINK = """
load_ohm = 5000
settle_s = 0
rx = { antennas = 1, switches = 5, wiring = ["b:0-4"] }
board = [{ name = "b", port = "tcp://<board>:5000", outputs = 8 }]
transmitter = { kind = "manual", frequency_hz = 2.4e9, power_dbm = 0 }
simulation = { path_loss_db = 40 }
"""
GENERATOR = '[[generator]]\nname = "g"\nresource = "<g>"\n'
CUSTOM_GENERATOR = f"""{GENERATOR}model = "custom"
write_termination = ""
[generator.commands]
frequency = "f{{mhz:.6f}}"
power = "W{{dbm}}"
on = "E1"
off = "E0"
ask_on = "E?"
ask_power = "W?"
"""
VNAS = "PNA", "ENA", "ZNB", "ZNA", "CopperMountain", "NanoVNA"


def meter(model, more=""):
    link = "ASRL" if model in ("tinySA", "NanoVNA", "custom", "lines") else "TCPIP"
    return f'[[meter]]\nname = "m"\nresource = "{link}<m>"\nmodel = "{model}"\n{more}\n'


RF_MODELS = [name for name, table in METER_TABLES.items() if "range_v" not in table.model_fields]
BENCHES = {name: meter(name) + GENERATOR * (name not in VNAS) for name in RF_MODELS} | {
    "custom in dBm": meter("custom", 'unit = "dBm"\ntimeout_s = 0.2\ncommands.read = "P?"')
    + "commands.echo = true\ncommands.prompt = '=>'\n"
    + CUSTOM_GENERATOR,
    "asked lines": meter("lines", 'ask = "r"\ncolumns = [3]\nscale = 0.001\ntimeout_s = 0.2'),
    "an amplifier": meter("auto") + GENERATOR + "level_offset_db = 30\nfrequency_multiplier = 2",
    "own S21": '[[meter]]\nname = "m"\ndriver = "no.py:Such"\nunit = "S21"\n' + GENERATOR,
}


def write(tmp_path, text):
    (tmp_path / "bench.toml").write_text(text, "utf-8")
    return tmp_path / "bench.toml"


def values_on(path, route, norms=(1, 1, 1), fault_rate=0):
    rng, taken = np.random.default_rng(0), []
    with enter_bench(read_bench_file(path, route)._replace(fault_rate=fault_rate)) as bench:
        bench.allow([bench.carrier])
        for norm in norms:
            setting = bench.limits.space.random_setting(rng)
            turns = np.exp(2j * np.pi * rng.random(bench.link.n_tx))
            share = 1 if bench.weighting.hand_set else norm
            setting = replace(setting, weights=share * turns * setting.weights)
            taken.append(Live(bench).read(setting, "list").values)
    return np.array(taken)


def as_hardware(path, server):
    """Puts the addresses of twins in the file."""
    layout = lay_out(read_bench_file(path, "sim").file, "lab")
    clock, text = Clock(), path.read_text("utf-8")
    lab = VirtualLab(layout, SimulatedRoom(layout, clock), server, clock)
    for old, new in zip(layout.file.addresses, lab.file.addresses, strict=True):
        text = text.replace(f'"{old}"', json.dumps(new))
    path.write_text(text, "utf-8")
    return lab


@pytest.mark.parametrize("name", BENCHES)
def test_the_driver_and_the_simulator_give_the_same_readings(tmp_path, name):
    # Not 0 dBm, where a ratio and a level are the same number.
    link = LINK.replace("= 40 }", "= 40, noise = 0 }").replace("power_dbm = 0", "power_dbm = -3")
    path = write(tmp_path, link + BENCHES[name])
    direct, driven = (values_on(path, route, (1, 0.5, 1)) for route in ("sim", "virtual"))
    assert len(set(direct.ravel())) == 3
    np.testing.assert_allclose(driven, direct, rtol=1e-5)


@pytest.mark.parametrize("name", ["PNA", "ZNB", "X-series", "NRP", "tinySA", "custom in dBm"])
@pytest.mark.slow
def test_with_faults_on_every_link_each_reading_is_the_true_one(tmp_path, name):
    path = write(tmp_path, "retries = 100" + LINK + BENCHES[name])
    norms = [1, 0.5] * 15
    faulty = values_on(path, "virtual", norms, fault_rate=0.015)
    np.testing.assert_allclose(faulty, values_on(path, "sim", norms), rtol=1e-5)


@pytest.mark.parametrize("example", ["vna", "analyser", "sdr"])
@pytest.mark.slow
def test_an_example_goes_from_init_to_its_report(cli, tmp_path, example):
    cli("init", "--from", example)
    assert "placeholder" in cli("run", "bench.toml", "-y", status=2)
    # Doctor takes hundreds of readings, and a board that is asked for each gives them far sooner.
    text = (tmp_path / "bench.toml").read_text("utf-8")
    asked = text.replace("starts_with =", 'ask = "r"\ntimeout_s = 0.2\nstarts_with =')
    (tmp_path / "asked.toml").write_text(asked, "utf-8")
    findings = cli("doctor", "asked.toml", "--virtual", "--json")
    assert {"signal", "switches"} <= {one["subject"] for one in findings if not one["cure"]}
    found = cli("run", "bench.toml", "--virtual", "--budget", 40, "--log", "a.jsonl", "--json")
    assert found["power_w"] > 2 * found["start_power_w"]
    assert found["retries"] == 0
    cli("report", "a.jsonl")
    (report,) = tmp_path.rglob("*.html")
    assert f"{abs(dbm(found['power_w'])):.1f} dBm" in report.read_text("utf-8")


def test_init_brings_the_files_that_an_example_names_and_keeps_the_users_own(cli, tmp_path):
    (tmp_path / "usrp.py").write_text("mine")
    cli("init", "--from", "sdr")
    assert (tmp_path / "usrp.py").read_text() == "mine"
    assert (tmp_path / "adi_radio.py").exists()
    cli("init", "b.toml", "--from", "phase-shifters")
    assert (tmp_path / "phase-table.csv").read_bytes() == (
        EXAMPLES / "phase-table.csv"
    ).read_bytes()
    assert "Use one of analyser, " in cli("init", "c.toml", "--from", "scope", status=2)


@pytest.mark.parametrize("name", ["PNA", "FSV", "NRP"])
def test_a_dry_run_reaches_millimetre_waves(tmp_path, name):
    path = write(tmp_path, LINK.replace("2.4e9", "28e9") + BENCHES[name])
    np.testing.assert_allclose(values_on(path, "virtual"), values_on(path, "sim"), rtol=1e-5)


def test_troubles_of_rectifiers_are_named_as_unused_where_the_meters_read_rf(tmp_path, caplog):
    link = LINK.replace("= 40 }", "= 40, offset_v = 0.1, lag = 0.5, dead_switches = 1 }")
    values_on(write(tmp_path, link + meter("auto")), "sim")
    assert not caplog.text
    values_on(write(tmp_path, link + meter("PNA")), "sim")
    assert "are not used: offset_v, lag\n" in caplog.text


def test_read_needs_only_the_meters_addresses(tmp_path, server, cli):
    path = write(tmp_path, LINK + meter("auto"))
    lab = as_hardware(path, server)
    path.write_text(path.read_text().replace(lab.file.board[0].port, "<board>"))
    assert cli("read", path, "--json")["volts"] == pytest.approx(lab.values().tolist())


def test_an_address_that_is_no_resource_gets_an_example(tmp_path, cli):
    path = write(tmp_path, LINK + meter("auto").replace("TCPIP<m>", "127.0.0.1"))
    assert "as in TCPIP::" in cli("read", path, status=1)


def test_several_ports_serve_several_antennas(tmp_path):
    text = LINK.replace("antennas = 1, switches = 5", "antennas = 2, switches = 4")
    path = write(
        tmp_path, text.replace('"b:0-4"', '"b:0-3", "b:4-7"') + meter("ZNB", "ports = [4, 2]")
    )
    np.testing.assert_allclose(values_on(path, "virtual"), values_on(path, "sim"), rtol=1e-6)


def test_serial_words_give_the_weights_that_parallel_wires_give(tmp_path):
    path = EXAMPLES / "bench-serial-shifters.toml"
    np.testing.assert_allclose(values_on(path, "virtual"), values_on(path, "sim"), rtol=1e-5)


def test_a_vna_is_left_on_by_set_read_as_it_is_and_switched_off_by_safe(tmp_path, server, cli):
    path = write(tmp_path, LINK + meter("ENA"))
    (vna,) = as_hardware(path, server).generators
    assert "hwctl set" in cli("read", path, status=1)
    was_set = cli("set", path, "--rx", "10110", "--weight", "0.5", "-y", "--json")
    assert cli("read", path, "--json")["power_w"] == pytest.approx(was_set["power_w"])
    assert vna.connector_dbm == -6.05
    path.write_text(path.read_text().replace('"ENA"', '"E5071C"\nport = 2'))
    assert "RF is off" in cli("safe", path)
    assert not vna.rf_on


def test_a_dry_run_reads_a_vna_as_if_it_had_been_set(tmp_path, cli):
    path = write(tmp_path, LINK.replace("= 40 }", "= 40, noise = 0 }") + meter("PNA"))
    every_output_low = cli("set", path, "--rx", "11111", "--virtual", "--json")
    found = cli("read", path, "--virtual", "--json")
    assert found["power_w"] == pytest.approx(every_output_low["power_w"], rel=1e-6, abs=0)


def test_safe_switches_a_custom_generator_off_in_a_file_that_is_not_toml(tmp_path, server, cli):
    text = CUSTOM_GENERATOR.replace('write_termination = ""\n', "")
    path = write(tmp_path, LINK + meter("auto") + text)
    (generator,) = as_hardware(path, server).generators
    generator.rf_on = True
    path.write_text(path.read_text().replace("settle_s = 0", "settle_s = soon"))
    assert "not valid TOML" in cli("safe", path, status=2)
    assert not generator.rf_on


@pytest.mark.parametrize("route", ["--sim", "--virtual"])
def test_an_overloaded_analyser_ends_the_run_at_once(tmp_path, cli, route):
    write(tmp_path, LINK + meter("FSV", "range_dbm = -70") + GENERATOR)
    assert "range_dbm" in cli("run", "bench.toml", route, "--log", "a.jsonl", status=1)
    assert [event.event for event in hwctl.read_log("a.jsonl").events] == ["limit", "stop"]


@pytest.mark.parametrize("model", ["PNA", "U2000"])
def test_a_measured_curve_turns_rf_into_dc_and_says_so(tmp_path, model, caplog):
    (tmp_path / "curve.csv").write_text("level_dbm,efficiency\n-90,20\n0,20\n")
    text = LINK + BENCHES[model]
    rf = values_on(write(tmp_path, text), "sim")
    volts = values_on(write(tmp_path, 'rectifier = "curve.csv"' + text), "virtual")
    rf_w = 1e-3 * np.abs(rf) ** 2 if model == "PNA" else rf
    np.testing.assert_allclose(volts**2 / 5000, 0.2 * rf_w, rtol=1e-6)
    assert "worked out" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (meter("PNAX"), "'PNAX' is not a known model. Use one of .*PNA.* a driver of your own"),
        (
            meter("auto", "rbw_hz = 1e3"),
            'no use for rbw_hz, since it means a voltmeter. Name the model: "X-series"',
        ),
        (meter("NanoVNA", "ports = [2]\nsource_port = 1"), "for ports, source_port. Remove them"),
        (meter("FSV", "rbw = 1"), r"meter\[1\].rbw is not a key here. Did you mean rbw_hz"),
        (meter("N9020B", "sweep_s = 0"), r"meter\[1\].sweep_s = 0: it should be at least"),
        (meter("PNA") + GENERATOR, "a VNA is the source and the only meter"),
        (meter("PNA", "ports = [2, 3]"), "2 values of S21 for 1 receive antennas"),
        (meter("PNA", "ports = [1]"), "a port is named twice"),
        (meter("FSV") + "[limits]\nmax_rectifier_v = 1", "Use max_received_dbm"),
        (meter("auto") + "[limits]\nmax_received_dbm = 1", "Use max_rectifier_v"),
        (meter("FSV") + meter("auto").replace('"m"', '"n"'), "m reads watts, n reads volts"),
        (meter("custom"), "a commands table go together"),
        (meter("lines", 'unit = "dB"'), "'dB' is not a known unit"),
        (meter("lines", 'unit = "dBm"\nrange_v = 5'), "range_v does not .* Use range_dbm"),
        (meter("lines", "range_dbm = -10"), "range_dbm does not .* Use range_v"),
        (meter("lines", 'unit = "S21"'), "only a VNA"),
        (meter("auto", 'driver = "a.py:B"'), "it has a driver, so"),
        ('[[meter]]\nname = "m"\ndriver = "mine.py"', 'write it as "mine.py:Class"'),
    ],
)
def test_a_wrong_table_is_explained(tmp_path, text, message):
    with pytest.raises(hwctl.InputError, match=message):
        read_bench_file(write(tmp_path, LINK + text), "sim")


def test_the_limit_on_rf_holds_where_a_curve_turns_it_into_volts(tmp_path, cli):
    (tmp_path / "curve.csv").write_text("level_dbm,efficiency\n-90,20\n0,20\n")
    text = 'rectifier = "curve.csv"' + LINK + meter("PNA") + "[limits]\nmax_received_dbm = "
    run = "run", "bench.toml", "--virtual", "--budget", 10
    write(tmp_path, text + "-10")
    assert cli(*run, "--json")["measurements"] == 10
    write(tmp_path, text + "-80")
    assert "past limits.max_received_dbm = -80" in cli(*run, "--log", "a.jsonl", status=1)
    assert "max_received_dbm" in cli("resume", "a.jsonl", status=2)
    assert "max_received_dbm" in cli("apply", "bench.toml", "a.jsonl", "--virtual", status=2)
    (tripping_w,) = hwctl.read_log("a.jsonl").columns["rf_watts1"]
    assert tripping_w > 1e-11


@pytest.mark.parametrize("model", ["PNA", "U2000"])
def test_behind_a_curve_the_log_and_its_exports_keep_the_rf(tmp_path, cli, model):
    (tmp_path / "curve.csv").write_text("level_dbm,efficiency\n-90,20\n0,20\n")
    write(tmp_path, 'rectifier = "curve.csv"' + LINK + BENCHES[model])
    cli("run", "bench.toml", "--sim", "--budget", 10, "--log", "a.jsonl")
    cli("export", "a.jsonl")
    log, exported = hwctl.read_log("a.jsonl"), pd.read_csv("a.csv")
    rf_w = exported.filter(like="rf_watts").to_numpy()
    np.testing.assert_allclose(log.volts**2 / 5000, 0.2 * rf_w, rtol=1e-6)

    lines = (tmp_path / "a.jsonl").read_text().splitlines(keepends=True)[:6]
    (tmp_path / "older.jsonl").write_text(re.sub(r',"rf_watts":\[.*?\]', "", "".join(lines)))
    cli("resume", "older.jsonl")
    resumed_w = hwctl.read_log("older.jsonl").columns["rf_watts1"]
    np.testing.assert_allclose(resumed_w, [*[np.nan] * 4, *rf_w[4:, 0]])


@pytest.mark.parametrize(("model", "nplc"), [("DM3058", 2.5), ("34401A", 1), ("2000", 1)])
def test_each_voltmeter_has_an_nplc_that_suits_it(tmp_path, model, nplc):
    assert read_bench_file(write(tmp_path, LINK + meter(model)), "sim").file.meter[0].nplc == nplc


def test_a_hold_may_say_closed_and_outranks_safe_outputs_with_a_note(tmp_path, caplog):
    held = 'hold = [{ antenna = 1, switch = 2, state = "Closed" }], high_means = "open", wiring'
    link = LINK.replace("wiring", held).replace("outputs = 8", "outputs = 8, safe_outputs = [1, 7]")
    with enter_bench(read_bench_file(write(tmp_path, link + meter("auto")), "sim")) as bench:
        assert bench.limits.space.rx.held.tolist() == [[-1, 0, -1, -1, -1]]
    assert re.findall(r"b:\d is in safe_outputs", caplog.text) == ["b:1 is in safe_outputs"]


def test_only_volts_need_a_load(tmp_path):
    text = LINK.replace("load_ohm = 5000", "")
    assert read_bench_file(write(tmp_path, text + meter("FSV")), "sim").file.quantity == "watts"
    with pytest.raises(hwctl.InputError, match="load_ohm is missing"):
        read_bench_file(write(tmp_path, text + meter("auto")), "sim")
