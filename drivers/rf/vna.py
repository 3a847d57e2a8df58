"""Network analysers that speak SCPI. One instrument is both the bench's source and its detector."""

import logging

from drivers.devices import OFF, Tone
from drivers.errors import DeviceError
from drivers.instruments import replies
from drivers.instruments.instrument import SourceInstrument
from drivers.instruments.scpi import ScpiConnection
from drivers.instruments.settings import find_model
from drivers.resolution import Resolution
from drivers.rf.settings import VnaSettings
from drivers.rf.setup import Option, SetUp
from drivers.rf.vna_models import CORRECTION, OUTPUT, POWER, VNA_MODELS
from hwctl.threads import call_within

_NO_DATA = 9e37
_CLOSING_S = 1.5  # a bench waits little longer for a device to close
_LOGGER = logging.getLogger("hwctl")  # where the notes for the user go, since `close` cannot raise


def _trace_names(number: int, port: int, source_port: int) -> dict[str, str]:
    """What a model's commands may call one trace."""
    parameter = f"S{port}{source_port}"
    return {"s": parameter, "name": f"HWCTL_{parameter}", "trace": str(number)}


def vna_resolution(settings: VnaSettings) -> Resolution:
    return Resolution(settings.power_step_db or VNA_MODELS[settings.model].power_step_db)


class VnaSource(SourceInstrument[ScpiConnection]):
    """The analyser as a `Generator`. It owns the link, which `VnaReceiver` uses too."""

    def __init__(self, settings: VnaSettings) -> None:
        super().__init__(ScpiConnection(settings))
        self._settings = settings
        self._model = VNA_MODELS[settings.model]
        self._set_up = SetUp(self._connection)
        self._found: dict[str, str] = {}
        self._has_traces = False
        self._users_sweep: list[str] = []
        """The commands that put it back as it was found."""
        self._traces = [
            _trace_names(number, port, settings.source_port)
            for number, port in enumerate(settings.ports, start=1)
        ]
        self._option_values = settings.model_dump() | {"n_traces": len(self._traces)}

    def _prepare(self) -> None:
        connection, model = self._connection, self._model
        if not replies.is_model(self._found["model"], model.identifies_as):
            raise connection.wrong_model(self._found["model"])
        connection.carry_out(["*CLS"])
        if not self._users_sweep:
            self._note_how_it_was_found()
        for command in model.commands:
            connection.carry_out([command])
        self._set_up.held.clear()
        self._set_up.apply(model.options, self._option_values)
        self._define_traces()
        self._clear_ports()
        self.identity |= self._set_up.held
        self._set_up.held[OUTPUT] = connection.query(f"{OUTPUT}?")

    def _note_how_it_was_found(self) -> None:
        answers = self._ask([CORRECTION, *self._model.users_sweep])
        is_calibrated = replies.reads_back("1", answers.pop(CORRECTION))
        self.identity = self._found | {"calibration": "on" if is_calibrated else "off"}
        self._users_sweep = [f"{header} {answer}" for header, answer in answers.items()]

    def _ask(self, headers: list[str]) -> dict[str, str]:
        answers = self._connection.ask_all([f"{header}?" for header in headers])
        return dict(zip(headers, answers, strict=True))

    def _define_traces(self) -> None:
        connection, model = self._connection, self._model
        defined = connection.query(model.catalogue).upper() if model.catalogue else ""
        for trace in self._traces:
            if f"{trace['name']}," not in defined:
                for command in model.define:
                    connection.write(command.format_map(trace))
        self._has_traces = True
        if errors := connection.errors():
            raise connection.fault(
                f"it refused its traces: {errors[0]}. Check source_port and ports"
            )

    def _clear_ports(self) -> None:
        """A calibrated sweep transmits from the receive ports too."""
        for port in (self._settings.source_port, *self._settings.ports):
            for command in self._model.for_each_port:
                self._connection.carry_out([command.format(port=port)])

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
        frequency = self._model.frequency
        source = self._ask([OUTPUT, frequency, POWER])
        if not (replies.reads_back("1", source[OUTPUT]) and self._has_our_options()):
            raise DeviceError(self.name, "it reads only while it transmits. Run `hwctl set` first")
        self._set_up.held = source
        self.identity = self.identity or found
        self.tone = Tone(self._set_up.number(frequency), self._set_up.number(POWER), 0.0)

    def _has_our_options(self) -> bool:
        exact = [one for one in self._model.options if not (one.optional or one.rounded)]
        answers = self._ask([option.header for option in exact])
        return all(
            replies.reads_back(option.value.format_map(self._option_values), answers[option.header])
            for option in exact
        )

    def _switch_off(self) -> None:
        self._set_up.apply([Option(OUTPUT, "0")])

    def _change(self, before: Tone, tone: Tone) -> None:
        level_dbm = vna_resolution(self._settings).level_dbm(tone.power_dbm)
        options = {
            "frequency_hz": Option(self._model.frequency, f"{tone.frequency_hz:.0f}"),
            "power_dbm": Option(POWER, f"{level_dbm:.9g}"),
        }
        changes = [options[field] for field in tone.changes_from(before) if field in options]
        self._set_up.apply(changes)
        self._check_calibration(tone)
        self._set_up.confirm()
        self._sweep()  # between sweeps, its source stays where the last one left it
        if before == OFF:
            self._set_up.apply([Option(OUTPUT, "1")])

    def _check_calibration(self, tone: Tone) -> None:
        state = self._set_up.held[CORRECTION] = self._connection.query(f"{CORRECTION}?")
        if self.identity["calibration"] == "on" and replies.reads_back("0", state):
            raise DeviceError(
                self.name,
                f"its calibration is no longer on at {tone.frequency_hz:g} Hz. Calibrate channel 1 "
                "over a range that holds that frequency, or switch its correction off",
            )

    def _sweep(self) -> None:
        self._connection.carry_out([self._model.trigger], 4 * self._settings.integration_s)

    def measure(self) -> list[complex]:
        with self._in_doubt() as tone:
            if tone == OFF:  # with nothing sent, it would show a ratio of two noises
                return [0j] * len(self._traces)
            self._connection.expect_silence()
            self._sweep()
            queries = [one.format_map(trace) for trace in self._traces for one in self._model.fetch]
            return list(map(self._mean_ratio, self._connection.ask_all(queries)))

    def _mean_ratio(self, answer: str) -> complex:
        parts = replies.numbers(answer)
        if not parts or len(parts) not in (2, 4) or max(map(abs, parts)) > _NO_DATA:
            raise self._connection.fault(
                f"expected S21 at one frequency, got {answer!r:.80}. Check model"
            )
        return complex(sum(parts[::2]), sum(parts[1::2])) / (len(parts) / 2)

    def _check(self, tone: Tone) -> None:
        self._set_up.confirm()

    def close(self) -> None:
        """With RF off, give the user their own sweep back."""
        if self.tone == OFF and self._users_sweep:
            if problem := self._put_back():
                self._report_not_put_back(problem)
        elif self.tone is None and self._users_sweep:
            self._report_not_put_back("the last exchange with it failed")
        self._users_sweep, self._has_traces = [], False  # its receiver closes it a second time
        super().close()

    def _put_back(self) -> str | None:
        """Returns what went wrong, if anything did."""
        delete = self._model.delete
        deleting = [
            delete.format_map(trace) for trace in self._traces if delete and self._has_traces
        ]
        try:
            for command in (*deleting, *self._users_sweep, f"{OUTPUT} 0"):
                self._connection.write(command)
            errors = call_within(_CLOSING_S, self._connection.errors, lambda _: None)
        except TimeoutError:
            self._connection.abort()
            return f"it did not answer within {_CLOSING_S:g} s"
        except DeviceError as error:
            return error.problem
        return f"it answered {errors[0]!r:.80}" if errors else None

    def _report_not_put_back(self, problem: str) -> None:
        _LOGGER.warning(
            "%s: your sweep may not have been put back (%s). Check it, or recall your saved "
            "state, before you rely on its calibration. It was found with: %s",
            self.name,
            problem,
            "; ".join(self._users_sweep),
        )


class VnaReceiver:
    """The same analyser as a `Meter`. Both halves have one name, and so share one thread."""

    def __init__(self, source: VnaSource) -> None:
        self.name = source.name
        self.source = source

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
        """It listens where its source is."""

    def read(self) -> list[complex]:
        return self.source.measure()

    def confirm(self) -> None:
        self.source.confirm()

    def close(self) -> None:
        self.source.close()
