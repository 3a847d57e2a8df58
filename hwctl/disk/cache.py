"""Where hwctl keeps what it can make again."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """The folder, which may not exist yet. HWCTL_CACHE_DIR moves it."""
    return Path(os.environ.get("HWCTL_CACHE_DIR") or platformdirs.user_cache_path("hwctl"))
