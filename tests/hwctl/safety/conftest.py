import pytest

from tests.hwctl.safety.lab import WatchedLab


@pytest.fixture
def make_lab(tmp_path, monkeypatch, server):
    monkeypatch.chdir(tmp_path)
    return lambda *changes, **options: WatchedLab(tmp_path, server, changes, **options)


@pytest.fixture
def lab(make_lab):
    return make_lab()
