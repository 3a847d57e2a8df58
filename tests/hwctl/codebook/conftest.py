import pytest

SIX_SWITCHES = """
[tx]
switches = 6
wiring = ["b:0-5"]
[transmitter]
kind = "manual"
frequencies_hz = [2.39e9, 2.4e9, 2.41e9]
power_dbm = 0
[simulation]
model = "room"
chamber = true
noise = 0
[[board]]
name = "b"
port = "<port>"
outputs = 8
[[meter]]
name = "vna"
model = "PNA"
resource = "<vna>"
quantity = ["s21", "s11"]
[positioner]
model = "grbl"
port = "<turntable>"
"""


@pytest.fixture
def measured(cli, tmp_path):
    """Carries out those steps on one antenna on a turntable. Returns the log's path."""

    def run(*steps, top="", changes=(), files=None, log="a.jsonl"):
        bench = SIX_SWITCHES
        for old, new in changes:
            assert old in bench
            bench = bench.replace(old, new)
        plan = top + "".join(f"\n[[step]]\n{step}" for step in steps)
        for name, text in {"bench.toml": bench, "plan.toml": plan, **(files or {})}.items():
            (tmp_path / name).write_text(text, "utf-8")
        cli("campaign", "bench.toml", "plan.toml", "--sim", "--log", log)
        return tmp_path / log

    return run
