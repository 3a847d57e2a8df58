"""Makes sure that a generator radiates what it displays, whatever its last user left on it.

A reset would do the same, but it would also drop the user's reference and LO coupling.
"""

import math
from collections.abc import Mapping

from drivers.errors import DeviceError
from drivers.instruments import replies
from drivers.instruments.generator_models import GeneratorModel, Mode
from drivers.instruments.scpi import ScpiConnection
from drivers.instruments.settings import GeneratorSettings

_LEVEL_OFFSET = "{source}:POW:OFFS?"
_OFFSETS = {
    _LEVEL_OFFSET: ("level_offset_db", "level offset"),
    "{source}:FREQ:OFFS?": ("frequency_offset_hz", "frequency offset"),
    "{source}:FREQ:MULT?": ("frequency_multiplier", "frequency multiplier"),
}
_USUAL_FIXED_RANGE_DB = 20


class PlainCarrier:
    def __init__(
        self, connection: ScpiConnection, model: GeneratorModel, settings: GeneratorSettings
    ) -> None:
        self.limit_dbm = math.inf
        """A level limit protects something, so it is kept, and levels above it are refused."""
        self._connection, self._model, self._settings = connection, model, settings
        self._is_fitted: dict[str, bool] = {}

    def discover(self) -> None:
        """Find out, once, which options it has. RF must be off, since this sends the modes."""
        model = self._model
        for mode in (*model.modes, model.attenuator):
            if mode.header not in self._is_fitted:
                header = model.spelt(mode.header)
                self._is_fitted[mode.header] = (
                    self._connection.takes(f"{header} {mode.plain}")
                    and self._connection.ask_if_known(f"{header}?") is not None
                )
        alarms = [alarm.query for alarm in model.alarms]
        for query in (*_OFFSETS, *alarms, model.standing_errors, model.level_limit):
            if query and query not in self._is_fitted:
                self._is_fitted[query] = (
                    self._connection.ask_if_known(model.spelt(query)) is not None
                )

    def restore(self) -> None:
        """Undo every mode, and refuse an offset that the bench file does not declare."""
        left = self._modes_left(with_attenuator=True)
        if not left:
            return
        self._connection.carry_out(
            [f"{self._model.spelt(mode.header)} {mode.plain}" for mode in left]
        )
        if stuck := self._modes_left(with_attenuator=True):
            raise self._connection.fault(
                f"{self._model.spelt(stuck[0].header)} will not go to {stuck[0].plain}, so its "
                "output is no plain carrier. Press its Preset key, and set its reference again"
            )

    def is_intact(self) -> bool:
        return not self._modes_left(with_attenuator=self._settings.fixed_attenuator_dbm is None)

    def _modes_left(self, *, with_attenuator: bool) -> list[Mode]:
        """Those that are not plain. The same message fetches the offsets and the level limit."""
        model = self._model
        modes = [*model.modes, model.attenuator] if with_attenuator else model.modes
        modes = [mode for mode in modes if self._is_fitted[mode.header]]
        others = self._fitted(*_OFFSETS, model.level_limit)
        queries = [*(f"{mode.header}?" for mode in modes), *others, "*OPC?"]
        answers = dict(zip(queries, self._ask(queries), strict=True))
        self._check_offsets(answers)
        if model.level_limit in answers:
            connector_dbm = self._connection.number(answers[model.level_limit])
            self.limit_dbm = connector_dbm + self._settings.level_offset_db
        return [mode for mode in modes if not _is_plain(mode, answers[f"{mode.header}?"])]

    def _check_offsets(self, answers: Mapping[str, str]) -> None:
        for query, (key, name) in _OFFSETS.items():
            declared = getattr(self._settings, key)
            found = self._connection.number(answers[query]) if query in answers else declared
            if not math.isclose(found, declared, abs_tol=1e-3):
                raise DeviceError(
                    self._settings.name,
                    f"its {name} is {found:g}, so it does not put out what it displays. Set that "
                    f"to {declared:g} on its panel. If it describes your bench, write {key} = "
                    f"{found:g} in its [[generator]] table, and the limits then hold for what "
                    "it displays",
                )

    def fix_attenuator(self, level_dbm: float) -> tuple[float, float]:
        """Hold the attenuator where that level puts it. Returns the levels then within reach."""
        model = self._model
        if not self._is_fitted[model.attenuator.header]:
            raise DeviceError(
                self._settings.name, "it cannot hold its attenuator. Remove fixed_attenuator_dbm"
            )
        header = model.spelt(model.attenuator.header)
        self._connection.carry_out([f"{model.source}:POW {level_dbm:.2f} DBM"])
        self._connection.carry_out([f"{header} {model.fixed_attenuator}"])
        if not replies.reads_back(model.fixed_attenuator, self._connection.query(f"{header}?")):
            raise self._connection.fault("its attenuator did not hold. Remove fixed_attenuator_dbm")
        ends = [self._connection.ask_if_known(model.spelt(query)) for query in model.fixed_range]
        ends_dbm = [
            self._connection.number(end) + self._settings.level_offset_db for end in ends if end
        ]
        if len(ends_dbm) == 2:
            return ends_dbm[0], ends_dbm[1]
        return level_dbm - _USUAL_FIXED_RANGE_DB, level_dbm

    @property
    def status_queries(self) -> list[str]:
        """What to ask with every read-back, for `trouble` to judge."""
        model = self._model
        alarms = dict.fromkeys(alarm.query for alarm in model.alarms)
        return [*self._fitted(_LEVEL_OFFSET, *alarms, model.standing_errors), "SYST:ERR?"]

    def trouble(self, answers: Mapping[str, str], *, is_on: bool) -> str | None:
        """What is wrong with the output, and the cure. With RF off, nothing is levelled."""
        self._check_offsets(answers)
        error_queries = ["SYST:ERR?"]
        if is_on:
            for alarm in self._model.alarms:
                if int(self._connection.number(answers.get(alarm.query, "0"))) & alarm.bits:
                    return alarm.meaning
            error_queries = [*self._fitted(self._model.standing_errors), *error_queries]
        for entry in (answers[query] for query in error_queries):
            if entry.strip('"') and replies.error_code(entry) != 0:
                return f"it reports {entry:.120}. Check its reference, its load and its range"
        return None

    def _fitted(self, *queries: str | None) -> list[str]:
        return [query for query in queries if query and self._is_fitted[query]]

    def _ask(self, queries: list[str]) -> list[str]:
        return self._connection.ask_all([self._model.spelt(query) for query in queries])


def _is_plain(mode: Mode, answer: str) -> bool:
    return any(replies.reads_back(value, answer) for value in (mode.plain, *mode.also_plain))
