"""What the search has found out about the antennas, in words. It says only what is sure."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

import numpy as np

from hwctl.correction import Correction
from hwctl.methods.model.side import Side
from hwctl.methods.model.switch_values import SwitchValues
from hwctl.methods.model.what_if import SURE_LOG_ODDS
from hwctl.methods.model.wiring import Wiring
from sim.physics.network import LIVE

_LEAKY_OPEN_OHM = 600.0  # 0.11 pF at 2.4 GHz

_T = TypeVar("_T")
Sides = Mapping[str, Side]
"""Those that have switches, as "tx" and "rx"."""

DOES_NOT_FIT = (
    "the readings do not fit the antenna model, whatever the switch, the order of the wiring and "
    "high_means, so the direct method takes over. The likely cause is another antenna's file, or "
    "wires in no order"
)
ROOM_CHANGED = "the room seems to have changed, so the search begins again"
HOW_TO_CORRECT = "`hwctl antenna correct` writes the corrected antenna file from this run's log"


class Notices:
    """For the user. The thinking adds them, and the measuring passes them on at a fixed point."""

    def __init__(self) -> None:
        self._said: list[str] = []
        self._n_taken = 0

    def say(self, *notices: str) -> None:
        """Each only once."""
        self._said += [one for one in dict.fromkeys(notices) if one not in self._said]

    def take(self) -> list[str]:
        """Those since the last time."""
        new, self._n_taken = self._said[self._n_taken :], len(self._said)
        return new


def fits_poorly(sides: Iterable[Side]) -> str:
    """For a model that is slow to predict the readings."""
    cause = "crossed wires, dead switches or the file of a similar antenna"
    opens_ohm = np.concatenate([side.design.loads_ohm[:, 1:, 1].ravel() for side in sides])
    if opens_ohm.size and np.median(np.abs(opens_ohm)) < _LEAKY_OPEN_OHM:
        cause = f"switches with much capacitance, which take longer to learn, or else {cause}"
    return (
        f"so far the antenna model predicts the readings poorly. The likely cause is {cause}. The "
        "search looks for such faults, and gives way to the direct method if it does no better"
    )


def loses(*, is_confirmed: bool) -> str:
    """For a model that gains less than `direct`."""
    cause = (
        "The file is roughly right, so the likely cause is drift, noise, or several faulty switches"
        if is_confirmed
        else "The likely cause is another antenna's file, wires in no order, or too weak a signal"
    )
    return (
        "the readings do not fit the antenna model well, so the direct method gets most of the "
        f"rest. {cause}"
    )


def miswirings(sides: Sides) -> Iterator[str]:
    """A wrong `high_means`, and wires in reverse."""
    return _for_each(sides, _miswirings)


def faults(sides: Sides) -> Iterator[str]:
    """Crossed wires and dead switches, by their digits in a coder."""
    for name, side in sides.items():
        digits = 1 + side.wiring.digits(side.design.n_switches)
        for pair in sorted(_sure_wiring(side).crossed):
            one, other = sorted(digits[list(pair)])
            yield f"the wires of switches {one} and {other} seem crossed on the {name} antennas"
        surely_dead = (side.stuck != LIVE) & (side.stuck_log_odds > SURE_LOG_ODDS)
        for antenna, switch in np.argwhere(surely_dead):
            state = "open" if side.stuck[antenna, switch] else "closed"
            yield (
                f"switch {digits[switch]} of {name}{antenna + 1} seems stuck {state}, "
                "so the search works round it"
            )


def switch_values(sides: Sides) -> dict[str, SwitchValues]:
    """Sides of one design that agree are taken to have one batch of switches."""
    values = {name: SwitchValues.of(side) for name, side in sides.items()}
    if len(values) == 2 and (both := values["tx"].pooled_with(values["rx"])):
        return dict.fromkeys(values, both)
    return values


def switches(values: Mapping[str, SwitchValues]) -> Iterator[str]:
    """How the switches differ from the file's, or the antennas' tuning."""
    return _for_each(values, SwitchValues.described)


def correction(side: Side, values: SwitchValues) -> Correction:
    wiring, count = _sure_wiring(side), side.design.n_switches
    is_in_order = not (wiring.reversed or wiring.crossed)
    closed_ohm, open_ohm = values.corrected_ohm() or (None, None)
    return Correction(
        fingerprint=side.antenna.fingerprint,
        closed_ohm=None if closed_ohm is None else (closed_ohm.real, closed_ohm.imag),
        open_ohm=None if open_ohm is None else (open_ohm.real, open_ohm.imag),
        detuning=values.detuning if values.seems_detuned else 0.0,
        switches=None if is_in_order else tuple(wiring.switches(count).tolist()),
        inverted=wiring.inverted,
    )


def _sure_wiring(side: Side) -> Wiring:
    wiring, log_odds = side.wiring, side.crossed_log_odds
    sure = frozenset(pair for pair in wiring.crossed if log_odds.get(pair, 0) > SURE_LOG_ODDS)
    return Wiring(wiring.inverted, wiring.reversed, sure)


def _miswirings(side: Side) -> Iterator[str]:
    if side.wiring.inverted:
        yield "a 1 in a coder seems to close a switch, and not to open it. Check high_means"
    if side.wiring.reversed:
        yield "the switches seem to be wired in reverse order. Check the wiring"


def _for_each(by_side: Mapping[str, _T], describe: Callable[[_T], Iterator[str]]) -> Iterator[str]:
    """What holds on all sides is said once."""
    said = {name: list(describe(one)) for name, one in by_side.items()}
    for name, own in said.items():
        for words in own:
            if not all(words in others for others in said.values()):
                yield f"on the {name} antennas, {words}"
            elif name == next(iter(said)):
                yield words
