"""The log: the only record of a run. docs/log-format.md describes it."""
