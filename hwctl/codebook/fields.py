"""A codebook's entries and conditions by the names that an export uses, and in words."""

from collections.abc import Sequence

import numpy as np

from hwctl.codebook.book import Codebook, Served
from hwctl.codebook.survey import Condition
from hwctl.setting import Setting, format_coders

Fields = dict[str, str | int | float | None]


def coder_fields(setting: Setting) -> dict[str, str]:
    return {
        f"{side}{number}": digits
        for side, coders in (("tx", setting.tx_coders), ("rx", setting.rx_coders))
        for number, digits in enumerate(format_coders(coders), start=1)
        if digits
    }


def entry_fields(book: Codebook) -> list[Fields]:
    """Weights are left out where there is one antenna at the full power."""
    has_weights = any(len(e.weights) > 1 or abs(e.weights[0]) < 0.99 for e in book.entries)
    entries = []
    for number, setting in enumerate(book.entries):
        fields: Fields = {"entry": number, **coder_fields(setting)}
        for m, weight in enumerate(setting.weights.tolist() if has_weights else [], start=1):
            fields |= {f"w{m}_re": weight.real, f"w{m}_im": weight.imag}
        entries.append(fields)
    return entries


def condition_fields(book: Codebook) -> list[Fields]:
    """With only those that some condition has."""
    rows = [_fields_of(one.condition) for one in book.served]
    names = [name for name in rows[0] if any(row[name] not in (None, "") for row in rows)]
    if "note" not in names:
        names.remove("place")
    return [{name: row[name] for name in names} for row in rows]


def _fields_of(condition: Condition) -> Fields:
    return {
        "angle_deg": condition.angle_deg,
        "elevation_deg": condition.elevation_deg,
        "frequency_hz": condition.frequency_hz,
        "power_dbm": condition.power_dbm,
        "room": condition.room,
        "place": condition.place.number,
        "note": condition.place.note,
    }


def outcome_fields(book: Codebook, served: Served) -> Fields:
    fields: Fields = {book.criterion.column: served.level, "readings": served.readings}
    if book.cost:
        fields[loss_name(book)] = served.loss
    return fields


def loss_name(book: Codebook) -> str:
    return "loss_db" if book.criterion.is_in_db else "loss"


def condition_names(book: Codebook) -> list[str]:
    """Each in a few words, of what tells it from the others."""
    rows = condition_fields(book)
    varied = [name for name in rows[0] if len({row[name] for row in rows}) > 1]
    return [
        ", ".join(filter(None, (_in_words(name, row[name]) for name in varied))) or "all"
        for row in rows
    ]


def _in_words(name: str, value: str | float | None) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if name == "frequency_hz":
        return f"{value / 1e9:.9g} GHz"
    units = {"angle_deg": "deg", "elevation_deg": "deg of elevation", "power_dbm": "dBm"}
    return f"{value:g} {units[name]}" if name in units else f"{name} {value}"


def conditions_served(book: Codebook) -> list[str]:
    """For each entry, with neighbours joined as in "10 deg to 40 deg"."""
    names, entries = condition_names(book), np.array([one.entry for one in book.served])
    stretches: list[list[str]] = [[] for _ in book.entries]
    for stretch in np.split(np.arange(len(entries)), np.flatnonzero(np.diff(entries)) + 1):
        stretches[entries[stretch[0]]].append(_from_to([names[at] for at in stretch]))
    return [" and ".join(one) for one in stretches]


def _from_to(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
