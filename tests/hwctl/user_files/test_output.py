import errno
import os
import signal
import subprocess
import sys

import pytest

from hwctl import InputError
from hwctl.disk.output import new_file, new_folder

WRITER = """
import sys
from pathlib import Path
from hwctl.disk.output import new_file

with new_file(Path(sys.argv[1])) as file:
    file.write(b"half")
    print("writing", flush=True)
    sys.stdin.read()
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def write(path, data, meanwhile=lambda: None, **options):
    with new_file(path, **options) as file:
        file.write(data)
        meanwhile()


def fill_the_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture(params=["with links", "without links"])
def folder(request, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EPERM, "a FAT drive has no links")

    if request.param == "without links":
        monkeypatch.setattr(os, "link", refuse)
    return tmp_path


def test_a_file_is_replaced_only_when_asked_and_only_by_a_whole_one(folder):
    path = folder / "out"
    write(path, b"first")
    with pytest.raises(InputError, match="exists already"):
        write(path, b"second")
    with pytest.raises(InputError, match=r"out: cannot write there \(No space left"):
        write(path, b"third", fill_the_disk, replace=True)
    assert contents(folder) == {"out": b"first"}
    write(path, b"fourth", replace=True)
    assert contents(folder) == {"out": b"fourth"}


def test_a_name_that_is_taken_meanwhile_is_left_alone(folder):
    with pytest.raises(InputError, match="exists already"):
        write(folder / "out", b"ours", lambda: (folder / "out").write_bytes(b"theirs"))
    assert contents(folder) == {"out": b"theirs"}


def test_a_folder_that_could_not_be_filled_is_not_left(tmp_path):
    def copy():
        with new_folder(tmp_path / "sketch") as draft:
            (draft / "first").touch()
            fill_the_disk()

    with pytest.raises(InputError, match="sketch: cannot write there"):
        copy()
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_stopped_command_leaves_the_name_free(tmp_path, name):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", WRITER, tmp_path / "out"], **pipes) as writer:
        assert writer.stdout.readline() == b"writing\n"
        writer.send_signal(getattr(signal, name))
        writer.wait(30)
    assert "out" not in contents(tmp_path)
    assert name == "SIGKILL" or not contents(tmp_path)
