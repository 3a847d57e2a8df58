"""`hwctl codebook`, checked against the log's own columns."""

import csv
import itertools
from pathlib import Path

import numpy as np
import pytest

import hwctl
from hwctl.codebook import picking
from hwctl.views.analysis.numbered_settings import NumberedSettings

ANGLES = "angle_deg = { from = -180, to = 150, step = 30 }"
LIST = f'kind = "measure"\nrandom = 9\n{ANGLES}'
SEARCH = 'kind = "optimize"\nmethod = "random"\nbudget = 12\n'
WEAKEST = 'import hwctl\n@hwctl.reads("s21", better="lower")\n'
WEAKEST += 'def f(reading):\n    return abs(reading.traces["s21"]).max()\n'


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def by_angle(log, trace, over_band):
    """The level in dB of each listed coder, at each angle."""
    log = hwctl.read_log(log)
    levels_db, table = 20 * np.log10(over_band(np.abs(log.traces[trace][:, 0]), axis=1)), {}
    for row in np.flatnonzero(log.columns["role"] == "list"):
        angle = log.columns["asked_angle_deg"][row]
        table.setdefault(angle, {})[log.columns["tx1"][row]] = levels_db[row]
    return table


@pytest.mark.parametrize(
    ("objective", "trace", "over_band", "best", "column"),
    [
        ("sum", "s21", np.min, max, "received_dbm"),
        ("null", "s21", np.max, min, "received_dbm"),
        ("match", "s11", np.max, min, "s11_db"),
    ],
)
def test_each_angle_gets_its_best_by_the_logs_objective(
    cli, measured, objective, trace, over_band, best, column
):
    log = measured(f'{LIST}\nobjective = "{objective}"')
    cli("codebook", log)
    table, rows = by_angle(log, trace, over_band), rows_of("a-codebook.csv")
    assert [float(row["angle_deg"]) for row in rows] == list(table)
    for row, levels in zip(rows, table.values(), strict=True):
        assert levels[row["tx1"].removeprefix("0b")] == best(levels.values())
        assert float(row[column]) == pytest.approx(best(levels.values()), abs=1e-3)


def test_frequencies_places_and_rooms_are_conditions(cli, measured):
    search = f"{SEARCH}frequency_hz = [2.3e9, 2.5e9]"
    log = measured(search, 'kind = "wait"\nmessage = "=far()"', search, top="rooms = 2")
    cli("codebook", log, "-o", "book.csv")
    rows = rows_of("book.csv")
    assert [(row["room"], row["note"], float(row["frequency_hz"])) for row in rows] == list(
        itertools.product("01", ["", "'=far()"], [2.3e9, 2.5e9])
    )
    results = hwctl.read_log(log).results
    assert [row["tx1"] for row in rows] == [f"0b{one.setting.tx[0]}" for one in results]


@pytest.mark.parametrize(("angles", "objective"), [("0", "sum"), ("[0, 90]", "match")])
def test_one_match_then_a_turn_goes_by_the_turn(cli, measured, angles, objective):
    log = measured(f'{SEARCH}objective = "match"\nangle_deg = {angles}', LIST)
    assert cli("codebook", log, "--json")["objective"] == objective


def test_a_users_objective_is_followed_but_run_only_when_named(cli, measured, tmp_path):
    search = f'{SEARCH}objective = "mine.py:f"\nangle_deg = [0, 90]\nseed = [0, 1]'
    log = measured(search, LIST, files={"mine.py": WEAKEST})
    named = cli("codebook", log, "--objective", "mine.py:f", "-o", "named.csv", "--json")
    weakest_db = min(by_angle(log, "s21", np.max)[-180].values())
    assert 20 * np.log10(named["conditions"][0]["score"]) == pytest.approx(weakest_db)
    (tmp_path / "mine.py").unlink()
    assert "give --objective mine.py:f" in cli("codebook", log)
    scores = [one.score for one in hwctl.read_log(log).results[:4]]
    written = [float(row["score"]) for row in rows_of("a-codebook.csv")]
    assert written == pytest.approx([min(scores[:2]), min(scores[2:])])


def test_a_size_gives_the_best_pair_and_its_loss(cli, measured):
    log = measured(LIST)
    book = cli("codebook", log, "--size", 2, "--json")
    table = list(by_angle(log, "s21", np.min).values())

    def losses_db(pair, angles):
        return [max(one.values()) - max(one[coder] for coder in pair) for one in angles]

    def best_pair(angles):
        return min(itertools.combinations(table[0], 2), key=lambda p: sum(losses_db(p, angles)))

    assert {entry["tx1"] for entry in book["entries"]} == set(best_pair(table))
    assert len(rows_of("a-codebook.csv")) == 2
    held_out = [
        losses_db(best_pair(table[:at] + table[at + 1 :]), [one]) for at, one in enumerate(table)
    ]
    assert book["loss_db"]["held_out"]["mean"] == pytest.approx(np.mean(held_out), abs=1e-5)


def test_a_coder_is_held_out_with_the_condition_that_found_it():
    merits = np.array([[9.0, 8, 8], [0, 9, 0], [1, 0, 9]])
    assert picking.held_out_merits(merits, 1, np.zeros((3, 3), bool)).tolist() == [9, 8, 8]
    assert picking.held_out_merits(merits, 1, np.eye(3, dtype=bool)).tolist() == [0, 8, 8]


def test_exchanges_come_close_to_the_exact_choice(monkeypatch):
    tables = np.random.default_rng(0).normal(0, 5, (30, 14, 20))
    exact = [one[picking.pick(one, 3)].max(axis=0).mean() for one in tables]
    monkeypatch.setattr(picking, "_MOST_COMBINATIONS", 0)
    quick = [one[picking.pick(one, 3)].max(axis=0).mean() for one in tables]
    assert 0 <= np.mean(np.subtract(exact, quick)) < 0.05


def test_searches_alone_cannot_tell_a_size_and_the_advice_works(cli, measured):
    angles = "angle_deg = [-90, 0, 90]"
    log = measured(*(f"{SEARCH}angle_deg = {90 * n - 90}\nseed = {n}" for n in range(3)))
    assert 'kind = "measure"' in cli("codebook", log, "--size", 1, status=2)
    assert "this log cannot tell" in cli("codebook", log, "--size", 3, "-o", "all.csv")
    cli("codebook", log, "-o", "book.csv")
    again = measured(f'kind = "measure"\nfile = "book.csv"\n{angles}', log="b.jsonl")
    assert cli("codebook", again, "--size", 1, "--json")["loss_db"]["held_out"]["worst"] > 0


def test_exhaustive_searches_can_tell_a_size(cli, measured):
    log = measured('kind = "optimize"\nbudget = 70\nangle_deg = [-90, 0, 90]')
    book = cli("codebook", log, "--size", 1, "--json")
    assert len(book["entries"]) == 1
    assert book["loss_db"]["held_out"]


@pytest.mark.parametrize("name", ["book.csv", "book.json"])
def test_a_codebook_serves_as_a_list_and_as_choices(cli, measured, name, caplog):
    coders = [
        one["tx1"] for one in cli("codebook", measured(LIST), "-o", name, "--json")["entries"]
    ]
    steps = f'kind = "measure"\nfile = "{name}"', f'{SEARCH}tx_choices = "{name}"'
    columns = hwctl.read_log(measured(*steps, log="b.jsonl")).columns
    assert columns["tx1"][columns["run"] == 0].tolist() == coders
    assert set(columns["tx1"]) == set(coders)
    assert "not used" not in caplog.text


def test_a_cut_log_gives_its_finished_conditions(cli, measured):
    log = measured(LIST)
    lines = log.read_text().splitlines(keepends=True)
    log.write_text("".join(lines[:28]))
    assert "it is not finished" in cli("codebook", log)
    assert len(rows_of("a-codebook.csv")) == 2
    log.write_text("".join(lines[:5]))
    assert "no run in it has finished" in cli("codebook", log, "-o", "b.csv", status=2)


def test_no_file_is_replaced_and_no_format_guessed(cli, measured):
    log = measured(LIST)
    cli("codebook", log)
    assert "exists already" in cli("codebook", log, status=2)
    assert ".csv, .json or .h" in cli("codebook", log, "-o", "book.txt", status=2)


def test_a_nanovna_makes_a_codebook_by_frequency_and_keeps_its_level(cli, measured, tmp_path):
    changes = [('"PNA"', '"NanoVNA"'), ('["s21", "s11"]', '"s11"'), ("<vna>", "ASRL<n>::INSTR")]
    step = 'kind = "measure"\nrandom = 5\nfrequency_hz = [2.1e9, 2.7e9]'
    simulated = cli("codebook", measured(step, changes=changes), "--json")
    cli("campaign", "bench.toml", "plan.toml", "--virtual", "--log", "b.jsonl")
    virtual = cli("codebook", "b.jsonl", "--json")
    assert virtual["objective"] == "match"
    low, high = (one["s11_db"] for one in virtual["conditions"])
    assert abs(low - high) > 0.1
    assert [one["s11_db"] for one in simulated["conditions"]] == pytest.approx(
        [low, high], abs=0.01
    )
    (tmp_path / "plan.toml").write_text(f"[[step]]\n{step}\npower_dbm = -5")
    assert "Drop power_dbm" in cli("campaign", "bench.toml", "plan.toml", "--sim", status=2)


def test_a_search_with_no_reading_to_spare_has_a_result_everywhere(cli, measured):
    log = measured('kind = "optimize"\nobjective = "match"\nbudget = 64')
    (result,) = hwctl.read_log(log).results
    cli("codebook", log)
    assert [row["tx1"] for row in rows_of("a-codebook.csv")] == [f"0b{result.setting.tx[0]}"]
    assert NumberedSettings(hwctl.read_log(log)).of_result(0) == 0
    cli("export", log, "-o", "a.s1p")
