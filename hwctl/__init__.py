"""Hardware-in-the-loop control of pixel antennas. What is exported here is the public API.

`optimize` searches for the switch states and transmit weights that deliver the most power. It runs
on the devices of a bench file (`open_bench`), on a `Simulator`, or on your own object (`Bench`).
`read_log` gives back all that a run measured.

    import hwctl

    room = hwctl.Simulator()
    result = hwctl.optimize(room, antenna=room.antenna, budget=100)
    print(result.power_w)
"""

import pkgutil
from typing import TYPE_CHECKING

from hwctl import own_packages
from hwctl.errors import BenchError, HwctlError, InputError, UserCodeError

if TYPE_CHECKING:
    from hwctl.antennas.npz import load_antenna
    from hwctl.api.learning import learn_antenna
    from hwctl.api.opened import open_bench
    from hwctl.api.optimizing import optimize
    from hwctl.api.simulator import Simulator
    from hwctl.bench.user_object import BenchLike as Bench
    from hwctl.log.arrays import read_log
    from hwctl.methods.problem import Problem
    from hwctl.objective import reads
    from hwctl.reading import Reading
    from hwctl.result import Result
    from hwctl.setting import Setting
    from hwctl.study.algorithm import solve_known_channel

__all__ = [
    "Bench",
    "BenchError",
    "HwctlError",
    "InputError",
    "Problem",
    "Reading",
    "Result",
    "Setting",
    "Simulator",
    "UserCodeError",
    "learn_antenna",
    "load_antenna",
    "open_bench",
    "optimize",
    "read_log",
    "reads",
    "solve_known_channel",
]

# Imported on first use, so that `hwctl --help` does not wait for numpy.
_HOMES = {
    "Bench": "hwctl.bench.user_object:BenchLike",
    "Problem": "hwctl.methods.problem:Problem",
    "Reading": "hwctl.reading:Reading",
    "Result": "hwctl.result:Result",
    "Setting": "hwctl.setting:Setting",
    "Simulator": "hwctl.api.simulator:Simulator",
    "learn_antenna": "hwctl.api.learning:learn_antenna",
    "load_antenna": "hwctl.antennas.npz:load_antenna",
    "open_bench": "hwctl.api.opened:open_bench",
    "optimize": "hwctl.api.optimizing:optimize",
    "read_log": "hwctl.log.arrays:read_log",
    "reads": "hwctl.objective:reads",
    "solve_known_channel": "hwctl.study.algorithm:solve_known_channel",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'hwctl' has no attribute {name!r}")
    own_packages.refuse_hidden()
    return pkgutil.resolve_name(_HOMES[name])


def __dir__() -> list[str]:
    return __all__
