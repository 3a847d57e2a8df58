"""Does each switch change a reading?

Most show it in one flip. A sound switch that carries little current may not, so the rest get a
closer look: in the setting where each seems to matter most, over many flips.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hwctl.bench.bench import Bench
from hwctl.bench.wiring import parse_pins
from hwctl.benchfile.schema import BenchFile
from hwctl.doctor.finding import Finding
from hwctl.doctor.probe import TINY, Level, Probe
from hwctl.setting import Setting

_UP, _DOWN = 1, -1
_MOST_LOOKED_AT = 16  # if more than this are all silent, the fault is a shared one
_PLAIN_MARGINS = 1.5  # since a noise that was found from a few readings may be too low
_VARIANTS = 24
_FINALISTS = 2  # of each kind
_FLIPS_TO_CHOOSE = 8
_FLIPS_TO_JUDGE = 32
_FLIPS_TO_SETTLE_A_HINT = 160
_MOST_OVER_USUAL = 3  # a larger change is cut down to this, so that a glitch counts little
_HINT, _PROOF = 2.0, 4.5  # standard errors


class _Switch(NamedTuple):
    side: str
    antenna: int
    number: int

    @property
    def antenna_name(self) -> str:
        return f"{self.side}{self.antenna + 1}"

    def flipped_in(self, setting: Setting) -> Setting:
        coders = getattr(setting, f"{self.side}_coders").copy()
        coders[self.antenna, self.number] ^= 1
        return replace(setting, **{f"{self.side}_coders": coders})


def _free_switches(probe: Probe) -> list[_Switch]:
    return [
        _Switch(side.name, int(antenna), int(number))
        for side in probe.bench.limits.space.sides
        for antenna, number in np.argwhere(side.free)
    ]


def strengthened(probe: Probe, setting: Setting) -> Setting:
    """With each switch flipped that raises the receivers together, the weak counting most."""
    return _climbed(probe, setting, _free_switches(probe), _UP)


def _climbed(probe: Probe, setting: Setting, switches: list[_Switch], direction: int) -> Setting:
    best = direction * _geometric_mean(probe, setting)
    for switch in switches:
        flipped = switch.flipped_in(setting)
        score = direction * _geometric_mean(probe, flipped)
        if score > best:
            best, setting = score, flipped
    return setting


def _geometric_mean(probe: Probe, setting: Setting) -> float:
    sizes = probe.strengths(setting)
    return float(np.prod(sizes ** (1 / len(sizes))))


def check_switches(probe: Probe, bases: list[Setting]) -> Iterator[Finding]:
    """`bases` are settings with a strong signal, the strongest first."""
    switches = _free_switches(probe)
    suspects = _without_plain_effect(probe, switches, bases)
    findings = [
        _check_antenna(probe, list(its_suspects), bases[0])
        for _, its_suspects in groupby(suspects, key=lambda switch: switch.antenna_name)
    ]
    yield from filter(None, findings)
    if switches and not any(findings):
        yield Finding("switches", "each one changes a reading")


def _check_antenna(probe: Probe, suspects: list[_Switch], base: Setting) -> Finding | None:
    name = suspects[0].antenna_name
    own = [switch for switch in _free_switches(probe) if switch.antenna_name == name]
    base = _favouring(probe, base, own)
    suspects = _without_plain_effect(probe, suspects, [base])
    if len(suspects) == len(own) > _MOST_LOOKED_AT:
        cure = "check this antenna's RF cable, its switches' supply and its entry in wiring"
        return Finding(name, "no effect above the noise from any of its switches", cure)
    idle = [switch for switch in suspects if not _shows_on_average(probe, switch, own, base)]
    return _too_faint(idle, probe.bench) if idle else None


def _favouring(probe: Probe, setting: Setting, own: list[_Switch]) -> Setting:
    """A setting in which the antenna that has these switches counts for much."""
    is_combined = len(probe.signal(setting)) < probe.bench.link.n_rx
    if is_combined and own[0].side == "rx":  # the strongest rectifier drowns the others
        others = [one for one in _free_switches(probe) if one.side == "rx" and one not in own]
        setting = _climbed(probe, setting, others, _DOWN)
    return _climbed(probe, setting, 2 * own, _UP)


def _without_plain_effect(
    probe: Probe, switches: list[_Switch], bases: list[Setting]
) -> list[_Switch]:
    for base in bases:
        if switches:
            level = probe.level(base)
            switches = [one for one in switches if not _differs(probe, one.flipped_in(base), level)]
    return switches


def _differs(probe: Probe, setting: Setting, level: Level) -> bool:
    """The same receiver must show much the same change twice, since one may be a glitch."""
    first, margin = probe.signal(setting) - level.mean, _PLAIN_MARGINS * level.margin
    if not (np.abs(first) > margin).any():
        return False
    second = probe.signal(setting) - level.mean
    smaller = np.minimum(np.abs(first), np.abs(second))
    return bool((smaller > margin + np.abs(first - second)).any())


def _shows_on_average(probe: Probe, switch: _Switch, own: list[_Switch], base: Setting) -> bool:
    """The verdict comes from fresh flips, or the luck that chose the setting would count."""
    finalists = _promising(probe, switch, _variants(base, own, seed=switch.number))
    best = max(finalists, key=lambda one: _standard_errors(probe, switch, one, _FLIPS_TO_CHOOSE))
    score = _standard_errors(probe, switch, best, _FLIPS_TO_JUDGE)
    if _HINT < score <= _PROOF:
        score = _standard_errors(probe, switch, best, _FLIPS_TO_SETTLE_A_HINT)
    return score > _PROOF


def _variants(base: Setting, own: list[_Switch], seed: int) -> list[Setting]:
    """Other coders for one antenna, from nearly that of `base` to wholly random ones."""
    rng = np.random.default_rng(seed)
    variants = []
    for share_flipped in np.linspace(0.1, 0.5, _VARIANTS):
        variant = base
        for switch in own:
            if rng.random() < share_flipped:
                variant = switch.flipped_in(variant)
        variants.append(variant)
    return variants


def _promising(probe: Probe, switch: _Switch, settings: list[Setting]) -> list[Setting]:
    """Where one flip did most, both outright and as a share, since noise may be of either kind."""
    outright, shares = [], []
    for setting in settings:
        before, after = probe.signal(setting), probe.signal(switch.flipped_in(setting))
        change = np.abs(after - before)
        outright.append(change.max())
        shares.append((change / (np.abs(before) + np.abs(after) + TINY)).max())
    places = {*np.argsort(outright)[-_FINALISTS:], *np.argsort(shares)[-_FINALISTS:]}
    return [settings[place] for place in sorted(places)]


def _standard_errors(probe: Probe, switch: _Switch, setting: Setting, flips: int) -> float:
    """How far the mean change stands from zero. Readings come in pairs, so that drift cancels."""
    flipped = switch.flipped_in(setting)
    changes = np.array([probe.signal(flipped) - probe.signal(setting) for _ in range(flips)])
    sizes = np.abs(changes) + TINY
    changes *= np.minimum(1, _MOST_OVER_USUAL * np.median(sizes, axis=0) / sizes)
    standard_error = changes.std(axis=0, ddof=1) / math.sqrt(flips)
    return float((np.abs(changes.mean(axis=0)) / (standard_error + TINY)).max())


def _too_faint(idle: list[_Switch], bench: Bench) -> Finding:
    numbers = ", ".join(str(switch.number + 1) for switch in idle)
    return Finding(
        idle[0].antenna_name,
        f"no effect above the noise from {'switch' if len(idle) == 1 else 'switches'} {numbers}",
        f"such a switch is either dead, or sound but weak. To tell which, check the wiring of "
        f"{_outputs(idle, bench)}, or try again with more power. List a dead one in "
        f"{idle[0].side}.hold",
    )


def _outputs(on_one_antenna: list[_Switch], bench: Bench) -> str:
    """The board outputs that drive these switches, as the bench file would write them."""
    file = BenchFile.model_validate(bench.origin.description)
    side, antenna, _ = on_one_antenna[0]
    pins = parse_pins(getattr(file, side).wiring[antenna], file.board)
    return ", ".join("{}:{}".format(*pins[switch.number]) for switch in on_one_antenna)
