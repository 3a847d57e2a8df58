"""Detectors of RF: network analysers, spectrum analysers and power sensors."""
