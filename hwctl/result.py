"""How a search ended, as `optimize` and `solve_known_channel` return it."""

from dataclasses import dataclass

import numpy as np

from hwctl.arrays import Phasors, Reals
from hwctl.setting import Setting


@dataclass(frozen=True, eq=False)
class Result:
    """The setting that a search found, and how well it does.

    The figures come from fresh readings, taken after the search. The best reading of the
    search itself is partly luck, and would flatter the result.
    """

    tx_coders: np.ndarray
    """A row for each transmit antenna, in which 1 is an open switch and 0 a shorted one."""
    rx_coders: np.ndarray
    """The same for the receive antennas."""
    weights: Phasors
    """The complex amplitude that each transmit antenna is fed with."""
    power_w: float
    """Summed over the receivers. It is DC power if they read volts, and RF power otherwise.

    Over a band it is that at the centre. Where only S11 is read, it is the reflected power.
    """
    start_power_w: float
    """Of the first setting that was tried. One setting is too erratic to quote a gain over."""
    measurements: int
    """How many were taken."""
    stop: str
    """Why the search ended: "budget", "converged", "target", "time limit" or "stall"."""
    power_interval_w: tuple[float, float] | None = None
    """The 95 % interval of `power_w`, by its readings' scatter and step. None after just one."""
    powers_w: Reals | None = None
    """The power of each receiver."""
    score: float | None = None
    """The objective's value: watts for "sum", "min" and "null", and |S11|² for "match"."""
    random_power_w: float | None = None
    """The mean power of the `random_settings`, if any were read."""
    objective: str = "sum"
    """The name of what the search aimed for."""
    score_interval: tuple[float, float] | None = None
    """The 95 % interval of `score`."""
    return_loss_db: float | None = None
    """Where S11 is read: that of the worst antenna, over the band as the objective takes it."""
    depth_db: float | None = None
    """How far a "null" lies below the mean of the `random_settings`, as far as noise can show."""

    @property
    def setting(self) -> Setting:
        """The coders and the weights together."""
        tx_coders, rx_coders = self.tx_coders.astype(np.uint8), self.rx_coders.astype(np.uint8)
        return Setting(tx_coders, rx_coders, self.weights)

    def _repr_html_(self) -> str:
        from hwctl.views.pages.notebook import result_html  # upwards, so only when it is asked for

        return result_html(self)
