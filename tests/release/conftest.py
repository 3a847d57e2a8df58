import shutil
from pathlib import Path

import pytest


@pytest.fixture
def release(request, tmp_path, monkeypatch):
    """A user's folder with that release's files. The full paths in its logs are filled in here."""
    folder = Path(__file__).with_name(request.param)
    shutil.copytree(folder / "stored", tmp_path, dirs_exist_ok=True)
    for log in tmp_path.glob("*.jsonl"):
        log.write_bytes(log.read_bytes().replace(b"FOLDER", tmp_path.as_posix().encode()))
    monkeypatch.chdir(tmp_path)
    return folder
