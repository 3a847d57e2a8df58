"""The polar, S11 and Smith figures hold what was read, and nothing that was read with RF off."""

import numpy as np
import pytest

import hwctl
from hwctl.views.analysis.numbered_settings import NumberedSettings
from hwctl.views.figures.match import match_figures
from hwctl.views.figures.places import place_figures
from hwctl.views.figures.polar import polar_figures
from hwctl.views.pages.report_details import runs

DARK_LIST = {"list.csv": "tx1,w1_re,w1_im\n0x15,0,0\n0x2A,1,0\n"}


def settings_of(log):
    return NumberedSettings(hwctl.read_log(log))


def lines_of(drawn):
    return {line.get_label(): line.get_data() for line in drawn.figure.axes[0].lines}


@pytest.mark.parametrize(("last_deg", "is_closed"), [(350, True), (180, False)])
def test_the_envelope_is_the_strongest_at_every_angle(measured, last_deg, is_closed):
    angles = f"angle_deg = {{ from = 0, to = {last_deg}, step = 10 }}"
    settings = settings_of(measured(f'kind = "measure"\nrandom = 9\n{angles}'))
    (drawn,) = polar_figures(settings)
    theta, envelope_db = lines_of(drawn)["envelope"]
    strongest_db = 20 * np.log10(abs(settings.log.values).reshape(-1, 9).max(axis=1))
    assert np.degrees(theta) == pytest.approx(range(0, last_deg + 1 + 10 * is_closed, 10))
    assert envelope_db[: len(strongest_db)] == pytest.approx(strongest_db)
    (crowd,) = drawn.figure.axes[0].collections
    assert len(crowd.get_segments()) + 6 == len(set(settings.log.columns["tx1"]))


def test_each_elevation_or_carrier_has_a_plot_of_its_own(measured):
    step = 'kind = "measure"\nrandom = 2\nangle_deg = [0, 9, 18]\nfrequency_hz = [2.3e9, 2.5e9]'
    first, second = polar_figures(settings_of(measured(step)))
    assert ("2.3 GHz" in first.caption, "2.5 GHz" in second.caption) == (True, True)


def test_s11_is_drawn_before_and_after_a_search(measured):
    settings = settings_of(measured('kind = "optimize"\nobjective = "match"\nbudget = 12'))
    levels, smith = map(lines_of, match_figures(settings))
    for label, s11 in zip(
        ("start", "coder 0"), settings.log.traces["s11"][[0, -1], 0], strict=True
    ):
        assert levels[label][0] == pytest.approx([2.39, 2.4, 2.41])
        assert levels[label][1] == pytest.approx(20 * np.log10(abs(s11)))
        assert smith[label][0] + 1j * smith[label][1] == pytest.approx(s11)


def test_a_reading_with_rf_off_is_no_match(cli, measured):
    log = measured('kind = "measure"\nfile = "list.csv"\nobjective = "match"', files=DARK_LIST)
    levels, _ = match_figures(settings_of(log))
    assert [label for label in lines_of(levels) if not label.startswith("_")] == ["coder 0"]
    assert [one["tx1"] for one in cli("codebook", log, "--json")["entries"]] == ["101010"]
    assert hwctl.read_log(log).results[0].setting.tx == ["101010"]


def test_every_place_is_shown_by_its_message_and_every_run_with_its_coder(measured):
    steps = []
    for n in range(14):
        steps.append(f'kind = "wait"\nmessage = "<b>mark {n}"')
        steps.append(f'kind = "measure"\nrandom = 1\nseed = {n}')
    settings = settings_of(measured(*steps))
    (drawn,) = place_figures(settings)
    labels = [one.get_text() for one in drawn.figure.axes[0].get_yticklabels()]
    assert labels == [f"{n + 1}. <b>mark {n}" for n in range(14)]
    html = runs(settings)
    assert "wait: &lt;b&gt;mark 13<" in html
    assert all(f"tx1  {coder}" in html for coder in settings.log.columns["tx1"])
