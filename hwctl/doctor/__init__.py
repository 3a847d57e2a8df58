"""Checks of a bench's devices, each with what to change if it fails."""

from hwctl.doctor.finding import Finding
from hwctl.doctor.links import check_links
from hwctl.doctor.positioner import check_positioner
from hwctl.doctor.probe import probing_carrier
from hwctl.doctor.readings import check_readings

__all__ = ["Finding", "check_links", "check_positioner", "check_readings", "probing_carrier"]
