"""Virtual switch boards. `outputs` is what their pins show: bit k is output k."""

import re

from drivers.boards.protocol import (
    UNSOLICITED,
    VERSION,
    Decoder,
    Frame,
    format_pattern,
    parse_pattern,
)
from sim.virtual.chips import VirtualChip
from sim.virtual.device import VirtualDevice


class VirtualBoard(VirtualDevice):
    def __init__(self, n_outputs: int, serial_number: str) -> None:
        self.n_outputs = n_outputs
        self.serial_number = serial_number
        self.outputs = 0
        self.chips: list[VirtualChip] = []
        self.reboot()

    def _show(self, outputs: int) -> None:
        self.outputs = outputs
        for chip in self.chips:
            chip.see(outputs)
        self._changed()


class NativeBoard(VirtualBoard):
    """firmware_protocol.md."""

    def reboot(self) -> bytes:
        self._decoder = Decoder(accept_unchecked=True)
        self._enter("BOOT", 0)
        self._configured = False
        self._safe, self._watchdog_s = 0, 0.0
        self._now_s = self._heard_s = 0.0
        return b"\n" + Frame(UNSOLICITED, ("BOOT",)).encode()

    def _enter(self, mode: str, outputs: int) -> None:
        self._mode = mode
        self._show(outputs)

    def tick(self, now_s: float) -> bytes:
        self._now_s = now_s
        if self._mode == "SET" and 0 < self._watchdog_s <= now_s - self._heard_s:
            self._enter("WATCHDOG", self._safe)
        return b""

    def receive(self, data: bytes) -> bytes:
        frames = self._decoder.feed(data)
        return b"".join(Frame(one.sequence, self._answer(one.words)).encode() for one in frames)

    def _answer(self, words: tuple[str, ...]) -> tuple[str, ...]:
        self._heard_s = self._now_s
        pattern = parse_pattern(words[-1], self.n_outputs)
        match words:
            case ("ID",):
                return "ID", str(VERSION), str(self.n_outputs), self.serial_number
            case ("GET",):
                pass
            case ("SAFE",):
                self._enter("SAFE", self._safe)
            case ("SET", _) if pattern is not None:
                if not self._configured:
                    return "ERROR", "UNCONFIGURED"
                self._enter("SET", pattern)
            case ("CONFIG", ms, _) if pattern is not None and re.fullmatch(r"\d{1,7}", ms):
                self._configured, self._safe, self._watchdog_s = True, pattern, int(ms) / 1000
            case ("ID" | "GET" | "SAFE" | "SET" | "CONFIG", *_):
                return "ERROR", "ARGUMENT"
            case _:
                return "ERROR", "COMMAND"
        return "STATE", self._mode, format_pattern(self.outputs, self.n_outputs)


def _mirrored(pattern: int) -> int:
    """On the wire, a surface's first element is the most significant of 256 bits."""
    return int(f"{pattern:0256b}"[::-1], 2)


class OpenSourceRisBoard(VirtualBoard):
    """Anything malformed, a carriage return included, gets silence."""

    _BUFFER_BYTES = 128

    def reboot(self) -> bytes:
        self._partial = b""
        self._show(0)
        return b"\nOpen Source RIS\nFirmware version: 1.1\n\n#READY!\n"

    def receive(self, data: bytes) -> bytes:
        *lines, partial = (self._partial + data).split(b"\n")
        self._partial = partial[: self._BUFFER_BYTES]
        return b"".join(self._answer(line.lower()) for line in lines)

    def _answer(self, line: bytes) -> bytes:
        if re.fullmatch(rb"!0x[0-9a-f]{64}", line):
            self._show(_mirrored(int(line[3:], 16)))
            return b"#OK\n"
        if line == b"?pattern":
            return b"#0X%064X\n" % _mirrored(self.outputs)
        if line == b"?serialno":
            return f"#SerNo: {self.serial_number:>3}\n".encode()
        return self.reboot() if line == b"!reset" else b""


class NumatoBoard(VirtualBoard):
    """Every line starts as an input, which drives nothing."""

    def reboot(self) -> bytes:
        every_line = (1 << self.n_outputs) - 1
        self._registers = {"iomask": every_line, "iodir": every_line, "writeall": 0}
        self._partial = b""
        self._show(0)
        return b""

    def receive(self, data: bytes) -> bytes:
        *lines, self._partial = (self._partial + data).split(b"\r")
        return b"".join(
            line + b"\n\r" + self._answer(line.decode("latin-1")).encode() + b">" for line in lines
        )

    def _answer(self, line: str) -> str:
        digits = self.n_outputs // 4
        if match := re.fullmatch(rf"gpio (iomask|iodir|writeall) ([0-9a-f]{{{digits}}})", line):
            name, value = match[1], int(match[2], 16)
            mask = -1 if name == "iomask" else self._registers["iomask"]
            self._registers[name] = self._registers[name] & ~mask | value & mask
            self._show(self._registers["writeall"] & ~self._registers["iodir"])
        answers = {
            "ver": "A0M10.01",
            "id get": self.serial_number,
            "gpio notify off": "gpio notify disabled",
            "gpio readall": f"{self.outputs:0{digits}X}",
        }
        return answers[line] + "\n\r" if line in answers else ""


VIRTUAL_BOARDS: dict[str, type[VirtualBoard]] = {
    "hwctl": NativeBoard,
    "opensourceris": OpenSourceRisBoard,
    "numato": NumatoBoard,
}
