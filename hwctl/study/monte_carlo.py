"""Algorithm 1 over many channels, for pixel and fixed antennas and both beamformers."""

import hashlib
import itertools
import json
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from drivers.units import dbm, watts
from hwctl.arrays import Bits, Phasors, Reals, squared_size
from hwctl.disk.cache import cache_folder, load_cached, save_cached
from hwctl.disk.locks import exclusive
from hwctl.errors import HwctlError
from hwctl.methods.beamforming import svd_weights
from hwctl.study.algorithm import LOAD_OHM, BeamformerName, KnownChannelSearch
from sim.physics.antenna import Antenna
from sim.physics.coupling import far_field
from sim.physics.dipole import matched_dipole
from sim.physics.sphere import LIGHT_M_PER_S
from sim.truth.matched_rectifier import MatchedRectifier
from sim.truth.paths import BeamspacePaths
from sim.truth.rectifier import is_overdriven
from sim.truth.room import Model, Room, build_room

PAPER_SIZES = ((1, 1), (1, 2), (1, 3), (1, 4), (2, 2), (3, 3), (4, 4))
_KINDS = ("pixel", "fixed")
_BEAMFORMERS: tuple[BeamformerName, ...] = ("opt", "svd")
_CHANNELS_A_WORKER = 5  # between saves
_RESTARTS = 4
_Z_95 = 1.96


@dataclass(frozen=True)
class Study:
    antenna: Antenna
    sizes: tuple[tuple[int, int], ...] = PAPER_SIZES
    received_dbm: float = -30
    model: Model = "ideal"
    spacing_wavelengths: float | None = None
    seed: int = 0
    matched: bool = False
    """Whether a matched rectifier takes the place of the model's own."""

    @property
    def compared(self) -> tuple[Antenna, Antenna]:
        """The pixel antenna, and the fixed one. In a room that is a dipole in the same place."""
        pixel = self.antenna
        if self.model == "ideal":
            pixel = replace(pixel, z_on_ohm=0j, z_off_ohm=None, z_source_ohm=None)
        if self.model != "room":
            return pixel, Antenna.fixed()
        field = far_field(pixel)
        frequency_hz = LIGHT_M_PER_S / field.wavelength_m
        dipole = matched_dipole(frequency_hz, over_ground=field.over_ground)
        return pixel, replace(dipole, positions_m=pixel.positions_m)

    @property
    def checkpoint(self) -> Path:
        """Named by all that decides the results."""
        link = self.sizes, self.received_dbm, self.model, self.spacing_wavelengths, self.matched
        key = repr([version("hwctl"), self.antenna.checksum, *link, self.seed])
        return cache_folder() / "studies" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.saved"


class StudyRow(NamedTuple):
    n_tx: int
    n_rx: int
    antenna: str
    beamformer: str
    power_dbm: float
    ci95_db: float
    realizations: int
    rf_dbm: float
    """The mean RF power that all the rectifiers together get."""
    overdriven_share: float
    """Of the channels, in which the small-signal rectifier did not hold."""


class Delivery(NamedTuple):
    """What one setting gives in one channel."""

    dc_w: float
    rf_w: float
    overdriven: bool


def one_channel(study: Study, realization: int) -> list[Delivery]:
    """In the order of the rows. They depend on the study and this number alone."""
    solve = _solve_room if study.model == "room" else _solve_as_in_paper
    deliveries: list[Delivery] = []
    with threadpool_limits(1):
        for (n_tx, n_rx), antenna in itertools.product(study.sizes, study.compared):
            rng = np.random.default_rng([study.seed, realization, n_tx, n_rx])
            seed = int(rng.integers(1 << 62))
            room = build_room(
                antenna,
                n_tx,
                antenna,
                n_rx,
                model=study.model,
                seed=seed,
                rectifier=MatchedRectifier(LOAD_OHM) if study.matched else None,
                spacing_wavelengths=study.spacing_wavelengths,
            )
            deliveries += solve(room, watts(study.received_dbm), seed)
    return deliveries


def _solve_as_in_paper(room: Room, received_w: float, seed: int) -> tuple[Delivery, Delivery]:
    """Algorithm 1, with each beamformer."""
    paths = room.paths
    assert isinstance(paths, BeamspacePaths)
    size = math.sqrt(received_w)
    search = KnownChannelSearch(paths.fading.at(0) * size, paths.tx, paths.rx, room.rectifier)

    def solve(beamformer: BeamformerName) -> Delivery:
        found = search.solve(beamformer, np.random.default_rng(seed))
        return _delivery(room, found.tx_coders, found.rx_coders, size * found.weights)

    opt = solve("opt")
    return opt, opt if len(paths.tx) == 1 else solve("svd")  # one antenna has no beam to form


def _solve_room(room: Room, received_w: float, seed: int) -> tuple[Delivery, Delivery]:
    """Algorithm 1 takes the antennas to be apart, so this anneals. SVD gets the same coders."""
    tx_coders, rx_coders, annealed = room.best_known(received_w, restarts=_RESTARTS, seed=seed)
    opt, svd = (
        _delivery(room, tx_coders, rx_coders, math.sqrt(received_w) * weights)
        for weights in (annealed, svd_weights(room.channel_matrix(tx_coders, rx_coders)))
    )
    return max(opt, svd, key=lambda delivery: delivery.dc_w), svd


def _delivery(room: Room, tx_coders: Bits, rx_coders: Bits, waves: Phasors) -> Delivery:
    rf_w = squared_size(room.fields(tx_coders, rx_coders, waves))
    volts = room.true_volts(tx_coders, rx_coders, waves)
    dc_w = float(volts @ volts) / LOAD_OHM
    return Delivery(dc_w, float(rf_w.sum()), is_overdriven(room.rectifier, rf_w))


def run_study(
    study: Study,
    realizations: int,
    jobs: int = -1,
    dask_address: str | None = None,
    report: Callable[[int], None] = lambda _: None,
) -> list[StudyRow]:
    """Finished channels are saved as they come, so the same study carries on after a stop."""
    with exclusive(f"the study {study.checkpoint}"), _workers(jobs, dask_address) as parallel:
        done = json.loads(load_cached(study.checkpoint) or "[]")
        had_more = len(done) > realizations
        batch = _CHANNELS_A_WORKER * joblib.effective_n_jobs(jobs)
        while len(done) < realizations:
            report(len(done))
            todo = range(len(done), min(realizations, len(done) + batch))
            done += parallel(joblib.delayed(one_channel)(study, one) for one in todo)
            save_cached(study.checkpoint, json.dumps(done).encode())
        if not had_more:  # else it belongs to a longer study that is still unfinished
            study.checkpoint.unlink()
    report(realizations)
    return _rows(study, np.array(done[:realizations]))


@contextmanager
def _workers(jobs: int, dask_address: str | None) -> Iterator[joblib.Parallel]:
    with ExitStack() as stack:
        if dask_address:
            try:
                from distributed import Client

                stack.enter_context(Client(dask_address, timeout=10))
            except ImportError:
                raise HwctlError('Dask is not installed. Install hwctl as ".[dask]"') from None
            except (OSError, ValueError) as error:
                raise HwctlError(
                    f"{dask_address}: {error}. Check the scheduler's address"
                ) from None
            stack.enter_context(joblib.parallel_config("dask"))
        yield stack.enter_context(joblib.Parallel(jobs))


def _rows(study: Study, deliveries: Reals) -> list[StudyRow]:
    """`deliveries` is (channels, rows, the fields of `Delivery`)."""
    count, rows = len(deliveries), []
    cases = itertools.product(study.sizes, _KINDS, _BEAMFORMERS)
    for (size, kind, beamformer), case in zip(cases, deliveries.swapaxes(0, 1), strict=True):
        mean_w, rf_w, overdriven_share = case.mean(axis=0).tolist()
        error = float(case[:, 0].std()) / mean_w / math.sqrt(max(1, count - 1))
        ci95_db = 10 / math.log(10) * _Z_95 * error
        figures = dbm(mean_w), ci95_db, count, dbm(rf_w), overdriven_share
        rows.append(StudyRow(*size, kind, beamformer, *figures))
    return rows
