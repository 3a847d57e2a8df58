"""One suite for three boards: the virtual one, the C core here, and the sketch on an AVR."""

import os
import re
import shutil
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
import serial

from drivers.boards.board import SwitchBoard
from drivers.boards.conformance import check_board
from drivers.boards.port import Port
from drivers.boards.settings import BoardSettings
from sim.virtual.boards import NativeBoard

HERE = Path(__file__).parent
ROOT = HERE.parents[2]
SKETCH = ROOT / "drivers/firmware/hwctl_board"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
OUTPUTS = "-DOUTPUTS=40"
OWN_PINS = 9, 2, 3, 13, 7, 8, 14, 19, 5, 6, 12


def run(folder, *command):
    subprocess.run([str(word) for word in command], cwd=folder, check=True)


@pytest.fixture(scope="module")
def core(tmp_path_factory):
    if not shutil.which("cc") or not hasattr(os, "openpty"):
        pytest.skip("needs a C compiler and pseudo-terminals")
    folder = tmp_path_factory.mktemp("core")
    flags = "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", OUTPUTS, f"-I{SKETCH}"
    run(folder, "cc", *flags, HERE / "host_board.c", SKETCH / "hwctl_core.c", "-o", "board")
    return [folder / "board"]


def build_sketch(folder, *defines):
    if not (shutil.which("avr-g++") and ARDUINO.is_dir() and Path("/usr/include/simavr").is_dir()):
        pytest.skip("needs gcc-avr, avr-libc, arduino-core-avr, libsimavr-dev and libelf-dev")
    library = ARDUINO / "cores/arduino"
    flags = ["-mmcu=atmega328p", "-DF_CPU=16000000L", "-Os", "-w", "-ffunction-sections", OUTPUTS]
    flags += [f"-I{library}", f"-I{ARDUINO / 'variants/standard'}", "-DDECIMAL_DIG=9", *defines]
    c_files = [
        library / f"{one}.c" for one in ("wiring", "wiring_digital", "wiring_shift", "hooks")
    ]
    cpp_files = [library / f"{one}.cpp" for one in ("main", "HardwareSerial", "HardwareSerial0")]
    cpp_files += [library / "Print.cpp", library / "abi.cpp", SKETCH / "hwctl_board.ino"]
    run(folder, "avr-gcc", "-std=gnu11", *flags, "-c", *c_files, SKETCH / "hwctl_core.c")
    run(folder, "avr-g++", "-std=gnu++11", *flags, "-c", "-x", "c++", *cpp_files)
    run(folder, "avr-gcc", flags[0], "-Wl,--gc-sections", *folder.glob("*.o"), "-o", "sketch.elf")
    run(
        folder,
        "cc",
        "-O2",
        OUTPUTS,
        *defines,
        HERE / "simavr_board.c",
        "-lsimavr",
        "-lelf",
        "-o",
        "board",
    )
    return [folder / "board", folder / "sketch.elf"]


@pytest.fixture(scope="module")
def sketch(tmp_path_factory):
    return build_sketch(tmp_path_factory.mktemp("sketch"))


def settings_for(port, outputs=40):
    return BoardSettings(name="board", port=port, outputs=outputs, timeout_s=5)


@pytest.fixture(params=["virtual", "core", "sketch"])
def board(request, server, tmp_path):
    """A board's settings, and a way to see its pins."""
    if request.param == "virtual":
        twin = NativeBoard(40, "A1")
        yield settings_for(server.on_serial(twin).port), lambda: twin.outputs
        return
    with running(request.getfixturevalue(request.param), tmp_path / "latches") as found:
        yield found


@contextmanager
def running(command, latches, outputs=40):
    import tty

    near, far = os.openpty()
    tty.setraw(far)
    with (
        latches.open("w") as pins,
        subprocess.Popen(command, stdin=near, stdout=near, stderr=pins) as process,
    ):
        settings = settings_for(os.ttyname(far), outputs)
        try:
            yield settings, lambda: int(latches.read_text().split()[-1], 16)
        finally:
            process.kill()
    os.close(near)
    os.close(far)


def test_it_keeps_the_protocol(board):
    checks = list(check_board(board[0]))
    assert len(checks) == 7
    assert [check for check in checks if check.problem] == []


def test_the_pins_show_a_pattern_by_the_time_it_is_acknowledged(board):
    settings, pins = board
    with closing(SwitchBoard(settings)) as driver:
        driver.open()
        for pattern in (1, 1 << 39, 0x123456789A, 0):
            driver.latch(pattern)
            assert pins() == pattern


def test_the_sketch_drives_an_arduinos_own_pins(tmp_path):
    command = build_sketch(tmp_path, "-DPINS=" + ",".join(map(str, OWN_PINS)))
    with running(command, tmp_path / "latches", len(OWN_PINS)) as (settings, pins):
        assert [check for check in check_board(settings) if check.problem] == []
        with closing(SwitchBoard(settings)) as driver:
            driver.open()
            for pattern in (*(1 << output for output in range(len(OWN_PINS))), 0x5A5, 0):
                driver.latch(pattern)
                assert pins() == pattern


@pytest.mark.parametrize(
    ("pins", "reason"), [("2,1", "serial port"), ("2,3,2", "listed once"), ("2,20", "digital pins")]
)
def test_pins_that_cannot_be_outputs_do_not_compile(tmp_path, capfd, pins, reason):
    with pytest.raises(subprocess.CalledProcessError):
        build_sketch(tmp_path, f"-DPINS={pins}")
    assert re.search(f"static assertion failed: .*{reason}", capfd.readouterr().err)


def test_the_documented_example_replays(board):
    example = re.findall(r"^([<>]) (.*)$", (ROOT / "firmware_protocol.md").read_text(), re.M)
    assert len(example) > 15
    with serial.serial_for_url(Port(board[0]).candidates()[0], timeout=5) as link:
        for direction, line in example:
            if direction == ">":
                link.write(line.encode() + b"\n")
                continue
            # Opening the port may cut the boot line short.
            while (reply := link.readline()) and (b" " not in reply or b" BOOT*" in reply):
                pass
            assert reply == line.encode() + b"\n"


def test_the_check_fails_a_board_with_no_watchdog(server):
    class Sleepy(NativeBoard):
        def tick(self, now_s):
            pass

    checks = check_board(settings_for(server.on_serial(Sleepy(40, "A1")).port))
    assert [c.name for c in checks if c.problem] == ["the watchdog latches the safe pattern"]
