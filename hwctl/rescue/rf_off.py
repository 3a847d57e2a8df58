"""Switching every source off. Nothing that could be done without stands before that."""

from contextlib import ExitStack
from itertools import zip_longest

from drivers.devices import Generator
from drivers.errors import DeviceError
from hwctl.bench import signals
from hwctl.bench.rack import Rack
from hwctl.benchfile.devices import Drivers, refuse_placeholders_in
from hwctl.errors import HwctlError, InputError, rf_may_be_on
from hwctl.rescue.claims import try_to_claim
from hwctl.rescue.sources import SourceSettings, find_sources
from hwctl.rescue.tables import Tables, reconnect_s
from hwctl.user_code import references_in


def switch_sources_off(
    tables: Tables,
    name: str,
    *,
    patient: bool = False,
    may_run_code: bool = True,
    claiming: bool = True,
) -> bool:
    """Each one that can be reached goes off before anything is raised about the others.

    Returns whether there is any. A `patient` call gives a source time to restart, and a
    `claiming` one leaves alone a source that another hwctl is using.
    """
    sources, doubts = find_sources(tables, name)
    drivers = Drivers()
    generators: list[Generator] = []
    passed_over: list[HwctlError] = []
    with signals.caught(), signals.held(), ExitStack() as locks:
        addresses = [one.address for one in sources] if claiming else []
        for settings, in_use in zip_longest(sources, try_to_claim(addresses, locks)):
            if objection := _placeholder_in(settings, name) or in_use:
                passed_over.append(objection)
            elif not may_run_code and any(references_in(settings.model_dump())):
                doubts.append(f"{settings.name}: its driver was not run. Use `hwctl safe`")
            else:
                generators.append(drivers.generator(settings))
        rack = Rack(generators, reconnect_s=reconnect_s(tables))
        rack.in_use = patient
        with rack.claimed():
            failures = rack.insist({generator: generator.rf_off for generator in generators})
        if problems := [*map(str, failures.values()), *doubts]:
            raise rf_may_be_on([*problems, *map(str, passed_over)])
    if passed_over:
        raise passed_over[0]
    return bool(sources)


def _placeholder_in(settings: SourceSettings, name: str) -> InputError | None:
    try:
        refuse_placeholders_in(settings)
    except DeviceError as error:
        return InputError(f"{name}: {error}")
    return None
