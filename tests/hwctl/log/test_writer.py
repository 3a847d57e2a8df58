import errno
import os
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import hwctl


def older_copy_renamed_over(log):
    Path("synced").write_bytes(log.read_bytes()[:-700])
    Path("synced").replace(log)


def another_file_renamed_over(log):
    Path("synced").write_text("someone's notes")
    Path("synced").replace(log)


MEDDLING = {
    "replaced": older_copy_renamed_over,
    "displaced": another_file_renamed_over,
    "removed": Path.unlink,
    "moved": lambda log: log.rename("elsewhere.jsonl"),
    "cut in place": lambda log: os.truncate(log, 100),
}


@pytest.fixture
def run_with(own_bench, tmp_path, monkeypatch):
    """A run of 12 measurements, with an action before one of them or, at 12, after the last."""
    monkeypatch.chdir(tmp_path)

    def run(action=lambda log: None, at=3):
        class Meddled(own_bench):
            def measure(self, *setting):
                if self.calls == at:
                    action(Path("a.jsonl"))
                    time.sleep(0.02)  # as a real reading would
                return super().measure(*setting)

            def make_safe(self):
                if self.calls == at:
                    action(Path("a.jsonl"))

        return hwctl.optimize(Meddled(), "direct", 12, log="a.jsonl")

    return run


@pytest.mark.parametrize("at", [3, 12])
@pytest.mark.parametrize("meddling", MEDDLING)
def test_a_log_that_another_program_meddles_with_loses_nothing(run_with, meddling, at):
    result = run_with(MEDDLING[meddling], at)
    log = hwctl.read_log("a.jsonl")
    assert log.columns["n"].tolist() == list(range(1, 13))
    assert np.isclose(log.results[0].power_w, result.power_w, atol=0)
    assert sum("put back whole" in event.message for event in log.events) == 1
    displaced = Path("a-displaced.jsonl")
    assert displaced.exists() == (meddling == "displaced")
    assert not displaced.exists() or displaced.read_text() == "someone's notes"


def test_the_log_is_synced_while_the_bench_is_slow_and_again_at_the_end(run_with, monkeypatch):
    sizes, synced = [], threading.Event()

    def fsync(descriptor):
        sizes.append(os.fstat(descriptor).st_size)
        synced.set()

    monkeypatch.setattr(os, "fsync", fsync)
    run_with(lambda log: synced.wait(30))
    assert sizes[0] < sizes[-1] == Path("a.jsonl").stat().st_size


def test_a_failed_last_sync_is_not_swallowed(run_with, monkeypatch):
    def fsync(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    with pytest.raises(hwctl.HwctlError, match=r"a\.jsonl: cannot write the log \(Input/output"):
        run_with(lambda log: monkeypatch.setattr(os, "fsync", fsync), at=12)
