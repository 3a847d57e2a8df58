"""The objective that a codebook goes by, and the unit in which it is stated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from drivers.units import db, dbm
from hwctl.errors import InputError
from hwctl.log.places import Place
from hwctl.log.reader import LogReader
from hwctl.log.records import RunResult, RunStart
from hwctl.notes import note
from hwctl.objective import MATCH, OBJECTIVES, Objective, objective_named, sign_of, usual_objective
from hwctl.reading import NOTHING_BELOW_W, is_nothing
from hwctl.search import Aim
from hwctl.tomlfile.reading import validate
from hwctl.user_code import load_function, short_name


@dataclass(frozen=True)
class Criterion:
    name: str
    sign: int
    objective: Objective | None
    """None for a user's that is only named in the log, since reading a log must run no code."""
    is_in_log: bool
    """Whether any run had it as its own objective."""

    @property
    def is_in_db(self) -> bool:
        return self.name in OBJECTIVES

    @property
    def column(self) -> str:
        """What its level is called in a file."""
        if self.name == MATCH.name:
            return "s11_db"
        return "received_dbm" if self.is_in_db else "score"

    def level(self, value: float) -> float | None:
        """None where nothing was read."""
        if not self.is_in_db:
            return value
        if is_nothing(value):
            return None
        return round(db(value) if self.name == MATCH.name else dbm(value), 3)

    def merit(self, value: float) -> float:
        """Higher is better, and a difference is a loss: in dB, or else in the score's own unit."""
        return self.sign * (db(max(value, NOTHING_BELOW_W)) if self.is_in_db else value)

    def counts(self, run: RunStart) -> bool:
        """A search that aimed at something else says little of what is best."""
        if run.objective == self.name:
            return True
        return bool(self.objective) and (run.kind == "measure" or not self.is_in_log)


def criterion_of(
    log: LogReader,
    runs: Sequence[RunStart],
    results: Mapping[int, RunResult],
    places: Mapping[int, Place],
    asked: str | None,
) -> Criterion:
    """By the objective that is asked for, or else by the last that the campaign chose."""
    link = log.header.link
    usual = usual_objective(link.quantity).name
    chose = [one for one in runs if one.kind in ("optimize", "track") or one.objective != usual]
    lists = [one for one in runs if one.kind == "measure"]
    # A match that is found once, and then read at every angle, asks for the best at each angle.
    is_survey = _count_conditions(chose, places) <= 1 < _count_conditions(lists, places)
    deciding = (lists if is_survey else chose or runs)[-1]
    if asked is None:
        name = deciding.objective
        if others := sorted({one.objective for one in chose} - {name}):
            note(
                f"{log.path}: the codebook goes by its last objective, {name}. "
                f"For {' or '.join(others)}, give --objective"
            )
    else:
        name = validate({"objective": asked}, Aim, "the command line").objective
        name = deciding.objective if name == "auto" else name
    own = [one for one in runs if one.objective == short_name(name)]
    if name not in OBJECTIVES and asked in (None, "auto"):
        if any(one.objective != name for one in lists):
            note(
                f"{log.path}: its lists are left out, since a codebook runs no code that a log "
                f"names. To rank their readings too, give --objective {name}"
            )
        return Criterion(name, sign_of(results[deciding.run].better), None, is_in_log=True)
    functions = {} if name in OBJECTIVES else {name: load_function(name)}
    objective = objective_named(name, (own or [deciding])[-1].over_band, functions)
    if problem := objective.refusal(link.quantities):
        raise InputError(f"{log.path}: {problem}")
    return Criterion(objective.name, objective.sign, objective, is_in_log=bool(own))


def _count_conditions(runs: Sequence[RunStart], places: Mapping[int, Place]) -> int:
    return len({(one.angle, one.frequency_hz, places[one.run].number) for one in runs})
