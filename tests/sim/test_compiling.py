"""A damaged cache costs only the time to compile again."""

import runpy

import pytest

SOURCE = """
from sim.physics.compiling import compiled

@compiled
def double(value):
    return 2 * value
"""
DAMAGES = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: bytes(len(content)),
    "a hole": lambda content: content[:-300] + bytes(200) + content[-100:],
}


@pytest.fixture
def run_anew(tmp_path, monkeypatch):
    """Runs the function as a new process would. Returns whether the cache served it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    (tmp_path / "doubling.py").write_text(SOURCE)

    def run():
        double = runpy.run_path(str(tmp_path / "doubling.py"), run_name=__name__)["double"]
        assert double(21) == 42
        return bool(double.stats.cache_hits)

    return run


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_is_made_again(run_anew, tmp_path, pattern, damage):
    assert (run_anew(), run_anew()) == (False, True)
    (path,) = tmp_path.rglob(pattern)
    whole = path.read_bytes()
    path.write_bytes(DAMAGES[damage](whole))
    assert (run_anew(), run_anew()) == (False, True)


def test_a_cache_that_cannot_be_written_is_done_without(run_anew, tmp_path):
    run_anew()
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert not run_anew()
