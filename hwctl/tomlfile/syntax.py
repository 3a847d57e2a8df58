"""Why a file is not TOML at all, with a hint from the look of the line."""

import re
import tomllib

BACKSLASH_CURE = "Write a path with forward slashes, or in 'single quotes'"

LONGEST_QUOTE = 80
_TABLE_HEADING = re.compile(r"\s*\[+\s*([\w.]{1,60})\s*\]")
_LISTED_TABLES = ("board", "board.chip", "generator", "meter", "step")
_HINTS_BY_COMPLAINT = (
    ("overwrite|twice", "This key or table is given twice. Keep one"),
    ("Unclosed array", "A list needs commas between its entries, and ] at its end"),
)
_HINTS_BY_LINE = (
    (r"^\s*\{", "This looks like a log or other JSON, and not like TOML. Is it the right file?"),
    (r"\\", f"A backslash in double quotes starts an escape. {BACKSLASH_CURE}"),
    ("[“”‘’„]", "It has curly quotes. Type straight ones"),
    (r"=[\s\[]*[−–—]", "Its minus sign is a typeset one. Type a hyphen"),
    (r'^[^"]*"[^"]*$', "A quote is not closed"),
    (r"^\s*(;|//|%)", "A comment starts with #"),
    (r"^[^=]*:", "Write key = value, with = and not a colon"),
    (r"=\s*(#|$)", "The key has no value. Give one, or remove the line"),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point, not a comma"),
    (r"=\s*[-+]?(\.\d|\d+\.(?!\d))", "A decimal point needs a digit on each side, as in 0.5"),
    (r"=\s*[-+]?0\d", "Write a number with no leading zero, and a coder in quotes"),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in lower case"),
    (r"=\s*[A-Za-z/~<]|=\s*\[\s*[A-Za-z]", "Text needs quotes round it"),
    (r"=[^\"']*\d ?([a-df-zA-DF-Zµμ%Ω])", "Write the number alone, in the unit that the key names"),
    ("", "Each line should be [table] or key = value"),
)


def explain_syntax(error: tomllib.TOMLDecodeError, text: str) -> str:
    """What follows the file's name in the message."""
    lines = text.split("\n")
    where = re.search(r"\(at line (\d+)", str(error))
    number = int(where[1]) if where else len(text.rstrip().split("\n"))
    line = lines[number - 1][: 4 * LONGEST_QUOTE]
    hints = _hints_for_a_repeated_table(lines, number) if "twice" in str(error) else []
    hints += [hint for words, hint in _HINTS_BY_COMPLAINT if re.search(words, str(error))]
    hints += [hint for pattern, hint in _HINTS_BY_LINE if re.search(pattern, line)]
    return f", line {number}: cannot read this as TOML: {printable(line.strip())}\n{hints[0]}"


def _hints_for_a_repeated_table(lines: list[str], number: int) -> list[str]:
    names = [heading and heading[1] for heading in map(_TABLE_HEADING.match, lines[:number])]
    name = names[-1]
    if not name or name not in names[:-1]:
        return []
    if name.lower() in _LISTED_TABLES:
        return [f"For more than one {name}, head each with double brackets: [[{name}]]"]
    first = names.index(name) + 1
    return [f"The table [{name}] is given twice. Move these keys to the first, at line {first}"]


def printable(text: str) -> str:
    shown = "".join(one if one.isprintable() else repr(one)[1:-1] for one in text[:LONGEST_QUOTE])
    return shown + ("..." if len(text) > LONGEST_QUOTE else "")
