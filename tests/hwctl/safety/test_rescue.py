"""`hwctl safe` works when all else is broken, and claims only what it knows."""

import errno
import os
import subprocess
import sys
import threading
from pathlib import Path

import filelock
import pytest

from hwctl.rescue import claims
from tests.hwctl.safety.lab import VNA

SET = "set", "bench.toml", "--tx", "101", "--rx", "0101", "-y"
RIGHT = '[[generator]]\nname = "right"'
WARNING = "RF MAY STILL BE ON"


@pytest.fixture
def left_on(lab, cli):
    cli(*SET)
    return lab


def run_safe(cli):
    """Whatever its exit status, which also tells of the boards."""
    return cli("safe", "bench.toml", status=None)


@pytest.mark.parametrize(
    "heading",
    ["[[generater]]", "[[Generators]]", "[[siggen]]", "[generator]", "[[generator]", "[[meter]]",
     "[[]]", "# [[generator]]", "[[generator.right]]"],
)  # fmt: skip
def test_a_generator_under_a_wrong_heading_goes_off(left_on, cli, heading):
    left_on.edit(RIGHT, RIGHT.replace("[[generator]]", heading))
    assert "RF is off." in run_safe(cli)
    assert not any(left_on.radiating)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"N5182B"\nresource', '"N5182B"\nresorce'),
        ('"N5182B"\nresource = "', '"N5182B"\nresource = '),
        ('"N5182B"\nresource', '"N5182B"\n# resource'),
        (RIGHT, '[notes]\ntext = """'),
    ],
)
def test_a_generator_that_cannot_be_found_is_never_said_to_be_off(left_on, cli, old, new):
    left_on.edit(old, new)
    if '"""' in new:
        left_on.path.write_text(left_on.path.read_text() + '"""')
    printed = cli("safe", "bench.toml", status=1)
    assert WARNING in printed
    assert "RF is off" not in printed
    assert left_on.radiating == [False, True]


@pytest.mark.parametrize(
    "edit", [("[[meter]]", "[[metre]]"), ('"PNA"', '"PMA"'), ("ports", "prts")]
)
def test_a_misspelt_vna_goes_off(make_lab, cli, edit):
    lab = make_lab(*VNA)
    cli(*SET)
    lab.edit(*edit)
    if edit[0] == '"PNA"':
        lab.edit("ports = [2, 3]", "")
    assert "RF is off." in run_safe(cli)
    assert lab.radiating == [False]


@pytest.mark.parametrize("text", [None, "", "\0", '[[step]]\nkind = "wait"'])
def test_a_file_that_says_nothing_gets_no_word_of_comfort(cli, text):
    if text is not None:
        Path("bench.toml").write_text(text)
    printed = cli("safe", "bench.toml", status=2)
    assert WARNING in printed
    assert "safe pattern" not in printed


@pytest.mark.parametrize("edit", [("[rx]", "[rxx]"), ("[[board]]", "[[bord]]")])
def test_boards_are_left_alone_where_a_hold_may_be_missed(left_on, cli, edit):
    pattern = left_on.board.outputs
    left_on.edit(*edit)
    printed = cli("safe", "bench.toml", status=2)
    assert "RF is off." in printed
    assert "Every board" not in printed
    assert left_on.board.outputs == pattern


@pytest.mark.parametrize(
    "trouble", [NotImplementedError(), OSError(errno.ENOSYS, "no flock"), ZeroDivisionError(), None]
)
def test_no_lock_stands_before_rf_off(left_on, cli, monkeypatch, trouble):
    released = threading.Event()

    def acquire(*_, **__):
        if trouble is None and any(left_on.radiating):
            released.wait(30)  # its disk hangs
        raise trouble or OSError(errno.EIO, "no answer")

    monkeypatch.setattr(claims, "_LOCKING_S", 0.2)
    monkeypatch.setattr(filelock.FileLock, "acquire", acquire)
    printed = run_safe(cli)
    released.set()
    assert "RF is off." in printed
    assert not any(left_on.radiating)


def test_no_cache_stands_before_it_either(left_on, cli, monkeypatch):
    monkeypatch.setenv("HWCTL_CACHE_DIR", str(left_on.path / "no folder"))
    assert "Every board is in its safe pattern" in cli("safe", "bench.toml")
    left_on.assert_safe()


def hwctl_beside(packages, *words):
    for name, text in packages.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    path = os.pathsep.join([str(Path.cwd()), *sys.path])
    command = [sys.executable, "-m", "hwctl", *words]
    return subprocess.run(
        command, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True
    )


def test_a_labs_own_drivers_and_sim_hide_nothing_and_can_be_used(left_on):
    done = hwctl_beside({"drivers/__init__.py": "", "sim.py": "1 / 0"}, "safe", "bench.toml")
    assert (done.returncode, done.stderr) == (0, "")
    left_on.assert_safe()

    fluke = "from drivers.base import VOLTS\nclass Fluke:\n    def read(self): return VOLTS"
    left_on.edit(
        f'resource = "{left_on.endpoints["dmm 2"].resource}"', 'driver = "drivers.fluke:Fluke"'
    )
    done = hwctl_beside(
        {"drivers/fluke.py": fluke, "drivers/base.py": "VOLTS = 0.25"}, "read", "bench.toml"
    )
    assert "250" in done.stdout, done.stderr


@pytest.mark.parametrize("module", ["drivers.settings", "drivers.absent", "sim"])
def test_a_module_that_ours_hides_is_named_with_the_cure(lab, cli, module):
    lab.edit(f'resource = "{lab.endpoints["dmm 2"].resource}"', f'driver = "{module}:Fluke"')
    assert "of its own, which hides that one of yours" in cli("read", "bench.toml", status=1)


def test_a_broken_library_is_named_loudly(left_on):
    done = hwctl_beside({"pyvisa.py": "raise ImportError('half installed')"}, "safe", "bench.toml")
    assert done.returncode == 1
    assert WARNING in done.stderr
    assert "half installed" in done.stderr
    assert "Traceback" not in done.stderr
