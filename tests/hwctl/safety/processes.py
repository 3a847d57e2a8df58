"""Real processes on the hardware route."""

import subprocess
import sys
import time
from pathlib import Path

import pytest

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

RUN = "run", "bench.toml", "--yes", "--budget", 100_000, "--log", "a.jsonl"
OPENING = (
    "import hwctl, os, signal, sys, threading, time\nTX, RX = [[1, 1, 1]] * 2, [[0] * 4] * 2\n"
)


def wait_until(condition, process=None, allowed_s=60):
    deadline_s = time.monotonic() + allowed_s
    while not condition():
        assert process is None or process.poll() is None
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def is_measuring():
    return Path("a.jsonl").exists() and Path("a.jsonl").read_bytes().count(b"\n") > 20


def run_program(text):
    """Returns once its guard has ended too, since that shares its standard error."""
    command = [sys.executable, "-c", OPENING + text]
    return subprocess.run(command, capture_output=True, text=True, timeout=90)
