"""Our figures are the same whatever the user has told matplotlib."""

import os
from pathlib import Path

import matplotlib
import pytest

import hwctl

STYLE = {"text.usetex": True, "axes.facecolor": "black", "savefig.bbox": "tight", "font.size": 30}
COMMANDS = {
    "report": "report a.jsonl -o {0}.html --figures {0} --figure-format png",
    "antenna": "antenna show edge-fed -o {0}/patterns.png",
}


def pictures(folder):
    found = {path.name: path.read_bytes() for path in Path(folder).glob("*.png")}
    assert found
    return found


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_figures_do_not_depend_on_the_backend_the_rc_file_or_a_style(
    cli, spawn, own_bench, command
):
    hwctl.optimize(own_bench(1, 1, (0, 39)), "random", 10, log="a.jsonl")
    for folder in ("styled", "spawned"):
        Path(folder).mkdir()
    with matplotlib.rc_context(STYLE):
        cli(*command.format("styled").split())
        assert matplotlib.rcParams["font.size"] == 30

    Path("matplotlibrc").write_bytes(b"lines.linewidth: 9\nnonsense\n# caf\xe9\n")
    setting = {"MPLBACKEND": "inline-of-a-notebook", "MATPLOTLIBRC": "matplotlibrc"}
    process = spawn(*command.format("spawned").split(), env=os.environ | setting)
    assert "matplotlibrc" not in process.stderr.read()
    assert process.wait() == 0
    assert pictures("styled") == pictures("spawned")
