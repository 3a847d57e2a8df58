import os
from pathlib import Path

import pytest
from hypothesis import settings

from sim.virtual.server import Server

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep prepared antennas and bench locks out of the user's own cache."""
    os.environ["HWCTL_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def samples():
    """Real solver and instrument files, which are not ours to ship."""
    beside_checkout = Path(__file__).parents[2] / "shared" / "samples"
    folder = Path(os.environ.get("HWCTL_SAMPLES", beside_checkout))
    if not folder.is_dir():
        pytest.skip("the third-party sample files are absent (set HWCTL_SAMPLES)")
    return folder


@pytest.fixture
def server():
    with Server() as running:
        yield running
