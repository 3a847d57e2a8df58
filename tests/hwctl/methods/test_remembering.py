"""What `start` keeps of an earlier log."""

import shutil

import numpy as np
import pytest

import hwctl
from hwctl.campaign.remembering import chain_from, readings_of
from hwctl.methods.model.batch import in_batches
from hwctl.methods.model.memory import remembered
from hwctl.methods.model.side import Side
from hwctl.reading import Reading
from hwctl.setting import Carrier, Setting
from sim.physics.grids import load_grid

CARRIER = Carrier(2.4e9, 0)


def bench():
    return hwctl.Simulator(1, 1, (None, "free-space"), seed=3, noise=0)


def search(log, budget=20, **options):
    room = bench()
    return hwctl.optimize(room, "model", budget, antenna=room.antenna, log=log, **options)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    """Three short runs, each started from the last one's log."""
    folder = tmp_path_factory.mktemp("chain")
    paths = [folder / f"{name}.jsonl" for name in "abc"]
    for start, path in zip([None, *paths], paths, strict=False):
        search(path, start=start)
    return paths


def test_the_header_names_the_whole_chain_and_short_runs_add_up(logs):
    log = hwctl.read_log(logs[2])
    chain = log.header.campaign["step"][0]["remembered"]
    assert [(one["path"], one["readings"]) for one in chain] == [(str(p), 20) for p in logs[:2]]
    first, best = hwctl.read_log(logs[0]).results[0], bench().best_known(restarts=3)
    assert bench().shortfall_db(log.results[0], best) < min(2, bench().shortfall_db(first, best))


def test_a_resumed_run_remembers_the_same(logs, tmp_path):
    cut = tmp_path / "cut.jsonl"
    cut.write_text("".join(logs[2].read_text().splitlines(keepends=True)[:12]))
    resumed = search(cut, start=logs[1], resume=True)
    assert not any("differs" in event.message for event in hwctl.read_log(cut).events)
    whole = hwctl.read_log(logs[2]).results[0].setting.restore()
    np.testing.assert_array_equal(resumed.rx_coders, whole.rx_coders)


def test_a_log_that_is_lost_or_changed_is_left_out_and_named(logs, tmp_path, caplog):
    first, second, third = chain_from(logs[2])
    lost = first.model_copy(update={"path": str(tmp_path / "gone.jsonl")})
    changed = second.model_copy(update={"path": third.path})
    assert len(readings_of([lost, changed, third])) == 1
    assert "cannot be read" in caplog.text
    assert "has changed" in caplog.text


def test_logs_that_were_moved_together_are_found(tmp_path):
    (tmp_path / "old").mkdir()
    search(tmp_path / "old/a", 10)
    search(tmp_path / "old/b", 10, start=tmp_path / "old/a")
    shutil.move(tmp_path / "old", tmp_path / "new")
    assert len(readings_of(chain_from(tmp_path / "new/b"))) == 2


def reading(number, volts, weight=1.0, carrier=CARRIER):
    coders = np.unpackbits(np.array([[number]], np.uint8), axis=1)
    return Reading(Setting(coders, coders, np.array([weight + 0j]), carrier), np.array([volts]))


@pytest.mark.parametrize(("volts", "is_current"), [(5.1, True), (3.0, False)])
def test_runs_are_sorted_by_the_state_of_the_room(volts, is_current):
    runs = [
        [reading(1, 1), reading(2, 2)],
        [reading(2, 2.05), reading(3, 3)],
        [reading(3, 1), reading(4, 5)],
    ]
    memory = remembered(runs, reading(4, volts), most=100)
    assert [len(room) for room in memory.rooms] == [3, 2]
    assert memory.is_current == is_current


def test_offsets_power_and_frequency_are_allowed_for():
    darks = [reading(0, 0.5, weight=1e-4)] * 2
    elsewhere = [reading(1, 1, carrier=Carrier(5.8e9, 0))]
    now = reading(2, 1, carrier=Carrier(2.4e9, 20))
    ((kept,),) = remembered([elsewhere, [reading(2, 2), *darks]], now, most=100).rooms
    assert kept.values == pytest.approx(1.5)
    assert kept.setting.weights == pytest.approx(0.1)


def test_old_readings_come_in_order_with_each_back_off_beside_its_twin():
    readings = [reading(number, 1) for number in range(40)]
    readings[31] = reading(30, 0.5, weight=0.75)
    batches = list(in_batches(readings, range(40)))
    assert [tick for batch in batches for tick in batch.ticks] == list(range(40))
    assert [batch.ticks[-2:] for batch in batches if batch.backs_off] == [[30, 31]]


def test_another_room_keeps_the_antennas_and_forgets_the_channel():
    side = Side(load_grid("free-space").with_lab_switches(), 1)
    side.add(np.zeros((3, 1, 39), np.uint8))
    side.tolerances.errors[:] = 0.5
    side.stuck[0, 4], side.stuck_log_odds[0, 4] = 1, 30
    side.forget_the_room()
    assert len(side.solved.coders) == 0
    assert (side.tolerances.expected == 0.5).all()
    assert side.earlier_log_odds.sum() == 30
    runs = [[reading(1, 1), reading(2, 5)]]
    assert remembered(runs, reading(2, 1), most=100).collapsed_after(0)
    assert not remembered(runs, reading(2, 4), most=100).collapsed_after(0)
