"""The command that checks a bench."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from hwctl.cli.options import BenchArgument, JsonOption, NoSimOption, VirtualOption, YesOption
from hwctl.cli.output import console, print_json
from hwctl.cli.starting import getting_ready
from hwctl.errors import BenchError

if TYPE_CHECKING:
    from hwctl.doctor import Finding


def doctor(
    bench: BenchArgument,
    virtual: VirtualOption = False,
    yes: YesOption = False,
    as_json: JsonOption = False,
    _: NoSimOption = False,
) -> None:
    """Check that a bench is ready to measure.

    It first asks each device to answer, and turns any positioner a little. Then it radiates, to
    check the noise, the settling time, the phases and each switch.
    """
    with getting_ready(None if virtual else bench):
        from hwctl.assembly.build import choose_route, enter_bench, read_bench_file
        from hwctl.cli.consent import ask_to_radiate
        from hwctl.doctor import check_links, check_positioner, check_readings, probing_carrier
        from hwctl.views.text.words import SIMULATED

        source = read_bench_file(bench, choose_route(virtual=virtual))
    with enter_bench(source) as entered:
        entered.check_carrier(entered.carrier)
        if virtual:
            console(as_json).print(SIMULATED)
        findings = _shown(check_links(entered), as_json)
        if _is_healthy(findings):
            if source.file.motor and not virtual:
                console(as_json).print("The positioner will be turned a few degrees, and back.")
            ask_to_radiate(entered, [entered.carrier, probing_carrier(entered)], yes=yes)
            findings += _shown(check_positioner(entered), as_json)
        if _is_healthy(findings):
            findings += _shown(check_readings(entered), as_json)
        if as_json:
            print_json([finding._asdict() for finding in findings])
        if not _is_healthy(findings):
            raise BenchError("the bench is not ready. Mend what is marked FAIL")


def _shown(findings: Iterable["Finding"], as_json: bool) -> list["Finding"]:
    """Each is printed as it comes, since the checks take a while."""
    shown = []
    for finding in findings:
        shown.append(finding)
        console(as_json).print(f"{_mark(finding):4}  {finding.subject}: {finding.observed}")
        if finding.cure:
            console(as_json).print(f"      -> {finding.cure}")
    return shown


def _mark(finding: "Finding") -> str:
    if finding.fatal:
        return "FAIL"
    return "look" if finding.cure else "ok"


def _is_healthy(findings: Iterable["Finding"]) -> bool:
    return not any(finding.fatal for finding in findings)
