"""Commands that a message tells the user to type."""

import re
from pathlib import Path


def command(name: str, file: Path | str) -> str:
    """In double quotes where a shell would split the file's name, since every shell takes those."""
    is_plain = re.fullmatch(r"[\w./\\:+-]+", str(file))
    return f"hwctl {name} {file}" if is_plain else f'hwctl {name} "{file}"'
