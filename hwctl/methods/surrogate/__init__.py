"""Bayesian optimisation of the traces themselves, which uses their phase where they have one."""

from hwctl.methods.surrogate.method import SurrogateMethod

__all__ = ["SurrogateMethod"]
