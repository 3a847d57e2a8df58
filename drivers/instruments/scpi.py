"""What all SCPI instruments share: an identity, an error queue, and options that they may lack."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from drivers.errors import DeviceError, LinkFault
from drivers.instruments import replies
from drivers.instruments.connection import Connection, NoReply

_MAX_STALE_REPLIES = 8
_MAX_QUEUED_ERRORS = 32
_MOST_ASKINGS = 4
_SECOND_REPLY_S = 0.1
_INTERRUPTED = -410
_IDN_FIELDS = ("vendor", "model", "serial", "firmware")
_NOT_FITTED = (-100, -110, -113, -114, -241)
"""The errors for a header that the instrument does not know, or has no hardware for."""


class _Asking(NamedTuple):
    """What came of a query. With neither an answer nor a refusal, it was lost on the way."""

    answer: str | None = None
    was_refused: bool = False


def joined(commands: Sequence[str]) -> str:
    """One message, in which each header starts from the root."""
    first, *others = commands
    return ";".join([first, *(one if one[0] in "*:" else f":{one}" for one in others)])


def _has_serial(identity: Mapping[str, str], wanted: str | None) -> bool:
    """R&S puts the part number and a slash before the serial number that is on the label."""
    return wanted in (None, identity["serial"], identity["serial"].rpartition("/")[2])


def _is_about_a_value(entry: str) -> bool:
    """The standard numbers such errors from −220 to −229. A maker's own are above zero."""
    code = replies.error_code(entry)
    return code is not None and (code > 0 or -229 <= code <= -220)


class ScpiConnection(Connection):
    joins_commands = True
    """Whether it is known to take several commands in one message."""
    _last_refused = ""
    _ignores_whole_messages = False
    """Whether one unknown query has made it drop the answers to the others beside it."""

    def identify(self) -> dict[str, str]:
        """Only an answered *IDN? counts as connected. Replies that come before it are stale."""
        self.write("*IDN?")
        heard: list[str] = []
        while len(heard) < _MAX_STALE_REPLIES:
            try:
                heard.append(self.read("*IDN?"))
            except NoReply:
                if not heard:
                    raise
                break
            fields = [field.strip() for field in heard[-1].split(",")]
            if len(fields) >= len(_IDN_FIELDS) and fields[0][:1].isalpha():
                return dict(zip(_IDN_FIELDS, fields, strict=False))
        raise self.fault(
            f"it answers *IDN? with {heard[0]!r:.60}, which is no identity. Check resource, "
            'or use model = "custom" with its commands'
        )

    def identify_as(self, pattern: str) -> dict[str, str]:
        identity = self.identify()
        if not replies.is_model(identity["model"], pattern):
            raise self.wrong_model(identity["model"])
        return identity

    def wrong_model(self, reported: str) -> LinkFault:
        wanted = self._settings.model
        return self.fault(f"it is a {reported}, not a {wanted}. Check resource and model")

    def check_serial(self, identity: Mapping[str, str], known: Mapping[str, str]) -> None:
        """Refuse any instrument but the one that the bench file names, or that was first seen."""
        wanted = self._settings.serial_number or known.get("serial")
        if not _has_serial(identity, wanted):
            raise self.fault(
                f"found serial number {identity['serial']}, not {wanted}. "
                "Check resource and serial_number"
            )

    def ask_all(self, commands: Sequence[str]) -> list[str]:
        """The answer to each query among them, from one message where it can be."""
        if not self.joins_commands:
            return list(map(self.query, commands))
        reply = self.query(joined(commands))
        found = replies.answers(reply)
        count = sum("?" in command for command in commands)
        if len(found) != count:
            raise self.fault(f"expected {count} answers, got {reply!r:.80}. {self._cure}")
        return found

    def carry_out(self, commands: Sequence[str], working_s: float = 0) -> None:
        """Send settings, and return once the hardware has them.

        An instrument may put settings off until the message ends, so a query in the same message
        could get the old value. Read back in another.
        """
        if self.joins_commands:
            message = joined([*commands, "*OPC?"])
        else:
            message = "*OPC?"
            for command in commands:
                self.write(command)
        try:
            reply = self.query(message, working_s)
        except NoReply as silence:
            raise self._refusal(joined(commands)) or silence from None
        if reply not in ("1", "+1"):
            raise self.fault(f"{message} got {reply!r:.60}, so its replies are out of step")

    def _refusal(self, settings: str) -> DeviceError | None:
        """An instrument may drop the rest of a message, *OPC? too, after a value that it refuses.

        The first refusal may be of a garbled digit, so only the second is final.
        """
        try:
            self.connect()
            self.identify()
            refusals = [entry for entry in self.errors() if _is_about_a_value(entry)]
        except LinkFault:
            return None
        finally:
            self.abort()
        if not refusals:
            return None
        kind = DeviceError if settings == self._last_refused else LinkFault
        self._last_refused = settings
        cure = "Keep the bench file's values within what this model can do"
        return kind(self.name, f"it refused {settings}: {refusals[-1]:.80}. {cure}")

    def check_status(self, answer: str, healthy: Sequence[int] = (0,)) -> None:
        """*ESR? shows a power cycle, which loses the set-up, and a garbled or refused command."""
        if answer.removeprefix("+") not in map(str, healthy):
            raise self.fault(
                f"it restarted or met an error (*ESR? gave {answer:.40}). "
                "Check its power, its cable and any message on its screen"
            )

    def number(self, answer: str) -> float:
        value = replies.number(answer, "HZ", "DB", "DBM")
        if value is None:
            raise self.fault(f"expected a number, got {answer!r:.60}. {self._cure}")
        return value

    def errors(self) -> list[str]:
        """Empty the error queue."""
        found = []
        for _ in range(_MAX_QUEUED_ERRORS):
            entry = self.query("SYST:ERR?")
            if replies.error_code(entry) == 0:
                break
            found.append(entry)
        return found

    def takes(self, setting: str) -> bool:
        """Send a setting, and say whether it has such a thing. The error queue must be empty."""
        for _ in range(2):  # a message that was garbled on the way is refused just the same
            self.write(setting)
            codes = list(map(replies.error_code, self.errors()))
            if not set(codes).intersection(_NOT_FITTED):
                return True
        return False

    def ask_if_known(self, query: str) -> str | None:
        """The answer, or None if it has no such thing. The error queue must be empty.

        It is asked more than once, since a message that is lost or garbled gets no answer either.
        """
        refusals = 0
        for attempt in range(_MOST_ASKINGS):
            if self._is_stream and (attempt or self._ignores_whole_messages):
                answer, was_refused = self._ask_before_the_error_queue(query)
            else:
                answer, was_refused = self._ask_after_opc(query)
            refusals += was_refused
            if answer is not None or refusals == 2:
                return answer
        return None

    def _ask_after_opc(self, query: str) -> _Asking:
        """An unknown query gets no reply, but most instruments still answer the one before it."""
        try:
            _, *answer = replies.answers(self.query(joined(["*OPC?", query])))
        except NoReply:
            answer, self._ignores_whole_messages = [], True
            self.connect()
            self.identify()
        return _Asking(answer[0]) if answer else _Asking(was_refused=bool(self.errors()))

    def _ask_before_the_error_queue(self, query: str) -> _Asking:
        """On a stream, what comes first shows with no waiting whether the query was answered."""
        self.write(query)
        first = self.query("SYST:ERR?")
        code = replies.error_code(first) if "," in first else None
        if code is None:
            self.read("SYST:ERR?")
            return _Asking(first)
        if code not in _NOT_FITTED and query.endswith("ERR?") and self.listen(_SECOND_REPLY_S):
            return _Asking(first)  # its own answer looks like an entry of the queue
        if code:
            self.errors()
        if code == _INTERRUPTED:  # it had an answer, and dropped it for the next query
            return _Asking(self.query(query))
        return _Asking(was_refused=bool(code))
