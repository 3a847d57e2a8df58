"""A codebook as CSV, as JSON and in words."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from hwctl.codebook import fields
from hwctl.codebook.book import WHAT_TO_MEASURE, Codebook, Loss
from hwctl.codebook.c_header import c_header
from hwctl.disk.output import new_file, refuse_taken
from hwctl.errors import InputError
from hwctl.notes import note
from hwctl.tables.codebook_file import FORMAT_NAME, FORMAT_VERSION, MAX_CODERS
from hwctl.views.exports.table import write_csv
from hwctl.views.text.words import SIMULATED

_MOST_PRINTED = 12
_LONGEST_PRINTED = 48


def check_name(path: Path, bench: Path | None) -> None:
    """For a command to call before it reads a long log."""
    if path.suffix.lower() not in (".csv", ".json", ".h"):
        raise InputError(f"{path}: cannot tell the format. End the name in .csv, .json or .h")
    if bench and path.suffix.lower() != ".h":
        raise InputError("--bench gives the wiring of a C header. Drop it, or end the name in .h")
    refuse_taken(path)


def write_codebook(book: Codebook, path: Path, bench: Path | None = None) -> None:
    if len(book.entries) > MAX_CODERS:
        note(f"{path}: it has over {MAX_CODERS} entries, which is too many to serve as choices")
    with new_file(path) as file:
        match path.suffix.lower():
            case ".csv":
                write_csv(_columns(book), file)
            case ".json":
                file.write(json.dumps(as_json(book), indent=1).encode() + b"\n")
            case _:
                file.write(c_header(book, bench).encode("ascii"))


def _columns(book: Codebook) -> dict[str, np.ndarray]:
    """A row for each condition, or where a size was asked for, one for each entry."""
    entries = fields.entry_fields(book)
    if book.cost:
        served = fields.conditions_served(book)
        rows = [
            entry | {"serves": f"at {words}"} for entry, words in zip(entries, served, strict=True)
        ]
    else:
        rows = [
            {"entry": one.entry} | condition | entries[one.entry] | fields.outcome_fields(book, one)
            for one, condition in zip(book.served, fields.condition_fields(book), strict=True)
        ]
    shared: fields.Fields = {"objective": book.criterion.name, "simulated": book.header.simulated}
    rows = [row | shared for row in rows]
    return {
        name: np.array([math.nan if row[name] is None else row[name] for row in rows])
        for name in rows[0]
    }


def as_json(book: Codebook) -> dict[str, Any]:
    conditions = [
        condition | {"entry": one.entry} | fields.outcome_fields(book, one)
        for one, condition in zip(book.served, fields.condition_fields(book), strict=True)
    ]
    facts: dict[str, Any] = {
        "format": FORMAT_NAME,
        "version": FORMAT_VERSION,
        "log": book.log.name,
        "simulated": book.header.simulated,
        "objective": book.criterion.name,
    }
    if cost := book.cost:
        facts[fields.loss_name(book)] = {
            "picked_from": cost.picked_from._asdict(),
            "held_out": cost.held_out._asdict() if cost.held_out else None,
        }
    return facts | {"entries": fields.entry_fields(book), "conditions": conditions}


def describe_codebook(book: Codebook) -> str:
    entries, conditions = len(book.entries), len(book.served)
    lines = [SIMULATED] if book.header.simulated else []
    lines.append(
        f"{entries} {'entry' if entries == 1 else 'entries'} for {conditions} "
        f"condition{'s' * (conditions > 1)}, by the objective {book.criterion.name}"
    )
    for number, words in enumerate(fields.conditions_served(book)[:_MOST_PRINTED]):
        coders = fields.coder_fields(book.entries[number]).values()
        words = "".join(filter(str.isprintable, words))
        if len(words) > _LONGEST_PRINTED:
            words = f"{words[:_LONGEST_PRINTED]}..."
        lines.append(f"{number:>3}  {' '.join(coders)}  {words}")
    if entries > _MOST_PRINTED:
        lines.append(f"     and {entries - _MOST_PRINTED} more")
    if cost := book.cost:
        unit = " dB" if book.criterion.is_in_db else ""
        held_out = f"this log cannot tell. {WHAT_TO_MEASURE}"
        if cost.held_out:
            held_out = _in_words(cost.held_out, unit)
        elif conditions == 1:
            held_out = "this log cannot tell. Measure at several angles, frequencies or places"
        lines += [
            "Loss against the best setting known for each condition",
            f"  where it was picked:    {_in_words(cost.picked_from, unit)}",
            f"  on conditions held out: {held_out}",
        ]
    return "\n".join(lines)


def _in_words(loss: Loss, unit: str) -> str:
    digits = ".1f" if unit else ".3g"
    return f"{loss.mean:{digits}}{unit} on average, and {loss.worst:{digits}}{unit} at worst"
