"""Does a board keep firmware_protocol.md? The checks move every output."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from drivers.boards.board import SwitchBoard
from drivers.boards.protocol import MAX_LINE_BYTES, Frame, format_pattern
from drivers.boards.settings import BoardSettings
from drivers.errors import DeviceError

_WATCHDOG_MS = 100


class Check(NamedTuple):
    name: str
    problem: str | None


def check_board(settings: BoardSettings) -> Iterator[Check]:
    board = SwitchBoard(settings)
    try:
        board.open()
        suite = _Suite(board, settings)
        for name, check in suite.checks().items():
            try:
                check()
            except DeviceError as error:
                yield Check(name, error.problem)
            else:
                yield Check(name, None)
        board.recover()
        board.make_safe()
    finally:
        board.close()


class _Suite:
    def __init__(self, board: SwitchBoard, settings: BoardSettings) -> None:
        self._board, self._size = board, settings.outputs
        self._request = board.native().request
        self._high = format_pattern((1 << self._size) - 1, self._size)
        self._low, self._one = format_pattern(0, self._size), format_pattern(1, self._size)

    def checks(self) -> dict[str, Callable[[], None]]:
        return {
            "each output latches and reads back": self._walking_one,
            "repeating a request is harmless": self._repeat,
            "a bad line changes nothing": self._bad_lines,
            "a bad request is refused": self._bad_requests,
            "CR LF and ???? are accepted": self._typed,
            "SAFE latches the safe pattern": self._safe,
            "the watchdog latches the safe pattern": self._watchdog,
        }

    def _expect(self, request: str, wanted: str, lead: bytes = b"") -> None:
        reply = " ".join(self._request(*request.split(), lead=lead))
        if reply != wanted:
            after = f" after {lead!r:.60}" if lead else ""
            raise DeviceError(self._board.name, f"{request}{after} got {reply}, not {wanted}")

    def _set(self, pattern: str) -> None:
        self._expect(f"SET {pattern}", f"STATE SET {pattern}")

    def _walking_one(self) -> None:
        for output in range(self._size):
            self._board.latch(1 << output)
            self._board.confirm()

    def _repeat(self) -> None:
        self._set(self._high)
        self._set(self._high)

    def _bad_lines(self) -> None:
        self._set(self._low)
        good = Frame(1, ("SET", self._high)).encode()
        for line in (
            good.replace(b"0001", b"0002", 1),
            good[:-6] + b"\n",
            good[2:],
            b"\xff\x00" + good,
            good.replace(b" ", b"  ")[:-5] + b"????\n",
            b"x" * MAX_LINE_BYTES + good,
        ):
            self._expect("GET", f"STATE SET {self._low}", lead=line)

    def _bad_requests(self) -> None:
        self._set(self._low)
        self._expect("JUMP", "ERROR COMMAND")
        for request in ("SET", f"SET {self._high}0", f"SET {self._high[1:]}G", "GET 1"):
            self._expect(request, "ERROR ARGUMENT")
        self._expect(f"CONFIG soon {self._low}", "ERROR ARGUMENT")
        self._expect("GET", f"STATE SET {self._low}")

    def _typed(self) -> None:
        self._set(self._low)
        self._expect("GET", f"STATE SET {self._one}", f"0001 SET {self._one}*????\r\n".encode())

    def _safe(self) -> None:
        self._set(self._low)
        self._expect(f"CONFIG 0 {self._one}", f"STATE SET {self._low}")
        self._expect("SAFE", f"STATE SAFE {self._one}")

    def _watchdog(self) -> None:
        self._request("CONFIG", str(_WATCHDOG_MS), self._one)
        self._set(self._low)
        time.sleep(6 * _WATCHDOG_MS / 1000)
        self._expect("GET", f"STATE WATCHDOG {self._one}")
