"""What a heading says besides its column's name: a function, a unit, and under what conditions."""

import re
import unicodedata
from typing import NamedTuple, Self

_SYMBOLS = str.maketrans(
    {"%": "percent", "°": "deg", "μ": "u", "ω": "ohm", "η": "eta", "φ": "phi", "θ": "theta"}
)
_LONGEST = 400
_FUNCTION = re.compile(r"([^()]*)\((.*)\)([^()]*)")
_ARITHMETIC = re.compile(r"[-+*/^]")
_NUMBER = r"\d{1,12}(?:[.,p]\d{1,9})?"
_CONDITION = re.compile(
    rf"(?:@|\b(?:at|into|across|with|for)\b)? ?(?:(?:r_?l(?:oad)?|load|r|f(?:req)?) ?= ?'?{_NUMBER}"
    rf" ?[kmg]?\d?(?: ?(?:[ΩΩ]|ohms?|hz))?|(?<![a-z\d.]){_NUMBER} ?(?:[km]? ?(?:[ΩΩ]|ohms?)|"
    r"[kmg]hz|k\d?))(?![a-z\d])(?: load)?",
    re.IGNORECASE,
)


def bare(text: str) -> str:
    """Letters and digits alone, so that case, spaces and brackets make no difference."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).lower()
    return re.sub(r"[\W_]+", "", plain.translate(_SYMBOLS))


class Label(NamedTuple):
    """A solver's heading, such as `re(rETheta) [mV] - Phi='0deg'`."""

    function: str
    """Bare. With no argument, it is the whole name."""
    argument: str
    unit: str
    """Bare."""
    variables: str
    """What follows the dash."""

    @classmethod
    def of(cls, text: str) -> Self:
        own, _, variables = text.partition("] - ")
        name, _, unit = own[:_LONGEST].partition("[")
        call = _FUNCTION.fullmatch(name)
        # With arithmetic in it, it is no longer the quantity that it names.
        if call and not _ARITHMETIC.search(call[1] + _outside_brackets(call[2]) + call[3]):
            return cls(bare(call[1]), call[2].strip(), bare(unit.partition("]")[0]), variables)
        return cls(bare(name), "", bare(unit.partition("]")[0]), variables)


def _outside_brackets(text: str) -> str:
    """A port's name may have a dash."""
    return re.sub(r"\([^()]*\)", "", text)


def name_and_conditions(heading: str) -> tuple[str, str]:
    """`mag(Vout) [V] @ 1 kΩ` is a column `Vout [V]`, measured `@ 1 kΩ`."""
    heading = heading[:_LONGEST]
    conditions = " ".join(found.strip() for found in _CONDITION.findall(heading))
    name = re.sub(r"(?i)^(?:mag|abs|real|re)\((.+?)\)", r"\1", _CONDITION.sub("", heading))
    return name, conditions
