"""What format 3 holds comes back as it was, and what it adds to an older log is of that format."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hwctl.arrays import complex_normal
from hwctl.link import Link
from hwctl.log.reader import LogReader
from hwctl.log.records import Measurement, StoredMeasurement
from hwctl.reading import RATIOS, leading
from hwctl.setting import carrier_over, setting_from

RELEASED = Path(__file__).parents[2] / "release" / "4a11e16" / "stored"


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sets(st.sampled_from(["volts", "watts", "s21", "s11"]), min_size=1).map(sorted),
    st.integers(1, 3),
    st.integers(1, 3),
)
def test_traces_come_back_exactly(names, n_rx, n_frequencies):
    """Sizes of 1 and 2 matter, since a pair may be a complex number, two antennas or a band."""
    quantity, rng = leading(names), np.random.default_rng(0)
    beside = tuple(name for name in names if name != quantity)
    link = Link(
        n_tx=1,
        n_rx=n_rx,
        tx_switches=0,
        rx_switches=0,
        load_ohm=1,
        quantity=quantity,
        beside=beside,
    )
    drawn = {name: complex_normal(rng, (n_rx, n_frequencies)) for name in names}
    traces = {name: one if name in RATIOS else one.real for name, one in drawn.items()}
    carrier = carrier_over([2.4e9 + 1e7 * at for at in range(n_frequencies)], 3.0, 2.5e9)
    setting = replace(setting_from(None, None, [1], *link.shapes), carrier=carrier)
    line = Measurement(1, 0.0, 0, "list", link.reading(setting, traces)).line()

    back = StoredMeasurement.model_validate_json(line).measurement(link).reading
    np.testing.assert_equal(dict(back.traces), traces)
    np.testing.assert_equal(back.values, traces[quantity][:, -1])
    assert back.setting.carrier == carrier


@pytest.mark.parametrize("name", ["volts", "watts", "s21", "tables", "python-stopped"])
def test_a_measurement_of_format_2_is_written_as_it_was_then(name):
    path = RELEASED / f"{name}.jsonl"
    stored = [json.loads(line) for line in path.read_text("utf-8").splitlines()]
    written = [json.loads(one.line()) for one in LogReader(path) if isinstance(one, Measurement)]
    assert written
    assert written == [one for one in stored if one["type"] == "measurement"]
