"""Importing matplotlib without the user's set-up, which the import reads and may fail on."""

import os
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory


def import_matplotlib_afresh() -> None:
    """For a command that draws. A user's own program keeps its set-up, so it never calls this.

    A notebook passes on an MPLBACKEND that may not be installed here. And the first matplotlibrc
    that is found hides all others, and the search begins in the working folder.
    """
    os.environ.pop("MPLBACKEND", None)
    with TemporaryDirectory() as folder, chdir(folder):
        Path("matplotlibrc").touch()
        import matplotlib  # noqa: F401
