from contextlib import suppress

import pytest

from drivers.errors import LinkFault


@pytest.fixture
def readings_under_faults():
    """Changes the input before each reading, and yields those readings that were confirmed."""

    def take(meter, faults, change_input, count=60, rate=0.1):
        is_healthy, faults.outage_s = False, 0.05
        for step in range(count):
            with suppress(LinkFault):
                faults.rate = 0
                if not is_healthy:
                    meter.recover()
                    meter.tune(2.4e9)
                expected = change_input(step)
                is_healthy, faults.rate = False, rate
                values = meter.read()
                meter.confirm()
                is_healthy = True
                yield values, expected
        faults.rate = 0

    return take
