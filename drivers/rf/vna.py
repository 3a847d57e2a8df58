"""Network analysers that speak SCPI. One instrument is both the bench's source and its detector."""

import re
from collections.abc import Iterable, Sequence
from statistics import fmean

from drivers.devices import OFF, Tone
from drivers.errors import DeviceError
from drivers.instruments import replies
from drivers.instruments.instrument import SourceInstrument
from drivers.instruments.scpi import ScpiConnection
from drivers.instruments.settings import find_model
from drivers.resolution import Resolution
from drivers.rf.loan import Loan, Shelf
from drivers.rf.settings import VnaSettings
from drivers.rf.setup import (
    LOGGER,
    CalibrationDoubts,
    Option,
    SetUp,
    agrees,
    as_commands,
    before_closing,
    report_not_given_back,
)
from drivers.rf.vna_models import (
    CORRECTION,
    DELETE,
    OUTPUT,
    POWER,
    SELECT,
    TRACE_COUNT,
    VNA_MODELS,
)
from drivers.rf.vna_sweep import VnaSweep, difference

_NO_DATA = 9e37
_USUAL_PORTS = 4
_MOST_POINTS_IN_A_REPLY = 1000


def vna_resolution(settings: VnaSettings) -> Resolution:
    return Resolution(settings.power_step_db or VNA_MODELS[settings.model].power_step_db)


class VnaSource(SourceInstrument[ScpiConnection]):
    """The analyser as a `Generator`. It owns the link, which `VnaReceiver` uses too."""

    def __init__(self, settings: VnaSettings, shelf: Shelf | None = None) -> None:
        super().__init__(ScpiConnection(settings))
        self._settings = settings
        self._model = VNA_MODELS[settings.model]
        self._loan = Loan(shelf)
        self._set_up = SetUp(self._connection, self._loan)
        self._sweep = VnaSweep(self._connection, self._set_up, self._loan, self._model)
        self._doubts = CalibrationDoubts(self.name)
        self._found: dict[str, str] = {}
        self._tuned_hz: tuple[float, ...] = ()
        self._traces = [
            {"s": parameter, "name": f"HWCTL_{parameter}", "trace": str(number)}
            for number, parameter in enumerate(settings.parameters, start=1)
        ]
        self._options = [one.filled(settings.model_dump()) for one in self._model.options]
        if not self._model.catalogue:
            self._options.append(Option(TRACE_COUNT, str(len(self._traces))))

    def _prepare(self) -> None:
        connection, model, set_up = self._connection, self._model, self._set_up
        if not replies.is_model(self._found["model"], model.identifies_as):
            raise connection.wrong_model(self._found["model"])
        connection.carry_out(["*CLS"])
        self._tuned_hz = ()
        set_up.held.clear()
        if not self._loan:
            self._begin_loan()
        if model.hold_all:
            connection.carry_out([model.hold_all])
        set_up.borrow(model.leftovers)
        set_up.borrow(_for_each(model.port_leftovers, "port", self._all_ports()))
        if not self._settings.keep_fixture:
            set_up.borrow(_for_each(model.fixture, "port", self._settings.ports_in_use))
        self._note_traces()
        set_up.held |= set_up.borrow(self._options)
        self._sweep.borrow()
        self._define_traces()
        self._sweep.mark_as_ours()
        self.identity |= set_up.held
        set_up.held[OUTPUT] = connection.query(f"{OUTPUT}?")

    def _begin_loan(self) -> None:
        if self._is_still_on_loan():  # to `hwctl set`, or to a program that was killed
            self._give_back()
        set_up, model = self._set_up, self._model
        is_calibrated = self._is_corrected()
        self.identity = self._found | {"calibration": "on" if is_calibrated else "off"}
        self._loan.begin(self._found["serial"], is_calibrated=is_calibrated)
        listed = set_up.survey(filter(None, [model.list_channels]))
        channels = {"1", *re.findall(r"(?<![^,'\"])\d+(?![^,'\"])", ",".join(listed.values()))}
        modes = set_up.survey(model.sweep_mode.format(channel=one) for one in sorted(channels))
        self._loan.note({header: [f"{header} {mode}"] for header, mode in modes.items()})
        port = self._settings.source_port
        power_calibration = set_up.survey([model.power_calibration.format(port=port)])
        if any(replies.reads_back("1", state) for state in power_calibration.values()):
            LOGGER.warning(
                "%s: port %d has a source power calibration on, so power_dbm is the level where "
                "that was made. Switch it off if you mean the level at the connector",
                self.name,
                port,
            )

    def _is_corrected(self) -> bool:
        return replies.reads_back("1", self._connection.query(f"{CORRECTION}?"))

    def _all_ports(self) -> range:
        """One that hwctl does not use may have been left transmitting too."""
        counts = self._set_up.survey(filter(None, [self._model.count_ports])).values()
        return range(1, round(next(map(self._connection.number, counts), _USUAL_PORTS)) + 1)

    def _note_traces(self) -> None:
        set_up = self._set_up
        if self._model.catalogue:
            selected = set_up.survey([SELECT]).get(SELECT, "")
            if selected.strip("'\" ") and "HWCTL" not in selected.upper():
                self._loan.note({SELECT: [f"{SELECT} {selected}"]})
        elif TRACE_COUNT not in self._loan:
            count = set_up.ask([TRACE_COUNT])
            numbers = range(1, round(self._connection.number(count[TRACE_COUNT])) + 1)
            definitions = set_up.survey(f"CALC1:PAR{number}:DEF" for number in numbers)
            self._loan.note({TRACE_COUNT: as_commands(count | definitions)})

    def _define_traces(self) -> None:
        connection, model = self._connection, self._model
        defined = connection.query(model.catalogue).upper() if model.catalogue else ""
        for trace in self._traces:
            name = trace["name"]
            if f"{name}," not in defined:
                connection.write(model.define.format_map(trace))
            if errors := connection.errors():
                raise connection.fault(
                    f"it refused its traces: {errors[0]}. Check source_port and ports"
                )
            if model.catalogue:
                self._loan.note({name: [f"{DELETE} '{name}'"]})
        numbers = range(1, len(self._traces) + 1)
        self._set_up.borrow(_for_each(model.trace_leftovers, "trace", numbers))
        if model.catalogue:  # its frequencies and its correction are those of the selected trace
            connection.carry_out([f"{SELECT} '{self._traces[0]['name']}'"])

    def _connect(self) -> dict[str, str]:
        self._connection.connect()
        found = self._connection.identify()
        if find_model(found["model"], VNA_MODELS) is None:
            raise self._connection.wrong_model(found["model"])
        return found

    def _connect_and_switch_off(self) -> None:
        self._found = self._connect()
        self._switch_off()
        self._connection.check_serial(self._found, self.identity)

    def adopt(self) -> None:
        """Take it as `hwctl set` left it, in order to read it without touching its source."""
        self._is_set_up = False
        found = self._connect()
        self._connection.check_serial(found, self.identity)
        self._connection.carry_out(["*CLS"])
        source = self._set_up.ask([OUTPUT, POWER])
        is_ours = replies.reads_back("1", source[OUTPUT]) and self._has_our_options()
        if not (is_ours and (swept_hz := self._sweep.swept_hz())):
            raise DeviceError(self.name, "it reads only while it transmits. Run `hwctl set` first")
        self._set_up.held = source
        self.identity = self.identity or found
        band_hz = tuple(swept_hz) if len(swept_hz) > 1 else ()
        self.tone = Tone(swept_hz[len(swept_hz) // 2], self._set_up.number(POWER), 0.0, band_hz)

    def _has_our_options(self) -> bool:
        exact = [one for one in self._options if not one.rounded]
        answers = self._set_up.ask([option.header for option in exact])
        return all(agrees(option, answers[option.header]) for option in exact)

    def _switch_off(self) -> None:
        self._set_up.apply([Option(OUTPUT, "0")])

    def _change(self, before: Tone, tone: Tone) -> None:
        is_on = before != OFF
        if tone.frequencies_hz != self._tuned_hz:
            if is_on:
                self._switch_off()
            is_on = False
            self._tune(tone.frequencies_hz)
        level_dbm = vna_resolution(self._settings).level_dbm(tone.power_dbm)
        self._set_up.apply([Option(POWER, f"{level_dbm:.9g}")])
        self._check_calibration(tone)
        self._set_up.confirm()
        self._trigger(tone)  # between sweeps, its source stays where the last one left it
        if not is_on:
            self._sweep.check(tone.frequencies_hz)
            self._set_up.apply([Option(OUTPUT, "1")])

    def _tune(self, frequencies_hz: tuple[float, ...]) -> None:
        self._tuned_hz = ()
        self._sweep.tune(frequencies_hz)
        self._tuned_hz = frequencies_hz
        if not self._loan.was_calibrated:
            self._doubts.check_uncalibrated(self._settings.quantities)
        elif self._correct_again():
            self._doubts.check_range(frequencies_hz, self._sweep.found_hz)

    def _correct_again(self) -> bool:
        """It may have gone off on the way to a sweep that the calibration does hold."""
        if self._is_corrected():
            return True
        self._connection.write(f"{CORRECTION} 1")
        self._connection.carry_out(["*CLS"])
        return self._is_corrected()

    def _check_calibration(self, tone: Tone) -> None:
        state = self._set_up.held[CORRECTION] = self._connection.query(f"{CORRECTION}?")
        if self._loan.was_calibrated and replies.reads_back("0", state):
            ends_hz = dict.fromkeys([tone.frequencies_hz[0], tone.frequencies_hz[-1]])
            raise DeviceError(
                self.name,
                f"its calibration is no longer on at {' to '.join(f'{hz:g}' for hz in ends_hz)} "
                "Hz. Calibrate channel 1 over a range that holds it, or switch its correction off",
            )

    def _trigger(self, tone: Tone) -> None:
        longest_s = 4 * self._settings.integration_s * len(tone.frequencies_hz)
        self._connection.carry_out([self._model.trigger], longest_s)

    def measure(self, n_frequencies: int) -> list[complex]:
        """Each of the settings' `parameters` in turn, at each frequency."""
        with self._in_doubt() as tone:
            if tone == OFF:  # with nothing sent, it would show a ratio of two noises
                return [0j] * (len(self._traces) * n_frequencies)
            self._connection.expect_silence()
            self._trigger(tone)
            at_once = max(1, _MOST_POINTS_IN_A_REPLY // n_frequencies)
            answers = []
            for first in range(0, len(self._traces), at_once):
                traces = self._traces[first : first + at_once]
                queries = [one.format_map(trace) for trace in traces for one in self._model.fetch]
                answers += self._connection.ask_all(queries)
            return [ratio for answer in answers for ratio in self._ratios(answer, n_frequencies)]

    def _ratios(self, answer: str, n_frequencies: int) -> list[complex]:
        parts = replies.numbers(answer) or []
        if n_frequencies == 1 and len(parts) == 4:  # some take no fewer than two points
            parts = [fmean(parts[::2]), fmean(parts[1::2])]
        if len(parts) != 2 * n_frequencies or max(map(abs, parts)) > _NO_DATA:
            where = "one frequency" if n_frequencies == 1 else f"{n_frequencies} frequencies"
            raise self._connection.fault(
                f"expected an S-parameter at {where}, got {answer!r:.80}. Check model"
            )
        return list(map(complex, parts[::2], parts[1::2]))

    def _check(self, tone: Tone) -> None:
        self._set_up.confirm()

    def close(self) -> None:
        """With RF off, give back all that this or an earlier command has changed."""
        problem = None
        if self.tone == OFF:
            problem = before_closing(self._connection, self._give_back_if_owed)
        elif self.tone is None:
            problem = "the last exchange with it failed; `hwctl safe` will try again"
        if problem and self._loan:
            report_not_given_back(self.name, problem, self._loan)
        self._loan.forget()  # its receiver closes it a second time
        super().close()

    def _give_back_if_owed(self) -> None:
        if self._loan or self._is_still_on_loan():
            self._give_back()

    def _is_still_on_loan(self) -> bool:
        """A user who has set a sweep of their own since then does not want the old one."""
        loan = self._loan
        is_owed = loan.take_over(self._found["serial"])
        if is_owed and self._set_up.ask(list(loan.left_as)) != loan.left_as:
            loan.settle()
        return bool(loan)

    def _give_back(self) -> None:
        connection, loan = self._connection, self._loan
        for command in ("*CLS", *loan.commands, f"{OUTPUT} 0"):
            connection.write(command)
        problems = [f"it answered {error!r:.80}" for error in connection.errors()]
        if loan.was_calibrated and not self._correct_again():
            problems.append("its correction stays off")
        if problems:
            report_not_given_back(self.name, problems[-1], loan)
        loan.settle()


def _for_each(options: Sequence[Option], name: str, numbers: Iterable[int]) -> list[Option]:
    """An option that has no such {name} is there once."""
    return list(dict.fromkeys(one.filled({name: number}) for number in numbers for one in options))


class VnaReceiver:
    """The same analyser as a `Meter`. Both halves have one name, and so share one thread."""

    def __init__(self, source: VnaSource) -> None:
        self.name = source.name
        self.source = source
        self._n_frequencies = 1

    @property
    def identity(self) -> dict[str, str]:
        return self.source.identity

    @property
    def exchanges(self) -> int:
        return self.source.exchanges

    @property
    def round_trip_s(self) -> float | None:
        return self.source.round_trip_s

    def open(self) -> None:
        if self.source.tone is None:
            self.source.adopt()

    def recover(self) -> None:
        self.open()

    def tune(self, frequency_hz: float) -> None:
        self.tune_over([frequency_hz])

    def tune_over(self, frequencies_hz: Sequence[float]) -> None:
        """It listens where its source is, so this only checks that the columns are those meant."""
        self._n_frequencies = len(frequencies_hz)
        tone = self.source.tone
        if not tone or tone == OFF or len(frequencies_hz) == len(tone.frequencies_hz) == 1:
            return
        if problem := difference(frequencies_hz, tone.frequencies_hz):
            raise DeviceError(self.name, f"{problem}. Run `hwctl set` with this bench file first")

    def read(self) -> list[complex]:
        return self.source.measure(self._n_frequencies)

    def confirm(self) -> None:
        self.source.confirm()

    def close(self) -> None:
        self.source.close()
