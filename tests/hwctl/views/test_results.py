import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from scipy import stats
from scipy.io import loadmat

import hwctl
from hwctl.views.analysis.comparison import series_of
from hwctl.views.figures.campaign import comparison_figures
from hwctl.views.figures.setting import setting_figure

HOSTILE = "=1+1 <script>document.title=7*7</script> $x^$ é"


# Drawing patterns takes most of a report's time.
ONE_SIDE_UNKNOWN = 'antenna = "centre-fed"', ""


@pytest.fixture
def log(bench_file, cli, tmp_path):
    step = f'[[step]]\nkind = "optimize"\nmethod = "direct"\nname = "{HOSTILE}"'
    step += "\nbudget = 30\nseed = [1, 2]"
    (tmp_path / "plan.toml").write_text(f'name = "{HOSTILE}"\nreference_every = 9\n{step}', "utf-8")
    cli("campaign", bench_file(ONE_SIDE_UNKNOWN), "plan.toml", "--sim", "--log", "a.jsonl")
    return hwctl.read_log("a.jsonl")


def test_exports_hold_every_value_and_keep_text_as_text(log, cli):
    cli("export", "a.jsonl")
    cli("export", "a.jsonl", "-o", "a.mat")
    frame, matlab = pd.read_csv("a.csv"), loadmat("a.mat")
    np.testing.assert_allclose(frame["volts4"], log.volts[:, 3], rtol=1e-12)
    np.testing.assert_array_equal(matlab["power_w"].ravel(), log.columns["power_w"])
    assert frame["tx1"][0] == "0b" + log.columns["tx1"][0] == "0b" + matlab["tx1"][0]
    assert frame["step"][0] == "'" + HOSTILE
    assert frame["simulated"].all()
    assert "exists already" in cli("export", "a.jsonl", status=2)


def test_an_export_is_a_list_that_can_be_measured_again(log, cli, tmp_path):
    cli("export", "a.jsonl")
    (tmp_path / "again.toml").write_text('[[step]]\nkind = "measure"\nfile = "a.csv"')
    cli("campaign", "bench.toml", "again.toml", "--sim", "--log", "b.jsonl")
    np.testing.assert_allclose(hwctl.read_log("b.jsonl").volts, log.volts)


def test_a_report_is_one_page_with_every_figure(log, cli, tmp_path):
    cli("report", "a.jsonl", "--figures", "paper")
    names = {path.stem for path in (tmp_path / "paper").glob("*.pdf")}
    assert names == {"power", "comparison", "rectifiers", "setting", "drift"}
    assert {path.stem for path in (tmp_path / "paper").glob("*.png")} == names
    for path in (tmp_path / "paper").glob("*.pdf"):
        assert b"/FontFile2" in path.read_bytes()
        assert b"/Type3" not in path.read_bytes()
    assert imread(tmp_path / "paper" / "comparison.png").shape[1] == 3.5 * 300
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.count('src="') == page.count('src="data:') == 5
    assert "SIMULATED" in page
    assert "<script" not in page


def test_the_table_of_runs_goes_to_pandas_and_to_files(log, cli):
    cli("export", "a.jsonl", "--runs")
    cli("export", "a.jsonl", "--runs", "-o", "runs.mat")
    powers_w = [result.power_w for result in log.results]
    assert pd.DataFrame(log.results)["power_w"].tolist() == powers_w
    assert pd.DataFrame(log.run_columns)["final_w"].tolist() == powers_w
    assert loadmat("runs.mat")["final_w"].ravel().tolist() == powers_w
    exported = pd.read_csv("a-runs.csv")
    assert exported[["seed", "power_dbm"]].to_numpy().tolist() == [[1, 10], [2, 10]]
    assert exported["step"][0] == "'" + HOSTILE
    assert exported["simulated"].all()


def test_a_report_is_refreshed_as_its_log_grows_and_overwrites_nothing_else(log, cli):
    lines = Path("a.jsonl").read_text().splitlines(True)
    report = "report", "a.jsonl", "--figures=f", "--figure-format=png"
    for count in (1, 2, 45):
        Path("a.jsonl").write_text("".join(lines[:count]))
        cli(*report)
        assert "It is not finished" in Path("a.html").read_text("utf-8")
    early_figure = Path("f/power.png").read_bytes()
    Path("a.jsonl").write_text("".join(lines))
    cli(*report)
    assert "not finished" not in Path("a.html").read_text("utf-8")
    assert Path("f/power.png").read_bytes() != early_figure

    shutil.copy("a.jsonl", "b.jsonl")
    assert "exists already" in cli("report", "b.jsonl", "-o", "a.html", status=2)
    Path("f/power.png").write_text("mine")
    assert "power.png: it exists already" in cli(*report, status=2)
    assert Path("f/power.png").read_text() == "mine"


def test_figures_cannot_go_into_a_file(own_bench, cli):
    hwctl.optimize(own_bench(switches=(0, 0)), "direct", 10, log="a.jsonl")
    assert "a.jsonl: cannot make a folder" in cli(
        "report", "a.jsonl", "--figures=a.jsonl", status=2
    )


def test_a_sweep_is_plotted_and_tabled_against_what_was_swept(bench_file, cli):
    swept = "budget = 15\npower_dbm = [4, 10]\n"
    steps = f'[[step]]\nkind = "baseline"\n{swept}[[step]]\nkind = "optimize"\n{swept}'
    Path("plan.toml").write_text(f'rooms = 3\n{steps}method = ["sebo", "random"]')
    cli("campaign", bench_file(), "plan.toml", "--sim", "--log", "a.jsonl")
    log = hwctl.read_log("a.jsonl")
    finals = pd.DataFrame(log.run_columns).pivot(columns="method", index=["power_dbm", "room"])
    gains_db = (finals["final_dbm"]["sebo"] - finals["final_dbm"][""]).groupby("power_dbm")

    drawn = {one.name: one.figure for one in comparison_figures([log], series_of([log.run_rows]))}
    axes = drawn["gain"].axes[0]
    assert axes.get_xlabel() == "Transmit power (dBm)"
    assert [text.get_text() for text in drawn["gain"].legends[0].texts] == ["sebo", "random"]
    line, _, (bars,) = axes.containers[0]
    np.testing.assert_allclose(line.get_xydata(), np.c_[[4, 10], gains_db.mean()])
    drawn_at = [one[0].get_transform().transform((4, 0))[0] for one in axes.containers]
    assert drawn_at[0] < drawn_at[1], "or their bars would hide each other"
    half_width_db = stats.t.ppf(0.975, 2) * gains_db.sem()
    np.testing.assert_allclose(
        [np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()], half_width_db
    )
    ends_dbm = [line.get_ydata()[-1] for line in drawn["power"].axes[0].lines]
    assert np.all(ends_dbm <= finals["final_dbm"].loc[10].mean()[["", "sebo", "random"]] + 1e-9)

    cli("report", "a.jsonl")
    page = Path("a.html").read_text("utf-8")
    assert f"<td>{gains_db.mean()[10]:+.1f} ± {half_width_db[10]:.1f}</td>" in page
    assert not re.search("<details open|strongest run", page[: page.index("<h2>Details")])


def test_a_name_in_another_script_is_drawn_or_named_but_gives_no_warning(bench_file, cli):
    step = '[[step]]\nkind = "optimize"\nmethod = "random"\nname = "天线"\nbudget = 10\nrepeats = 2'
    Path("plan.toml").write_text(step, "utf-8")
    cli("campaign", bench_file(), "plan.toml", "--sim", "--log", "a.jsonl")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        printed = cli("report", "a.jsonl", "--figures=f", "--figure-format=svg")
    svg = Path("f/comparison.svg").read_text("utf-8")
    assert "天线</text>" in svg if "no font" in printed else "LastResort" not in svg


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_a_browser_shows_users_text_as_text(log, cli, tmp_path):
    cli("report", "a.jsonl", "a.jsonl", "-o", "two.html")
    flags = "headless no-sandbox disable-gpu disable-background-networking disable-component-update"
    flags += f" disable-sync no-first-run dump-dom user-data-dir={tmp_path / 'profile'}"
    command = ["chromium", *(f"--{flag}" for flag in flags.split())]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", (tmp_path / "two.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<title>hwctl report</title>" in dom
    assert "&lt;script&gt;" in dom
    assert dom.count("<img") == 5


@pytest.mark.parametrize("antenna", ['antenna = "free-space"', ""], ids=["placed", "unknown"])
def test_the_setting_has_patterns_where_the_antennas_are_known_and_says_which(cli, antenna):
    cli("init")
    text = Path("bench.toml").read_text("utf-8").replace('antenna = "free-space"', antenna)
    if not antenna:
        text = re.sub(r"spacing_m = .*\n", "", text)
    Path("bench.toml").write_text(text, "utf-8")
    cli("run", "bench.toml", "--sim", "--method=random", "--budget=10", "--log=a.jsonl")
    log = hwctl.read_log("a.jsonl")
    drawn = setting_figure(log.header, log.results[0].setting.restore())
    assert sum(axes.name == "polar" for axes in drawn.figure.axes) == (8 if antenna else 0)
    assert ("pattern" in drawn.caption) == ("feed" in drawn.caption) == bool(antenna)


def test_logs_of_one_name_are_told_apart_by_their_folders(own_bench, cli):
    for folder in ("near", "far"):
        Path(folder).mkdir()
        hwctl.optimize(own_bench(switches=(0, 0)), "direct", 10, log=f"{folder}/a.jsonl")
    cli("report", "near/a.jsonl", "far/a.jsonl", "-o", "both.html")
    labels = re.findall(r"<td>(\w+).a.jsonl: direct</td>", Path("both.html").read_text("utf-8"))
    assert labels == ["near", "far"]
