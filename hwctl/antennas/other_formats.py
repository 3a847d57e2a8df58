"""The kinds of file that are mistaken for a far field or for ports, and which are not read."""

import re
from pathlib import Path
from typing import NamedTuple

from hwctl.disk.packing import unpacked_name

KNOWN_FAR_FIELDS = (
    "Give CST .ffs or .txt, HFSS .ffd or a report of rETheta and rEPhi, Feko .ffe, "
    "openEMS's nf2ff.h5, or NEC output"
)
UNKNOWN_FORMAT = f"this is no far field that hwctl knows. {KNOWN_FAR_FIELDS}"
_BY_HAND = "Work out E_oc from it yourself, and give that with Z in a .mat or .npz file to --ports"
_NUMBER = r"[-+]?[\d.]{1,30}(?:e[-+]?\d+)?"


class _Kind(NamedTuple):
    suffix: str
    opening: str
    name: str
    cure: str


_KINDS = (
    _Kind(
        r"\.cut",
        rf"\A.*\n *{_NUMBER} +{_NUMBER} +\d+ +{_NUMBER} +-?\d +[12] +[23] *\n",
        "a cut of TICRA's GRASP (.cut)",
        _BY_HAND,
    ),
    _Kind(r"\.grd", r"^\+{4}\s*\n *1 *\n", "a grid of TICRA's GRASP (.grd)", _BY_HAND),
    _Kind(r"\.sph", r"\bq-coefficients", "a spherical wave expansion (.sph)", _BY_HAND),
    _Kind(r"\.uan", r"^begin_<parameters>", "a pattern of Remcom's (.uan)", _BY_HAND),
    _Kind(
        r"\.(msi|pln)",
        r"^(horizontal|vertical) 360\b",
        "a planning pattern (.msi), with gains and no phases",
        KNOWN_FAR_FIELDS,
    ),
    _Kind(r"\.[eh]fe", r"^##file type:.*near field", "a near field of Feko's", "Export an .ffe"),
    _Kind(r"\.nec", r"^g[wa][ \t,]+\d(?s:.*)^ge\b", "NEC's input", "Run NEC, and give its output"),
    _Kind(
        r"\.(s\d+p|ts)",
        r"^# *[kmg]?hz +[syz] ",
        "a Touchstone file",
        "Give it to --ports, and the far fields after it",
    ),
    _Kind(r"\.(cti|citi)", r"^citifile", "a CITIfile", "Save it as a Touchstone file"),
    _Kind(r"\.mdi?f", r"^begin acdata", "an MDIF file", "Save it as a Touchstone file"),
)


def other_format(path: Path, text: str) -> str | None:
    """What the file is and what to do instead, if it is of one of these kinds."""
    suffix, opening = unpacked_name(path).suffix.lower(), text[:4096].lower()
    by_contents = (one for one in _KINDS if re.search(one.opening, opening, re.MULTILINE))
    by_name = (one for one in _KINDS if re.fullmatch(one.suffix, suffix))
    kind = next(by_contents, None) or next(by_name, None)
    return kind and f"this is {kind.name}, which cannot serve here. {kind.cure}"
