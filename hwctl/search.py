"""How a search is asked for: in `[run]`, in a campaign's step, by options or from Python."""

from collections.abc import Collection
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from drivers.settings import Settings
from hwctl import user_code
from hwctl.objective import OBJECTIVES, OverBand
from hwctl.tables.coders import bare_coder, is_coder
from hwctl.tomlfile.reading import RelativePath, beside_its_file

MIN_BUDGET = 10
MAX_BLOCK_SIZE = 16
METHOD_NAMES = ("auto", "model", "direct", "sebo", "random", "exhaustive", "surrogate")


def _ours_or_users(text: str, ours: Collection[str], info: ValidationInfo) -> str:
    if text.lower() in ours:
        return text.lower()
    if user_code.is_reference(text):
        return user_code.anchored(text, info.context)
    if user_code.is_unnamed(text):
        return text
    listed = ", ".join(map(repr, ours))
    raise ValueError(f"{text!r} is not one of {listed}. Name your own function as 'mine.py:name'")


def _method(text: str, info: ValidationInfo) -> str:
    return _ours_or_users(text, METHOD_NAMES, info)


def _objective(text: str, info: ValidationInfo) -> str:
    return _ours_or_users(text, (*OBJECTIVES, "auto"), info)


def _coder(given: object) -> str:
    if not isinstance(given, str):
        raise ValueError('TOML reads this as a number. Put the coder in quotes, as in "0b010"')
    if not is_coder(bare_coder(given)):
        raise ValueError(
            "a coder holds only 0 (short) and 1 (open), one digit for each switch. "
            "Or it is 0x and then hexadecimal digits"
        )
    return bare_coder(given)


def _codebook_path(given: object, info: ValidationInfo) -> str:
    if not isinstance(given, str) or not given or is_coder(bare_coder(given)):
        raise ValueError('give a list of coders in square brackets, or a file such as "book.csv"')
    return beside_its_file(given, info)


MethodName = Annotated[str, AfterValidator(_method)]
Coder = Annotated[str, BeforeValidator(_coder)]
Choices = tuple[Coder, ...] | Annotated[str, BeforeValidator(_codebook_path)]
"""Coders, or the path of a codebook until its step has been fitted to a bench."""
Seed = Annotated[int, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Budget = Annotated[int, Field(ge=MIN_BUDGET)]


class Aim(Settings):
    """What makes one setting better than another."""

    objective: Annotated[str, AfterValidator(_objective)] = "auto"
    """What makes a setting better: "sum", "min", "null", "match", or your own as "mine.py:name".
    The default is "match" where only S11 is read, and otherwise "sum".
    """
    over_band: OverBand = "worst"
    """Whether the "worst" frequency of a band counts, or the "mean" over it."""


class SearchRules(Aim):
    """What a search aims for, and when it stops."""

    budget: Budget = 400
    """How many measurements the run may take in all. It must be at least 10."""
    block_size: Annotated[int, Field(ge=1, le=MAX_BLOCK_SIZE)] | None = None
    """How many switches `sebo` tries together, up to 16. By default it suits the budget."""
    target_dbm: Annotated[float, Field(ge=-300, le=300)] | None = None
    """Stop once two readings in a row of one setting reach this total power. A null reaches it from
    above.
    """
    target_return_loss_db: Annotated[float, Field(gt=0, le=300)] | None = None
    """The same, for the return loss."""
    target_score: Annotated[float, Field(allow_inf_nan=False)] | None = None
    """The same, for the objective's own value. Several targets must all be met."""
    time_limit_s: Annotated[float, Field(gt=0)] | None = None
    """Stop after this many seconds."""
    stall: Count | None = None
    """Stop after this many measurements in which the objective has not improved by 5 %."""

    @property
    def may_stop_early(self) -> bool:
        targets = self.target_dbm, self.target_return_loss_db, self.target_score
        return any(rule is not None for rule in (*targets, self.time_limit_s, self.stall))


class CoderSearchRules(SearchRules):
    """For a search that moves switches."""

    start: RelativePath | None = None
    """An earlier log, to begin from."""
    tx_choices: Choices = ()
    """The only coders that a transmitting antenna may take. Give a list, or a table or codebook of
    up to 10,000.
    """
    rx_choices: Choices = ()
    """The same, for a receiving antenna."""
    random_settings: Annotated[int, Field(ge=0)] = 0
    """How many random settings to read first, so that a gain can be stated. At most a tenth of the
    budget goes to them, and under five are not read.
    """


class SearchSettings(CoderSearchRules):
    """How `hwctl run` searches. An option on the command line wins over the key."""

    method: MethodName = "auto"
    """How to search: "model", "direct", "surrogate", "exhaustive", "sebo", "random", or your own as
    "mine.py:name".
    """
    seed: Seed = 0
    """It fixes the first setting, and every random choice of the search."""
