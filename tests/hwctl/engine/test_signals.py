import signal

import pytest

from hwctl.engine.signals import Signals
from hwctl.errors import Interrupted


def interrupted_block(signals, count, steps):
    with signals:
        for _ in range(count):
            signal.raise_signal(signal.SIGINT)
            steps.append("went on")


@pytest.mark.parametrize("count", [1, 2])
def test_only_the_first_signal_waits_and_a_caught_one_leaves_the_next_working(count):
    signals = Signals()
    with signals.installed():
        for _ in range(2):
            steps = []
            with pytest.raises(Interrupted):
                interrupted_block(signals, count, steps)
            assert steps == ["went on"]
