"""The long version of the tests' state machine: python -m benchmarks.safety [LABS [SEED]]

Each lab meets up to 20 random commands and programs, with faults, signals, hands, broken files and
leftover states. It needs the `test` extra. A broken rule is printed with the steps that led to it.
"""

import sys
from collections import Counter

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.hwctl.safety.machine import LabMachine

endings: Counter[tuple[str, int]] = Counter()


class CountingMachine(LabMachine):
    def _check(self, command, status, printed):
        endings[command, status] += 1
        super()._check(command, status, printed)


def main(labs: int = 200, first_seed: int = 0) -> None:
    long = settings(
        max_examples=labs,
        stateful_step_count=20,
        deadline=None,
        database=None,
        phases=[Phase.generate],  # threads make a failure too hard to repeat for shrinking
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(first_seed)(CountingMachine), settings=long)
    print(f"{endings.total()} commands, and no rule broken. By exit status:")
    for command in sorted({command for command, _ in endings}):
        statuses = {status: n for (one, status), n in sorted(endings.items()) if one == command}
        print(f"  {command}: {statuses}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
