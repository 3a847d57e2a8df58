"""The search that learns the channel through a model of the antenna. See docs/methods.md."""

from hwctl.methods.model.method import ModelMethod

__all__ = ["ModelMethod"]
