import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import hwctl

HOSTILE = "=1+1 <script>document.title=7*7</script> $x^$ é"


@pytest.fixture
def log(bench_file, cli, tmp_path):
    step = f'[[step]]\nkind = "optimize"\nmethod = "direct"\nname = "{HOSTILE}"'
    step += "\nbudget = 30\nseed = [1, 2]"
    (tmp_path / "plan.toml").write_text(f'name = "{HOSTILE}"\nreference_every = 9\n{step}', "utf-8")
    cli("campaign", bench_file(), "plan.toml", "--sim", "--log", "a.jsonl")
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
    page = (tmp_path / "a.html").read_text("utf-8")
    assert page.count('src="') == page.count('src="data:') == 5
    assert "SIMULATED" in page
    assert "<script" not in page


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
