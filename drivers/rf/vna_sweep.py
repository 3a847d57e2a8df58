"""The frequencies of a network analyser's channel 1: taking the user's, and setting ours."""

from collections.abc import Sequence

from drivers.errors import DeviceError
from drivers.instruments import replies
from drivers.instruments.scpi import ScpiConnection
from drivers.rf.loan import Loan
from drivers.rf.runs import Run, even_runs, is_same_frequency
from drivers.rf.setup import Option, SetUp, agrees, as_commands, leftover
from drivers.rf.vna_models import CW, POINTS, POWER, START, STOP, TYPE, VnaModel

_LINEAR, _SEGMENTED = Option(TYPE, "LIN"), Option(TYPE, "SEGM")
_TABLE = "SENSe1:SEGMent:DATA"
_PLAIN_TABLE = "5,0,0,0,0,0"  # starts and stops, with no bandwidth, level or times of their own
_SEGMENT = "SENSe1:SEGMent"
_DELETE_SEGMENTS = f"{_SEGMENT}:DELete:ALL"
# The stop comes first, since a new segment starts where the last one ended.
_SEGMENT_FIELDS = "FREQuency:STOP", "FREQuency:STARt", "SWEep:POINts", "STATe"
_SEGMENT_EXTRAS = "POWer", "BWIDth", "SWEep:TIME", "SWEep:DWELl", "SWEep:DELay"


class VnaSweep:
    def __init__(
        self, connection: ScpiConnection, set_up: SetUp, loan: Loan, model: VnaModel
    ) -> None:
        self._connection, self._set_up, self._loan, self._model = connection, set_up, loan, model
        self.found_hz: list[float] = []
        """The ends of the user's sweep, if it was one over frequency."""

    def borrow(self) -> None:
        """Note the user's sweep. Nothing may have changed it yet."""
        if START in self._loan:
            return
        found = self._set_up.ask([TYPE, START, STOP])
        is_over_frequency = found[TYPE].upper().startswith(("LIN", "LOG", "SEGM"))
        ends = [found[START], found[STOP]] if is_over_frequency else []
        self.found_hz = list(map(self._connection.number, ends))
        self._loan.note({TYPE: as_commands({TYPE: found[TYPE]})})
        self._leave_segments()
        headers = [START, STOP, POINTS, POWER, *({CW} & {self._model.frequency})]
        self._loan.note({START: as_commands({TYPE: "LIN"} | self._set_up.ask(headers))})

    def mark_as_ours(self) -> None:
        self._loan.leave_as(self._set_up.ask([TYPE, START, STOP, POINTS]))

    def tune(self, frequencies_hz: Sequence[float]) -> None:
        """RF must be off, since the sweep passes through other frequencies on the way."""
        set_up = self._set_up
        self._loan.leave_as({})
        for header in (TYPE, START, STOP, *(one.header for one in self._model.one_frequency)):
            set_up.held.pop(header, None)
        self._leave_segments()
        runs = even_runs(frequencies_hz)
        if len(frequencies_hz) == 1:
            set_up.apply(one.filled({"hz": frequencies_hz[0]}) for one in self._model.one_frequency)
        elif len(runs) == 1:
            set_up.apply([*map(Option, (START, STOP, POINTS), map(str, runs[0])), _LINEAR])
        else:
            self._set_segments(runs)
            set_up.apply([_SEGMENTED])
            set_up.held |= set_up.ask([START, STOP])
        self.mark_as_ours()

    def _leave_segments(self) -> None:
        """Until it does, its start, stop and points are those of the segments, and are not kept."""
        if agrees(_SEGMENTED, self._connection.query(f"{TYPE}?")):
            self._set_up.set(_LINEAR)

    def _set_segments(self, runs: Sequence[Run]) -> None:
        if self._model.segments == "table":
            fields = ",".join(str(field) for run in runs for field in run)
            self._loan.note({_TABLE: as_commands({_TABLE: self._ask_of_segments(_TABLE)})})
            self._set_up.set(Option(_TABLE, f"{_PLAIN_TABLE},{len(runs)},{fields}"))
            return
        if _SEGMENT not in self._loan:
            self._loan.note({_SEGMENT: self._users_segments()})
        self._connection.carry_out([_DELETE_SEGMENTS])
        for number, run in enumerate(runs, start=1):
            self._connection.carry_out([f"{_SEGMENT}{number}:ADD"])
            values = run.stop_hz, run.start_hz, run.points, 1
            for field, value in zip(_SEGMENT_FIELDS, values, strict=True):
                self._set_up.set(Option(f"{_SEGMENT}{number}:{field}", str(value)))
        self._set_up.borrow([leftover(f"{_SEGMENT}:{one}:CONTrol") for one in _SEGMENT_EXTRAS])

    def _users_segments(self) -> list[str]:
        """The commands that make their table again."""
        count = round(self._connection.number(self._ask_of_segments(f"{_SEGMENT}:COUNt")))
        controls = self._set_up.survey(f"{_SEGMENT}:{one}:CONTrol" for one in _SEGMENT_EXTRAS)
        controls = {one: on for one, on in controls.items() if replies.reads_back("1", on)}
        extras = [one for one in _SEGMENT_EXTRAS if f"{_SEGMENT}:{one}:CONTrol" in controls]
        commands = [_DELETE_SEGMENTS]
        for number in range(1, count + 1):
            headers = [f"{_SEGMENT}{number}:{field}" for field in (*_SEGMENT_FIELDS, *extras)]
            commands += [f"{_SEGMENT}{number}:ADD", *as_commands(self._set_up.ask(headers))]
            if number == 1:  # a segment takes no value of its own until these are on
                commands[2:2] = as_commands(controls)
        return commands

    def _ask_of_segments(self, header: str) -> str:
        if (answer := self._set_up.survey([header]).get(header)) is None:
            raise DeviceError(
                self._connection.name,
                "it has no segmented sweep, which uneven frequencies need. "
                "Space frequencies_hz evenly",
            )
        return answer

    def swept_hz(self) -> list[float] | None:
        """The frequencies that it is set to, or None if it cannot be asked for those of a band."""
        model, set_up = self._model, self._set_up
        marks = [one for one in model.one_frequency if one.header != model.frequency]
        found = set_up.ask([model.frequency, *(one.header for one in marks)])
        if all(agrees(one, found[one.header]) for one in marks):
            return [self._connection.number(found[model.frequency])]
        for header in model.stimulus:
            if answer := set_up.survey([header]).get(header):
                return replies.numbers(answer) or []
        return None

    def check(self, frequencies_hz: Sequence[float]) -> None:
        """Where it cannot list them, the read-back of each setting has to do."""
        swept_hz = self.swept_hz()
        if swept_hz is not None and (problem := difference(frequencies_hz, swept_hz)):
            raise self._connection.fault(f"{problem}. Check that it reaches frequencies_hz")


def difference(wanted_hz: Sequence[float], swept_hz: Sequence[float]) -> str | None:
    if len(swept_hz) != len(wanted_hz):
        return f"it sweeps {len(swept_hz)} frequencies, not {len(wanted_hz)}"
    for wanted, swept in zip(wanted_hz, swept_hz, strict=True):
        if not is_same_frequency(wanted, swept):
            return f"it sweeps {swept:.10g} Hz in place of {wanted:.10g} Hz"
    return None
