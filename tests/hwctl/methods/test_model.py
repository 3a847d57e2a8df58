import threading
import time
from dataclasses import replace

import numpy as np
import pytest

import hwctl
from hwctl.arrays import complex_normal
from hwctl.methods.model import ModelMethod
from hwctl.methods.model.curve import RectifierCurve
from hwctl.methods.model.learner import Learner
from hwctl.methods.model.likelihood import Gaussian, Observations, tilted
from hwctl.methods.model.posterior import Posterior, Probes
from hwctl.methods.model.side import Side
from hwctl.methods.problem import Observer, Problem
from hwctl.reading import Reading
from hwctl.setting import Setting
from hwctl.space import SearchSpace
from sim.physics.grids import load_grid
from sim.truth.rectifier import DiodeRectifier, HarvesterRectifier
from sim.truth.scenes import in_a_row

ELEMENT = load_grid("free-space").with_lab_switches()
PAIR = in_a_row(ELEMENT, 2)


def coupled_bench(**troubles):
    return hwctl.Simulator(2, 2, PAIR, seed=1, **troubles)


def notices(log):
    return [event.message for event in hwctl.read_log(log).events if event.event == "notice"]


def test_a_coupled_array_ends_near_its_best_with_nothing_to_report(tmp_path):
    bench = coupled_bench(offset_v=3e-5, burst_share=0.01)
    found = hwctl.optimize(bench, "model", 160, antenna=PAIR, log=tmp_path / "a")
    assert bench.shortfall_db(found, bench.best_known(restarts=4)) < 2.5
    assert notices(tmp_path / "a") == []


@pytest.mark.slow
def test_dead_switches_are_named_rightly(tmp_path):
    bench = coupled_bench(dead_switches=1)
    hwctl.optimize(bench, "model", 260, antenna=PAIR, log=tmp_path / "a")
    dead = {
        f"switch {switch + 1} of {side}{antenna + 1} seems stuck "
        + ("open" if stuck[antenna, switch] else "closed")
        for side, stuck in zip(("tx", "rx"), bench._room.stuck, strict=True)
        for antenna, switch in np.argwhere(stuck >= 0)
    }
    named = {notice.split(",")[0] for notice in notices(tmp_path / "a")}
    assert named
    assert named <= dead


@pytest.mark.parametrize(
    ("antenna", "words"),
    [
        (ELEMENT, "give their positions_m"),
        (replace(load_grid("centre-fed"), positions_m=PAIR.positions_m), "whole sphere"),
    ],
)
def test_it_says_once_when_the_coupling_is_left_out(tmp_path, antenna, words):
    hwctl.optimize(coupled_bench(), "model", 12, antenna=antenna, log=tmp_path / "a")
    (notice,) = notices(tmp_path / "a")
    assert words in notice


@pytest.mark.slow
def test_the_pace_of_the_bench_changes_nothing():
    slow = coupled_bench()
    slow.measure = lambda *setting: time.sleep(0.02) or hwctl.Simulator.measure(slow, *setting)
    first, second = (
        hwctl.optimize(one, "model", 40, antenna=PAIR) for one in (coupled_bench(), slow)
    )
    np.testing.assert_array_equal(first.weights, second.weights)


def test_closing_a_search_does_not_wait_for_its_thinking(monkeypatch):
    thinking, release = threading.Event(), threading.Event()
    monkeypatch.setattr(Learner, "think", lambda *_: thinking.set() or release.wait(30))
    space, coders = SearchSpace.whole((2, 39), (2, 39)), np.zeros((2, 39), np.uint8)
    start = Setting(coders, coders, np.full(2, 0.7 + 0j))
    problem = Problem(start, space, tx_antenna=PAIR, rx_antenna=PAIR)
    search = ModelMethod(problem, np.random.default_rng(0), Observer()).search(30)
    search.send(Reading(next(search), np.ones(2)))
    assert thinking.wait(30)
    search.close()
    assert any(thread.name == "hwctl-thinking" for thread in threading.enumerate())
    release.set()


def test_first_order_effects_agree_with_solving_again():
    rng = np.random.default_rng(0)
    side = Side(PAIR, 2)
    coders = rng.integers(0, 2, (3, 2, 39), np.uint8)
    side.add(coders)
    side.rebuild(misfit=0)  # so that nothing is blurred
    drive, toward = complex_normal(rng, (3, 1, 2)), complex_normal(rng, (3, 1, side.design.size))

    def fields(network, coders):
        patterns = np.array([network.patterns(one) for one in coders])
        return np.sum((drive @ patterns) * toward, axis=-1)

    exposure, before = side.exposure(drive, toward), fields(side.design, coders)
    flipped = coders ^ (np.arange(78) == 50).reshape(2, 39)
    change = fields(side.design, flipped) - before
    np.testing.assert_allclose(side.flip_effects(exposure)[..., 50], change, rtol=1e-3)
    slopes = side.tolerances.slopes(exposure, side.states, np.ones((3, 1), np.complex64))
    side.tolerances.errors = 1e-4 * rng.standard_normal(slopes.shape[-1])
    change = fields(side.tolerances.applied(), coders) - before
    np.testing.assert_allclose(slopes @ side.tolerances.errors, change.real, rtol=0.02)


def observed(fields, has_phase):
    noise, anchors = np.full(fields.shape, 1e-3), np.abs(fields) == np.abs(fields).max()
    return Observations(fields if has_phase else np.abs(fields), noise, noise, has_phase, anchors)


@pytest.mark.parametrize(("has_phase", "count"), [(False, 45), (True, 8)])
def test_the_posterior_finds_a_channel_despite_a_burst(has_phase, count):
    rng = np.random.default_rng(0)
    channel = complex_normal(rng, (3, 4))
    rx, tx = complex_normal(rng, (count, 3, 3)), complex_normal(rng, (count, 4))
    probes = Probes(rx.astype(np.complex64), tx.astype(np.complex64), np.zeros(count))
    fields = probes.fields(channel)
    seen = observed(fields, has_phase)
    seen.fields.flat[np.abs(fields).argmin()] += 0.9 * np.abs(fields).max()
    posterior = Posterior(3, rng)
    posterior.extend(Gaussian(complex_normal(rng, fields.shape), probes.variance))
    for _ in range(30):
        posterior.refit(probes, seen)
    assert abs(np.vdot(posterior.mean, channel)) == pytest.approx(np.sum(abs(channel) ** 2), 0.03)


def test_tilted_moments_agree_with_sampling():
    rng, one = np.random.default_rng(0), np.ones((1, 1))
    seen = Observations(1.2 * one, 0.2 * one, 0 * one, False, one == 0)
    matched = tilted(Gaussian(one * (0.6 + 0.6j), 0.5 * one), seen).field
    fields, errors = complex_normal(rng, (2, 10**6)) * np.sqrt([[0.5], [0.2]])
    fields += 0.6 + 0.6j
    kept = fields[np.abs(np.abs(fields + errors) - 1.2) < 0.02]
    assert matched.mean.item() == pytest.approx(kept.mean(), abs=0.015)
    assert matched.variance.item() == pytest.approx(kept.var(), rel=0.03)


@pytest.mark.parametrize(
    ("rectifier", "weakest_w"), [(DiodeRectifier(), 2e-6), (HarvesterRectifier(), 2e-5)]
)
def test_a_rectifiers_curve_is_learned_from_back_offs(rectifier, weakest_w):
    curve, none = RectifierCurve(), np.zeros((1, 0), np.uint8)
    powers_w = weakest_w * np.geomspace(1, 100, 8)
    full, reduced = (
        Reading(Setting(none, none, np.array([w + 0j])), rectifier.volts(w**2 * powers_w))
        for w in (1, 0.7)
    )
    curve.learn(full, reduced, 1e-6)
    ratio = curve.amplitude(full.volts) / np.sqrt(powers_w)
    assert ratio.max() / ratio.min() < 1.05
    assert curve.has_threshold == isinstance(rectifier, HarvesterRectifier)
