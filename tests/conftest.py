import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from hwctl.cli import app
from sim.virtual.server import Server

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure():
    """Parallel workers inherit this. Each with a thread for every core, they hold each other up."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep prepared antennas and bench locks out of the user's own cache."""
    os.environ["HWCTL_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def samples():
    """Real solver and instrument files, which are not ours to ship."""
    beside_checkout = Path(__file__).parents[2] / "shared" / "samples"
    folder = Path(os.environ.get("HWCTL_SAMPLES", beside_checkout))
    if not folder.is_dir():
        pytest.skip("the third-party sample files are absent (set HWCTL_SAMPLES)")
    return folder


@pytest.fixture
def server():
    with Server() as running:
        yield running


@pytest.fixture
def rotctld():
    """The port of Hamlib's daemon, with its dummy rotator, which turns at 6 degrees a second."""
    if not shutil.which("rotctld"):
        pytest.skip("rotctld is not installed (libhamlib-utils)")
    with socket.create_server(("127.0.0.1", 0)) as unused:
        address = unused.getsockname()
    with subprocess.Popen(
        ["rotctld", "-m", "1", "-T", address[0], "-t", str(address[1])]
    ) as daemon:
        try:
            while daemon.poll() is None:
                with socket.socket() as probe:
                    if not probe.connect_ex(address):
                        break
                time.sleep(0.01)
            yield f"tcp://{address[0]}:{address[1]}"
        finally:
            daemon.kill()


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in this process. Returns its JSON if it was asked for, else all its text."""
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0, typed=None):
        result = CliRunner().invoke(app, list(map(str, words)), typed, catch_exceptions=False)
        assert status in (None, result.exit_code), result.output
        return json.loads(result.stdout) if "--json" in words and not status else result.output

    return run


@pytest.fixture
def spawn(tmp_path):
    """Starts a command as a real process."""
    processes = []

    def start(*words, **options):
        command = [sys.executable, "-m", "hwctl", *map(str, words)]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen(command, cwd=tmp_path, **pipes, **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
        process.stderr.close()
