"""`move` against its worst case: generators that obey in the most harmful order."""

import math

from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.devices import OFF, Tone
from hwctl.bench.generators import move

MOST_W = 0.01
LEVELS = st.lists(st.floats(0, 1), min_size=3, max_size=3)
FREQUENCIES = st.sampled_from([2.4e9, 5.8e9])


class Generator:
    def __init__(self, tone, is_known):
        self.true_tone, self.tone = tone, tone if is_known else None

    def radiate(self, tone):
        assert tone != OFF
        assert self.true_tone == OFF or self.true_tone.frequency_hz == tone.frequency_hz
        self.true_tone = self.tone = tone

    def rf_off(self):
        self.true_tone = self.tone = OFF


class WorstRack:
    """Until it has been waited for, a job may or may not have been done."""

    def __init__(self, generators):
        self._generators, self._was_w, self.peak_w, self.stages = generators, {}, 0, 0

    def submit(self, generator, action):
        before_w = self._was_w.setdefault(generator, power_w(generator.true_tone))
        action()
        if power_w(generator.true_tone) > before_w:
            worst = (max(self._was_w.get(g, 0), power_w(g.true_tone)) for g in self._generators)
            self.peak_w = max(self.peak_w, sum(worst))

    def wait(self, generators):
        self.stages += bool(generators)
        for generator in generators:
            self._was_w.pop(generator, None)


def power_w(tone):
    return 10 ** (tone.power_dbm / 10) / 1000


def tones(shares, frequency_hz):
    scale_mw = 1000 * MOST_W / max(1, sum(shares))
    return [
        Tone(frequency_hz, 10 * math.log10(share * scale_mw), 0) if share > 1e-9 else OFF
        for share in shares
    ]


@settings(max_examples=300)
@given(LEVELS, FREQUENCIES, LEVELS, FREQUENCIES, st.lists(st.booleans(), min_size=3, max_size=3))
def test_no_order_of_obeying_passes_the_total(before, before_hz, after, after_hz, known):
    generators = list(map(Generator, tones(before, before_hz), known))
    wanted, rack = tones(after, after_hz), WorstRack(generators)
    move(dict(zip(generators, wanted, strict=True)), MOST_W, rack)
    assert [one.true_tone for one in generators] == wanted
    assert rack.peak_w <= MOST_W * (1 + 1e-9)


def test_all_change_at_once_where_the_total_allows():
    generators = [Generator(tone, True) for tone in tones([0.3, 0.1], 2.4e9)]
    rack = WorstRack(generators)
    move(dict(zip(generators, tones([0.1, 0.3], 2.4e9), strict=True)), MOST_W, rack)
    assert rack.stages == 0
