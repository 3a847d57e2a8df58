"""Signal generators that speak SCPI."""

import math
import time
from contextlib import suppress

from drivers.devices import OFF, Steady, Tone
from drivers.errors import DeviceError
from drivers.instruments.generator_models import GENERATOR_MODELS, GeneratorModel
from drivers.instruments.instrument import SourceInstrument
from drivers.instruments.plain_carrier import PlainCarrier
from drivers.instruments.scpi import ScpiConnection
from drivers.instruments.settings import GeneratorSettings, find_model

_FREQUENCY_SLACK_HZ = 1.0
_POWER_SLACK_DB = 0.006
_PHASE_SLACK_DEG = 0.11
_TONE_QUERIES = "{source}:FREQ?", "{source}:POW?", "{source}:PHAS?", "{output}:STAT?"


class ScpiGenerator(SourceInstrument[ScpiConnection]):
    _model: GeneratorModel
    _carrier: PlainCarrier

    def __init__(self, settings: GeneratorSettings) -> None:
        super().__init__(ScpiConnection(settings))
        self._settings = settings
        self._found: dict[str, str] = {}
        """Whatever answers at the address now, which `identity` becomes once it is accepted."""
        self._may_hold: set[Tone] = set()
        """The last tone confirmed, and the last requested."""
        self._degrees_per_unit = 1.0
        self._fixed_range_dbm = -math.inf, math.inf

    def _prepare(self) -> None:
        self._accept_model()
        self._connection.carry_out(["*CLS"])
        self._carrier.discover()
        self._carrier.restore()
        self._learn_phase_unit()
        if "reference" not in self.identity:
            reference = self._connection.ask_if_known(f"{self._model.source}:ROSC:SOUR?")
            self.identity["reference"] = reference or "unknown"

    def recover(self) -> None:
        """Keeps RF on if it can, since switching it off and on may shift the phase."""
        self.tone = None
        if self._is_set_up and self._may_hold:
            self._connect()
            with suppress(DeviceError):
                self._connection.check_serial(self._found, self.identity)
                self._connection.carry_out(["*CLS"])
                self.tone = self._tone_still_held()
        if self.tone is None:
            self.open()

    def _tone_still_held(self) -> Tone | None:
        if not self._carrier.is_intact():
            return None
        shown, is_on, trouble = self._read_back()
        held = [tone for tone in self._may_hold if _agree(tone, shown)]
        return held[0] if is_on and held and not trouble else None

    def _connect(self) -> None:
        self._connection.connect()
        self._found = self._connection.identify()
        key = find_model(self._found["model"], GENERATOR_MODELS)
        if key is None:
            self._connection.abort()
            raise self._connection.fault(
                f"it is a {self._found['model']}, not one of {', '.join(GENERATOR_MODELS)}. "
                'Check resource, or use model = "custom" with its commands'
            )
        self._model = GENERATOR_MODELS[key]

    def _accept_model(self) -> None:
        wanted = self._settings.model
        if wanted != "auto" and self._model is not GENERATOR_MODELS[wanted]:
            self.tone = OFF
            raise self._connection.wrong_model(self._found["model"])
        if self.identity.get("model") != self._found["model"]:
            self._carrier = PlainCarrier(self._connection, self._model, self._settings)
            self.identity = dict(self._found)

    def _learn_phase_unit(self) -> None:
        """Makers differ on whether the query answers in degrees or radians."""
        self._connection.carry_out([f"{self._model.source}:PHAS 90 DEG"])
        shown = self._connection.number(self._connection.query(f"{self._model.source}:PHAS?"))
        for degrees_per_unit in (1, math.degrees(1)):
            if abs(shown * degrees_per_unit - 90) < _PHASE_SLACK_DEG:
                self._degrees_per_unit = degrees_per_unit
                return
        raise self._connection.fault(
            f"a phase of 90 degrees reads back as {shown:g}. Check its firmware"
        )

    def _connect_and_switch_off(self) -> None:
        self._connect()
        self._switch_off()
        self._connection.check_serial(self._found, self.identity)

    def _switch_off(self) -> None:
        self._may_hold = set()
        self._connection.carry_out([f"{self._model.output}:STAT 0"])
        self._check_off()

    def _check_off(self) -> None:
        state = self._connection.query(f"{self._model.output}:STAT?")
        if state not in ("0", "+0", "OFF"):
            raise self._connection.fault(f"its RF should be off, but its state is {state!r:.40}")

    def _change(self, before: Tone, tone: Tone) -> Steady:
        self._may_hold = {before, tone} - {OFF}
        if before == OFF:
            self._switch_on(tone)
        else:
            self._check_reach(tone, before)
            self._connection.carry_out(self._changes(before, tone))
        steady = Steady(time.perf_counter())  # reading back changes nothing
        self._verify(tone, expect_on=True)
        self._may_hold = {tone}
        return steady

    def _switch_on(self, tone: Tone) -> None:
        self._carrier.restore()  # somebody may have used the panel while RF was off
        if (fixed_dbm := self._settings.fixed_attenuator_dbm) is not None:
            self._connection.carry_out([f"{self._model.source}:FREQ {tone.frequency_hz:.0f}"])
            self._fixed_range_dbm = self._carrier.fix_attenuator(fixed_dbm)
        self._check_reach(tone, OFF)
        self._connection.carry_out(self._changes(OFF, tone))
        self._verify(tone, expect_on=False)
        self._connection.carry_out([f"{self._model.output}:STAT 1"])

    def _check_reach(self, tone: Tone, unchanged: Tone) -> None:
        """Refuse a level that it would display but not put out."""
        least_dbm, most_dbm = self._fixed_range_dbm
        if tone.power_dbm > self._carrier.limit_dbm + _POWER_SLACK_DB:
            problem = (
                f"{tone.power_dbm:g} dBm is above the level limit set on it, "
                f"{self._carrier.limit_dbm:g} dBm. Lower limits.max_channel_dbm and the power, "
                "or raise that limit on its panel if nothing needs its protection"
            )
        elif not least_dbm <= tone.power_dbm <= most_dbm:
            problem = (
                f"with its attenuator fixed it reaches {least_dbm:g} to {most_dbm:g} dBm, not "
                f"{tone.power_dbm:g}. Set min_channel_dbm and max_channel_dbm within that, "
                "or change fixed_attenuator_dbm"
            )
        else:
            return
        self.tone = unchanged
        raise DeviceError(self.name, problem)

    def _changes(self, before: Tone, tone: Tone) -> list[str]:
        commands = {
            "frequency_hz": f"FREQ {tone.frequency_hz:.0f}",
            "power_dbm": f"POW {tone.power_dbm:.2f} DBM",
            "phase_deg": f"PHAS {tone.phase_deg:.2f} DEG",
        }
        return [f"{self._model.source}:{commands[name]}" for name in tone.changes_from(before)]

    def _check(self, tone: Tone) -> None:
        if tone == OFF:
            self._check_off()
        else:
            self._verify(tone, expect_on=True)

    def _verify(self, tone: Tone, *, expect_on: bool) -> None:
        shown, is_on, trouble = self._read_back()
        if is_on != expect_on:
            problem = "its RF came on by itself" if is_on else "its RF is off, as after a restart"
            raise self._connection.fault(
                f"{problem}. Check its power, and that nothing else drives it"
            )
        if not _agree(tone, shown):
            cure = trouble or "check that these are within its range and its level limit"
            raise self._connection.fault(f"asked for {tone}, it has {shown}; {cure}")
        if trouble:
            raise self._connection.fault(trouble)

    def _read_back(self) -> tuple[Tone, bool, str | None]:
        """In one message: the tone that it displays, whether RF is on, and any trouble."""
        status_queries = self._carrier.status_queries
        queries = [self._model.spelt(one) for one in (*_TONE_QUERIES, *status_queries)]
        frequency, power, phase, state, *status = self._connection.ask_all(queries)
        frequency_hz, power_dbm, phase_shown = map(
            self._connection.number, (frequency, power, phase)
        )
        is_on = state in ("1", "+1", "ON")
        trouble = self._carrier.trouble(dict(zip(status_queries, status, strict=True)), is_on=is_on)
        return Tone(frequency_hz, power_dbm, phase_shown * self._degrees_per_unit), is_on, trouble


def _agree(asked: Tone, shown: Tone) -> bool:
    return (
        abs(shown.frequency_hz - asked.frequency_hz) <= _FREQUENCY_SLACK_HZ
        and abs(shown.power_dbm - asked.power_dbm) <= _POWER_SLACK_DB
        and abs(math.remainder(shown.phase_deg - asked.phase_deg, 360)) <= _PHASE_SLACK_DEG
    )
