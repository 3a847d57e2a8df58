import numpy as np
import pytest


@pytest.fixture
def import_antenna(cli, tmp_path):
    """Runs the import at 2.4 GHz. Gives the stored arrays with the notes, or else the refusal."""

    def run(ports, *words, refused=False, frequency=("--frequency", 2.4e9)):
        out = tmp_path / "out.npz"
        out.unlink(missing_ok=True)
        command = "antenna", "import", "--ports", ports, *frequency, "-o", out, *words
        if refused:
            message = cli(*command, status=2)
            assert not out.exists()
            return message
        facts = cli(*command, "--json")
        with np.load(out) as stored:
            return {**stored, "n_eff": facts["n_eff"], "notes": "\n".join(facts["notes"])}

    return run
