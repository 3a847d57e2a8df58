"""How a search is asked for: in `[run]`, in a campaign's step, by options or from Python."""

from typing import Annotated, Literal

from pydantic import Field

from drivers.settings import Settings

MIN_BUDGET = 10
MAX_BLOCK_SIZE = 16

MethodName = Literal["auto", "model", "direct", "sebo"]
Seed = Annotated[int, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Budget = Annotated[int, Field(ge=MIN_BUDGET)]


class SearchRules(Settings):
    budget: Budget = 400
    block_size: Annotated[int, Field(ge=1, le=MAX_BLOCK_SIZE)] | None = None
    target_dbm: Annotated[float, Field(ge=-300, le=300)] | None = None
    time_limit_s: Annotated[float, Field(gt=0)] | None = None
    stall: Count | None = None


class SearchSettings(SearchRules):
    """The bench file's `[run]` table."""

    method: MethodName = "auto"
    seed: Seed = 0
