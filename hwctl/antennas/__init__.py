"""Antenna files: our own, and those of field solvers."""
