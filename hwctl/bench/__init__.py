"""A bench: switches, a transmitter and detectors, behind its limits and its safe exit."""
