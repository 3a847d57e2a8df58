"""What `model` keeps when the room changes."""

from contextlib import suppress

import numpy as np
import pytest

import hwctl
from hwctl.arrays import complex_normal
from hwctl.methods.model import ModelMethod
from hwctl.methods.model.assessment import Assessment
from hwctl.methods.model.change import Change
from hwctl.methods.model.readout import Readout
from hwctl.methods.model.spectrum import MOST_EPOCHS, Spectrum
from hwctl.methods.problem import Observer, Problem
from hwctl.reading import Reading
from hwctl.setting import Setting
from hwctl.space import SearchSpace

N_ANTENNAS, N_TX_PATTERNS = 8, 3


def ring_spectrum():
    """Isotropic antennas at scattered places, with waves from all round the horizon."""
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    places_wavelengths = np.random.default_rng(0).uniform(-0.3, 0.3, (N_ANTENNAS, 3))
    waves = np.exp(2j * np.pi * places_wavelengths @ directions.T)
    spectrum = Spectrum(waves, directions)
    as_by_chance = np.ones((1, N_ANTENNAS, 1), complex)
    spectrum.learn(as_by_chance, as_by_chance)
    return spectrum, waves


def judged(quantity, changed):
    """The correlations that 15 readings lead to. `changed` alters the waves' gains."""
    rng, (spectrum, waves) = np.random.default_rng(1), ring_spectrum()
    gains = complex_normal(rng, (waves.shape[1], N_TX_PATTERNS)) / np.sqrt(waves.shape[1])
    before, after = waves @ gains, waves @ changed(gains)
    readout = Readout(quantity, 4, combined=False, apart=False)
    readout.add(np.ones((1, 4), complex))
    assert readout.choose_unit()
    change = Change(spectrum, before, np.zeros((1, *before.shape), complex), readout, rng)
    for _ in range(15):
        rx, tx = complex_normal(rng, (4, N_ANTENNAS)), complex_normal(rng, (N_TX_PATTERNS,))
        fields = rx @ after @ tx
        values = fields if quantity == "s21" else np.abs(fields) ** 2 + 0j
        change.add(rx, tx, np.vdot(tx, tx).real, values)
    return change.carried


@pytest.mark.parametrize("quantity", ["watts", "s21"])
def test_a_move_is_found_from_a_few_readings(quantity):
    turns = np.exp(2j * np.pi * ring_spectrum()[0].directions @ [0.15, -0.2, 0])
    assert abs(turns.mean()) < 0.5  # what taking no notice of the move would keep
    carried = judged(quantity, lambda gains: turns[:, None] * gains)
    agreement = np.mean(carried * turns.conj())
    assert (agreement.real if quantity == "s21" else abs(agreement)) > 0.8


def test_an_unchanged_room_keeps_its_channel():
    assert abs(judged("watts", lambda gains: gains).mean()) > 0.93


def test_little_is_kept_of_a_room_that_no_move_explains():
    other_gains = complex_normal(np.random.default_rng(2), (24, N_TX_PATTERNS)) / np.sqrt(24)
    assert np.abs(judged("s21", lambda _: other_gains)).mean() < 0.4


def test_the_prior_of_several_epochs_is_that_of_waves_which_turn_and_fade():
    rng, (spectrum, waves) = np.random.default_rng(0), ring_spectrum()
    gains, channels = complex_normal(rng, (24, 50_000)), []
    for _ in range(MOST_EPOCHS + 1):
        carried = 0.8 * np.exp(2j * np.pi * rng.random(24))
        gains = carried[:, None] * gains + 0.6 * complex_normal(rng, gains.shape)
        spectrum.begin_epoch(carried)
        channels.insert(0, waves @ gains / np.sqrt(24))
    sampled = np.cov(np.concatenate(channels[:MOST_EPOCHS]))
    np.testing.assert_allclose(spectrum.root @ spectrum.root.conj().T, sampled, atol=0.03)


class Searcher:
    """`model` on a 1×2 link whose receiver moves 5 cm whenever the room's clock is advanced."""

    def __init__(self):
        self.bench = hwctl.Simulator(
            1, 2, seed=4, line_of_sight=False, change_measurements=1, move_m=0.05
        )
        space = SearchSpace.whole((1, 39), (2, 39))
        start = space.setting_at(space.count - 1)
        tx, rx = self.bench.antenna
        problem = Problem(start, space, tx_antenna=tx, rx_antenna=rx)
        self.method = ModelMethod(problem, np.random.default_rng(0), Observer())

    def move_and_search(self, budget):
        """Returns the shortfall in dB."""
        self.bench.measurements += 1
        search = self.method.search(budget)
        with suppress(StopIteration):
            setting = next(search)
            while True:
                volts = np.sqrt(self.bench.true_powers_w(setting) * self.bench.load_ohm)
                setting = search.send(Reading(setting, volts))
        return self.bench.shortfall_db(self.method.best, self.bench.best_known(restarts=2))


@pytest.mark.slow
def test_short_searches_keep_up_with_a_receiver_that_moves_again_and_again():
    searcher = Searcher()
    searcher.move_and_search(80)
    remembering_db = [searcher.move_and_search(15) for _ in range(MOST_EPOCHS)]
    assert np.mean(remembering_db) < 3 < Searcher().move_and_search(15)


def test_searches_too_short_to_learn_anything_lose_nothing():
    searcher = Searcher()
    searcher.move_and_search(10)
    for _ in range(MOST_EPOCHS + 1):
        searcher.move_and_search(1)
    assert searcher.move_and_search(70) < 4


@pytest.mark.slow
def test_a_change_during_a_search_is_not_blamed_on_the_antenna(tmp_path):
    before, after = (hwctl.Simulator(1, 2, "centre-fed", model="lab", seed=0) for _ in range(2))
    measure = before.measure

    def swap_the_receivers_late(tx_coders, rx_coders, weights):
        if before.measurements < 100:
            return measure(tx_coders, rx_coders, weights)
        return after.measure(tx_coders, rx_coders[::-1], weights)[::-1]

    before.measure = swap_the_receivers_late
    log = tmp_path / "a.jsonl"
    found = hwctl.optimize(before, "model", 200, antenna=before.antenna, log=log)
    notices = [event.message for event in hwctl.read_log(log).events if event.event == "notice"]
    assert notices == ["the room seems to have changed, so the search begins again"]
    swapped = Setting(found.tx_coders, found.rx_coders[::-1], found.weights)
    assert after.shortfall_db(swapped, after.best_known(restarts=2)) < 3


def test_a_surprise_is_not_blamed_on_a_room_that_reads_as_before(tmp_path, monkeypatch):
    update, suspected = Assessment.update, []

    def suspecting(assessment, belief, *others):
        update(assessment, belief, *others)
        if belief.n_readings > 70 and not suspected:
            assessment.suspects_change = True
            suspected.append(assessment)

    monkeypatch.setattr(Assessment, "update", suspecting)
    bench, log = hwctl.Simulator(1, 2, "centre-fed", model="lab", seed=0), tmp_path / "a.jsonl"
    hwctl.optimize(bench, "model", 100, antenna=bench.antenna, log=log)
    assert not suspected[0].suspects_change
    assert not [event for event in hwctl.read_log(log).events if "changed" in event.message]
