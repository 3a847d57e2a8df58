"""Where hwctl keeps what it can make again."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """The folder, which may not exist yet. HWCTL_CACHE_DIR moves it."""
    return Path(os.environ.get("HWCTL_CACHE_DIR") or platformdirs.user_cache_path("hwctl"))


def load_cached(path: Path) -> bytes | None:
    """What `save_cached` wrote, or None if the file is missing or damaged in any way."""
    with suppress(OSError):
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum == _checksum(content):
            return content
    return None


def save_cached(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    partial.write_bytes(_checksum(content) + b"\n" + content)
    partial.replace(path)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
