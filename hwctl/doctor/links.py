"""Does each device answer, and how quickly? Nothing here radiates."""

from collections.abc import Iterator
from functools import partial

from drivers.devices import Device
from drivers.errors import DeviceError
from hwctl.bench.bench import Bench
from hwctl.doctor.finding import Finding

_SLOW_EXCHANGE_S = 0.015


def check_links(bench: Bench) -> Iterator[Finding]:
    """Open every device, whatever becomes of the others."""
    rack, findings = bench.rack, dict[Device, Finding]()
    rack.in_use = True
    by_name: dict[str, Device] = {}
    for device in rack.devices:  # a VNA is there twice, first as the source
        by_name.setdefault(device.name, device)
    for device in by_name.values():
        rack.submit(device, partial(_check_link, device, findings))
    for device in by_name.values():
        rack.wait([device])
        if findings[device].fatal:
            rack.give_up(device)
        yield findings[device]


def _check_link(device: Device, findings: dict[Device, Finding]) -> None:
    try:
        device.open()
    except DeviceError as error:
        problem, _, cure = error.problem.partition(". ")
        cure = cure or "check its power, its cable and its entry in the bench file"
        findings[device] = Finding(device.name, problem, cure, fatal=True)
    else:
        findings[device] = _describe(device)


def _describe(device: Device) -> Finding:
    identity, trip_s = device.identity, device.round_trip_s
    if "stand_in" in identity:
        return Finding(device.name, f"a stand-in, since a dry run never loads {identity['model']}")
    facts = [identity["model"], f"serial number {identity['serial'] or 'unknown'}"]
    facts += [f"{key} {identity[key]}" for key in ("reference", "calibration") if key in identity]
    cure = None
    if trip_s is not None:
        facts.append(f"{1e3 * trip_s:.1f} ms an exchange")
        if trip_s > _SLOW_EXCHANGE_S:
            cure = (
                "on a serial line, raise the baud rate and set a USB adapter's latency timer to "
                "1 ms; on a network, use a cable and a ::SOCKET resource"
            )
    if identity.get("calibration") == "off":
        cure = "calibrate channel 1, or S21 will include the cables' loss and phase"
    return Finding(device.name, ", ".join(facts), cure)
