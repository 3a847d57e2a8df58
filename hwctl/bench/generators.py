"""The transmitter of a real bench: moving its generators from any state to the next."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

from drivers.devices import OFF, Generator, Tone
from drivers.units import watts
from hwctl.bench.rack import Rack
from hwctl.bench.weighting import Weighting
from hwctl.errors import rf_may_be_on
from hwctl.setting import Setting

HAND_SET_WARNING = "THE SOURCE IS HAND-SET, so hwctl cannot switch it off. Switch it off yourself."
HAND_SET_PAUSE = (
    "RF IS STILL ON. Switch the source off before you go near the antennas, "
    "and on again before you press Enter."
)


class GeneratorTransmitter:
    def __init__(self, generators: Sequence[Generator], weighting: Weighting, rack: Rack) -> None:
        self._generators, self._weighting, self._rack = generators, weighting, rack
        self._is_idle = True

    def radiate(self, setting: Setting) -> None:
        assert setting.carrier
        tones = self._weighting.tones(setting.weights, setting.carrier)
        if len(band_hz := setting.carrier.frequencies_hz) > 1:  # only a VNA is given a band
            tones = [tone if tone == OFF else tone._replace(band_hz=band_hz) for tone in tones]
        wanted = dict(zip(self._generators, tones, strict=True))
        if self._is_idle:  # with RF off, anybody may have used their panels
            for generator in self._generators:
                self._rack.submit(generator, generator.rf_off)
            self._rack.wait(self._generators)
        self._is_idle = not setting.weights.any()
        move(wanted, setting.carrier.power_w, self._rack)

    def confirm(self) -> None:
        for generator in self._generators:
            self._rack.submit(generator, generator.confirm)

    def switch_off(self) -> None:
        """All at once, so that a dead generator keeps no other waiting."""
        self._is_idle = True
        if failures := self._rack.insist({one: one.rf_off for one in self._generators}):
            raise rf_may_be_on([str(failure) for failure in failures.values()])


class HandSetTransmitter:
    """A source that only the operator can reach."""

    def radiate(self, setting: Setting) -> None:
        """The operator has set it as the bench file says."""

    def confirm(self) -> None:
        """There is nothing to ask."""

    def switch_off(self) -> None:
        with suppress(OSError):  # after a hang-up there is no terminal
            print(HAND_SET_WARNING, file=sys.stderr, flush=True)


def move(wanted: Mapping[Generator, Tone], most_w: float, rack: Rack) -> None:
    """Take each generator to its tone, so that at no instant do they pass `most_w` together.

    Within a stage the generators change in any order. The next begins once it is confirmed.
    """
    # A level that is not known could be anything, and a retune would put the old level on the new
    # frequency. Both go through "off".
    going_off = [one for one, tone in wanted.items() if _must_go_off(one.tone, tone)]
    for generator in going_off:
        rack.submit(generator, generator.rf_off)
    rack.wait(going_off)

    present_w = {one: _power_w(one.tone) for one in wanted}
    changing = [one for one, tone in wanted.items() if one.tone != tone]
    rising = [one for one in changing if _power_w(wanted[one]) > present_w[one]]
    others = [one for one in changing if one not in rising]
    for generator in others:
        rack.submit(generator, partial(generator.radiate, wanted[generator]))
    worst_w = sum(max(present_w[one], _power_w(tone)) for one, tone in wanted.items())
    if rising and worst_w > most_w:
        rack.wait(others)  # levels fall before others rise
    for generator in rising:
        rack.submit(generator, partial(generator.radiate, wanted[generator]))


def _must_go_off(present: Tone | None, wanted: Tone) -> bool:
    if present is None:
        return True
    return present != OFF and (wanted == OFF or present.frequency_hz != wanted.frequency_hz)


def _power_w(tone: Tone | None) -> float:
    assert tone, "a generator that was switched off knows it"
    return watts(tone.power_dbm)
