"""Carrying out what methods propose: limits, retries, the log, signals and the safe state."""
