import sys

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.hwctl.safety.machine import LabMachine


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.slow
def test_the_four_rules_hold_whatever_happens():
    """benchmarks/safety.py is the long version."""
    quick = settings(
        max_examples=12, stateful_step_count=8, suppress_health_check=list(HealthCheck)
    )
    run_state_machine_as_test(LabMachine, settings=quick)
