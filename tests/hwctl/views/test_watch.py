"""`hwctl report --watch`, on logs that the tests let grow line by line."""

import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from websockets.sync.client import connect

import hwctl
from hwctl.log.reader import LogReader
from hwctl.views.analysis.followed_log import FollowedLog
from hwctl.views.analysis.status import State
from hwctl.views.pages import watch
from hwctl.views.pages.watch import Watcher

LOG, PAGE = Path("night.jsonl"), Path("night.html")


@pytest.fixture
def lines(own_bench, tmp_path, monkeypatch):
    """Of a finished log: its header, the run's start, 40 readings, the result and the stop."""
    monkeypatch.chdir(tmp_path)
    hwctl.optimize(own_bench(switches=(0, 39)), "random", 40, log="whole.jsonl")
    return Path("whole.jsonl").read_bytes().splitlines(keepends=True)


@pytest.fixture
def drawings(monkeypatch):
    """How many readings each drawing was of. Real ones take a second each."""
    counts = []

    def draw(logs, *_):
        counts.append(len(logs[0].columns["n"]))
        time.sleep(0.1)
        return "<details><summary>Setup</summary>folded</details>"

    monkeypatch.setattr(watch, "report_body", draw)
    return counts


def append(*parts):
    with LOG.open("ab") as file:
        file.write(b"".join(parts))


def shown(watcher):
    watcher.update()
    return PAGE.read_text("utf-8")


def wait_until(condition):
    deadline_s = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.05)


def test_the_page_follows_a_log_from_before_it_exists_to_its_end(lines, drawings, cli):
    watcher = Watcher([LOG], PAGE, 5)
    assert "Waiting for the log" in shown(watcher)
    append(lines[0][:50])
    assert "Waiting for the log" in shown(watcher)
    append(lines[0][50:], *lines[1:12], lines[12][:30])
    page = shown(watcher)
    assert "<b>Running</b>" in page
    assert "25 % done, 10 measurements" in page
    assert "Last reading: 20" in page
    assert "location.reload" in page
    append(lines[12][30:], *lines[13:])
    assert watcher.update()
    assert "<b>Finished</b>" in PAGE.read_text("utf-8")
    assert "reload" not in PAGE.read_text("utf-8")
    assert drawings == [10, 40]
    cli("report", LOG)  # it is still the report's own page


def test_each_line_is_parsed_once_and_gives_the_log_that_read_log_gives(lines, monkeypatch):
    parsed, parse = [], LogReader._parse_entry
    monkeypatch.setattr(LogReader, "_parse_entry", lambda *a: parsed.append(a[1]) or parse(*a))
    followed, whole = FollowedLog(LOG), b"".join(lines)
    for at in range(0, len(whole), 97):
        append(whole[at : at + 97])
        followed.catch_up()
    assert parsed == lines[1:]
    np.testing.assert_equal(followed.log().columns, hwctl.read_log(LOG).columns)


def test_the_status_is_fresh_between_drawings_and_an_idle_page_is_left_alone(
    lines, drawings, monkeypatch
):
    monkeypatch.setattr(watch, "_DRAWING_SHARE", 1e-4)
    watcher = Watcher([LOG], PAGE, 5)
    append(*lines[:5])
    watcher.update()
    append(*lines[5:22])
    assert "20 measurements" in shown(watcher)
    assert drawings == [3]
    written = PAGE.stat().st_mtime_ns
    watcher.update()
    assert PAGE.stat().st_mtime_ns == written


def test_a_silent_log_has_gone_quiet_until_it_grows(lines, drawings):
    append(*lines[:12])
    os.utime(LOG, (time.time() - 600,) * 2)
    watcher = Watcher([LOG], PAGE, 5)
    assert "Gone quiet" in shown(watcher)
    assert "for 10 min" in shown(watcher)
    append(lines[12])
    assert "<b>Running</b>" in shown(watcher)


def test_a_resume_is_followed_past_a_torn_line_and_keeps_the_time(own_bench, lines):
    def interrupt(count, _):
        if count == 15:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hwctl.optimize(own_bench(), "random", 40, log=LOG, progress=interrupt)
    header, rest = LOG.read_text("utf-8").split("\n", 1)
    long_ago = json.loads(header) | {"created": "2020-01-01T00:00:00+00:00"}
    LOG.write_text(f'{json.dumps(long_ago)}\n{rest}{{"type":"measu', "utf-8")
    followed = FollowedLog(LOG)
    followed.catch_up()
    assert (followed.state, followed.status.last_reading_at.year) == (State.STOPPED, 2020)
    hwctl.optimize(own_bench(), "random", 40, log=LOG, resume=True)
    followed.catch_up()
    assert (followed.state, followed.status.measurements) == (State.FINISHED, 40)
    assert abs(followed.status.last_reading_at.timestamp() - time.time()) < 60


def test_a_wait_for_the_operator_is_not_taken_for_silence(bench_file, cli):
    search = '[[step]]\nkind = "optimize"\nmethod = "random"\nbudget = 10\n'
    Path("c.toml").write_text(f'{search}[[step]]\nkind = "wait"\nmessage = "Move it"\n{search}')
    cli("campaign", bench_file(), "c.toml", "--sim", "--log=whole.jsonl")
    followed, seen = FollowedLog(LOG), []
    for line in Path("whole.jsonl").read_bytes().splitlines(keepends=True):
        append(line)
        followed.catch_up()
        seen.append((followed.status.state(silent_s=3600), followed.status.fraction_done))
    assert {state for state, fraction in seen if fraction != 0.5} == {State.QUIET, State.FINISHED}
    assert (State.AT_A_WAIT, 0.5) in seen


def test_a_log_that_is_cut_or_away_is_followed_on(lines, drawings):
    watcher = Watcher([LOG], PAGE, 5)
    append(*lines[:22])
    watcher.update()
    LOG.unlink()
    assert "20 measurements" in shown(watcher)
    append(*lines[:7])
    assert " 5 measurements" in shown(watcher)


def test_every_released_log_is_followed_as_it_is_read():
    paths = sorted((Path(__file__).parents[2] / "release").rglob("*.jsonl"))
    assert paths
    for path in paths:
        followed = FollowedLog(path)
        followed.catch_up()
        assert followed.log().results == hwctl.read_log(path).results
        assert 0 <= followed.status.fraction_done <= 1


def test_other_files_are_never_replaced_and_damage_is_named(lines, drawings):
    PAGE.write_text("my thesis")
    with pytest.raises(hwctl.InputError, match="exists already"):
        Watcher([LOG], PAGE, 5).update()
    assert PAGE.read_text() == "my thesis"
    with pytest.raises(hwctl.InputError, match="the log's place"):
        Watcher([LOG], LOG, 5)
    append(*lines[:5], b"garbage\n")
    with pytest.raises(hwctl.InputError, match="line 6: the log is damaged"):
        FollowedLog(LOG).catch_up()


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_leaves_a_page_that_says_that_it_is_no_longer_watched(lines, spawn):
    process = spawn("report", LOG, "--watch")
    wait_until(PAGE.exists)
    assert 'id="out-of-date" hidden' in PAGE.read_text("utf-8")
    time.sleep(0.2)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130
    assert "Traceback" not in process.stderr.read()
    assert 'id="out-of-date">' in PAGE.read_text("utf-8")


@contextmanager
def browser(page, profile):
    """Yields a function that evaluates JavaScript in Chromium's one tab."""
    flags = "headless disable-gpu disable-quic disable-background-networking disable-sync"
    flags += " disable-component-update no-first-run remote-debugging-port=0"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={profile}"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", "about:blank"]
    port_file = profile / "DevToolsActivePort"
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(lambda: port_file.exists() and len(port_file.read_text().split()) == 2)
            with connect(
                "ws://127.0.0.1:{}{}".format(*port_file.read_text().split()), proxy=None
            ) as link:

                def call(method, session=None, **params):
                    to = {"sessionId": session} if session else {}
                    link.send(json.dumps({"id": 1, "method": method, "params": params, **to}))
                    while "id" not in (answer := json.loads(link.recv(60))):
                        pass
                    return answer.get("result", {})  # there is none in the middle of a reload

                tab = call("Target.createTarget", url=page.resolve().as_uri())
                session = call("Target.attachToTarget", flatten=True, **tab)["sessionId"]
                yield (
                    lambda code: (
                        call("Runtime.evaluate", session, expression=code)
                        .get("result", {})
                        .get("value")
                    )
                )
        finally:
            process.terminate()


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
@pytest.mark.slow
def test_an_open_browser_follows_the_command_and_keeps_what_was_unfolded(lines, spawn, tmp_path):
    process = spawn("report", LOG, "--watch", "--every=0.2")
    wait_until(PAGE.exists)
    with browser(PAGE, tmp_path / "profile") as evaluate:

        def shows(text):
            return text in (evaluate("document.body.innerText") or "")

        wait_until(lambda: shows("Waiting for the log"))
        append(*lines[:12])
        wait_until(lambda: shows("25 % done") and evaluate("document.images[0].naturalWidth"))
        assert not shows("no longer kept up to date")
        wait_until(lambda: evaluate("document.querySelectorAll('details')[1].open = true"))
        append(*lines[12:22])
        wait_until(lambda: shows("50 % done") and shows("Software"))
        append(*lines[22:])
        wait_until(lambda: shows("Finished") and shows("Final:"))
    assert process.wait(60) == 0
