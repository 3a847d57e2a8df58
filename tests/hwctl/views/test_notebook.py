"""Notebooks, in a real kernel. On the hardware route its devices are virtual ones."""

import base64
import json
import os
import sys
import time
from pathlib import Path

import pytest
from jupyter_client.manager import KernelManager
from matplotlib.figure import Figure

import hwctl
from tests.hwctl.safety.lab import GUARDED, WatchedLab

ROOT = Path(__file__).parents[3]
PATIENCE_S = 90
OPEN = "import hwctl; bench = hwctl.open_bench('bench.toml').open()"
MEASURE = "bench.measure([[0, 0, 0], [1, 0, 0]], [[0] * 4] * 2, [0.6, 0.6])"


class Kernel:
    def __init__(self, folder):
        self.manager = KernelManager(connection_file=str(folder / "kernel.json"), ip="127.0.0.1")
        self.manager.kernel_spec.argv[0] = sys.executable
        settings = {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(folder / "ipython")}
        self.manager.start_kernel(cwd=folder, env=os.environ | settings)
        self.client = self.manager.client()
        self.client.start_channels()
        self.client.wait_for_ready(PATIENCE_S)

    def run(self, code, interrupt_when=None, error=None):
        """The contents of the cell's outputs, each with its `kind`."""
        asked, outputs = self.client.execute(code, stop_on_error=False), []
        if interrupt_when:
            wait_until(interrupt_when)
            self.manager.interrupt_kernel()
        while True:
            message = self.client.get_iopub_msg(timeout=PATIENCE_S)
            if message["parent_header"].get("msg_id") != asked:
                continue
            if message["content"].get("execution_state") == "idle":
                break
            outputs.append({"kind": message["msg_type"], **message["content"]})
        raised = [one for one in outputs if one["kind"] == "error"]
        assert [one["ename"] for one in raised] == ([error] if error else []), raised
        return outputs


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    started = Kernel(tmp_path)
    yield started
    started.client.stop_channels()
    started.manager.shutdown_kernel(now=True)


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def shown(outputs, kind, form="text/html"):
    return [one["data"][form] for one in outputs if one["kind"] == kind and form in one["data"]]


def test_the_example_runs_and_shows_a_bar_tables_and_a_figure(kernel):
    notebook = json.loads((ROOT / "docs" / "examples" / "notebook.ipynb").read_text("utf-8"))
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert not any(cell["outputs"] for cell in cells)
    outputs = [output for cell in cells for output in kernel.run("".join(cell["source"]))]

    assert len(shown(outputs, "display_data")) == 1
    assert shown(outputs, "update_display_data")[-1].endswith("100/100 measurements, done")
    tables = shown(outputs, "execute_result")
    assert "SIMULATED" in tables[-1]
    assert len(tables) == 2
    assert all("95 % interval" in table for table in tables)
    (image,) = shown(outputs, "execute_result", "image/png")
    assert base64.b64decode(image).startswith(b"\x89PNG")

    loop = "for seed in range(3): hwctl.optimize(hwctl.Simulator(n_tx=1, n_rx=1), 'random', 10)"
    assert len(shown(kernel.run(loop), "display_data")) == 1


@pytest.mark.skipif(os.name != "posix", reason="the virtual board needs a pseudo-terminal")
@pytest.mark.slow
def test_an_open_bench_outlasts_interrupts_and_is_safe_after_a_restart(kernel, tmp_path, server):
    lab, log = WatchedLab(tmp_path, server, [GUARDED], timeout_s=10), tmp_path / "a.jsonl"
    kernel.run(OPEN)
    kernel.run(f"earlier = bench; {MEASURE}")
    assert all(lab.radiating)

    kernel.run(OPEN)
    lab.assert_safe()
    kernel.run(MEASURE.replace("bench", "earlier"), error="BenchError")
    refusal = kernel.run("with hwctl.open_bench('bench.toml'): pass", error="InUseError")
    assert "this program is using it already" in refusal[-1]["evalue"]

    # "Interrupted" is from hwctl's own handler, which lets a reading finish first.
    search = "hwctl.optimize(bench, 'random', 100_000, log='a.jsonl')"
    outputs = kernel.run(
        search, lambda: log.exists() and log.read_text().count("\n") > 10, error="Interrupted"
    )
    assert shown(outputs, "update_display_data")[-1].endswith("stopped early")
    lab.assert_safe()
    assert lab.assert_log_is_true(log)

    # An interrupt in the user's own code is no request to stop the next search.
    idle = "import time; open('asleep', 'w').close(); time.sleep(60)"
    kernel.run(idle, Path("asleep").exists, error="KeyboardInterrupt")
    kernel.run("hwctl.optimize(bench, 'random', 10)")

    for by_force in (False, True):
        kernel.run(f"{OPEN}; {MEASURE}")
        assert all(lab.radiating)
        kernel.manager.restart_kernel(now=by_force)
        wait_until(lambda: not any(lab.radiating))
        kernel.client.wait_for_ready(PATIENCE_S)
    kernel.run(f"{OPEN}; {MEASURE}; bench.close()")
    lab.assert_safe()


def test_a_script_gets_no_bar_and_users_text_stays_text(own_bench, tmp_path, capsys):
    def objective(powers_w):
        return powers_w.sum()

    objective.__name__ = objective.__qualname__ = "my<i>$x$"
    path = tmp_path / "a&b.jsonl"
    result = hwctl.optimize(own_bench(), "random", 10, log=path, objective=objective)
    assert capsys.readouterr() == ("", "")
    html = hwctl.read_log(path)._repr_html_()
    assert "a&amp;b.jsonl" in html
    for one in (html, result._repr_html_()):
        assert "&lt;i&gt;<span>$</span>x" in one
        assert "<i>" not in one


def test_a_log_plots_a_figure_of_its_report_by_name(own_bench, tmp_path):
    path = tmp_path / "a.jsonl"
    hwctl.optimize(own_bench(), "random", 20, log=path)
    log = hwctl.read_log(path)
    figure = log.plot()
    assert isinstance(figure, Figure)
    assert len(figure.axes[0].lines[0].get_xdata()) == 20
    assert log.plot("rectifiers").axes[0].get_ylabel() == "DC output (mV)"
    with pytest.raises(hwctl.InputError, match=r"no figure 'gain'\. Use power, "):
        log.plot("gain")
    path.write_text(path.read_text().partition("\n")[0] + "\n")
    assert "not finished" in hwctl.read_log(path)._repr_html_()
    with pytest.raises(hwctl.InputError, match="nothing to draw yet"):
        hwctl.read_log(path).plot()
