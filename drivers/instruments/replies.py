"""Reading what instruments answer. No I/O."""

import math
import re

_NUMBER = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([A-Za-z]*)\s*")
_BLOCK = re.compile(r"#([1-9])(\d.*)", re.DOTALL)
_ANSWER = re.compile(r'(?:^|;)((?:"[^"]*"|[^;])*)')
_ERROR_ENTRY = re.compile(r'\s*([+-]?\d+)\s*(,\s*"?[A-Za-z].*)?')
_QUOTES = " \"'"
_WORDS_FOR_NUMBERS = {"ON": "1", "OFF": "0"}


def answers(reply: str) -> list[str]:
    """The answers to a message of several queries. An error's text may hold a semicolon."""
    return [answer.strip() for answer in _ANSWER.findall(reply)]


def without_block_header(reply: str) -> str:
    """Some instruments wrap even text in an IEEE 488.2 block, as in #9000000015-4.59713983e-04."""
    block = _BLOCK.fullmatch(reply)
    return block[2][int(block[1]) :] if block else reply


def number(text: str, *units: str) -> float | None:
    """None unless it is one number, bare or with one of these units."""
    match = _NUMBER.fullmatch(text)
    return float(match[1]) if match and match[2].upper() in ("", *units) else None


def numbers(reply: str, *units: str) -> list[float] | None:
    """None unless it is nothing but numbers between commas."""
    found = [number(field, *units) for field in without_block_header(reply).split(",")]
    return None if None in found else [one for one in found if one is not None]


def error_code(entry: str) -> int | None:
    """The code of an entry in the error queue: 0 when it is empty, and None for other text."""
    match = _ERROR_ENTRY.fullmatch(entry)
    return int(match[1]) if match else None


def is_model(name: str, pattern: str) -> bool:
    """Whether a model's name, as a user or *IDN? spells it, fits the pattern."""
    name = name.upper().replace(" ", "").removeprefix("KEITHLEY").removeprefix("MODEL")
    return bool(re.fullmatch(pattern, name, re.IGNORECASE))


def reads_back(sent: str, answer: str, tolerance: float = 1e-4) -> bool:
    """Whether a query's answer is the value that was sent, however the instrument spells it."""
    sent = sent.strip(_QUOTES).upper()
    answer = answer.strip(_QUOTES).upper()
    sent_number = number(_WORDS_FOR_NUMBERS.get(sent, sent))
    answered_number = number(_WORDS_FOR_NUMBERS.get(answer, answer), "HZ", "DB", "DBM", "S")
    if sent_number is None:
        return answer.startswith(sent)  # "F" may come back as "FAST"
    return answered_number is not None and math.isclose(
        sent_number, answered_number, rel_tol=tolerance
    )
