"""Every key that takes a range takes each spelling of one."""

import tomllib

import pytest

from hwctl.benchfile.schema import Transmitter
from hwctl.campaign.schema import Campaign
from hwctl.errors import InputError
from hwctl.tomlfile.reading import validate

SPELLINGS = [
    "{{ from = {0}, to = {2}, step = {step} }}",
    "{{ start = {0}, stop = {2}, points = 3 }}",
    "{{ start = {0}, stop = {2}, step = {step} }}",
    "{{ From = {0}, TO = {2}, points = 3 }}",
]


def swept(key, text):
    typed = tomllib.loads(f'[[step]]\nkind = "optimize"\n{key} = {text}')
    return getattr(validate(typed, Campaign, "campaign.toml").step[0], key)


def band(text):
    typed = tomllib.loads(f'kind = "generators"\npower_dbm = 0\nfrequencies_hz = {text}')
    return validate(typed, Transmitter, "bench.toml").frequencies_hz


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    ("key", "values", "step"),
    [
        ("angle_deg", (20, 10, 0), 10),
        ("power_dbm", (0.1, 0.2, 0.3), 0.1),
        ("frequency_hz", (2.4e9, 2.45e9, 2.5e9), 50e6),
    ],
)
def test_a_step_sweeps_a_range(spelling, key, values, step):
    assert swept(key, spelling.format(*values, step=step)) == values


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_band_is_a_range(spelling):
    values = 2.4e9, 2.45e9, 2.5e9
    assert band(spelling.format(*values, step=50e6)) == values


def test_a_step_never_passes_the_end():
    assert swept("power_dbm", "{ from = -10, to = 0, step = 4 }") == (-10, -6, -2)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("{ from = 0, to = 9 }", "write a range as"),
        ("{ from = 0, to = 9, step = 1, points = 10 }", "write a range as"),
        ("{ from = 0, start = 1, to = 9, step = 1 }", "write a range as"),
        ("{ from = 0, to = 9, step = true }", "write a range as"),
        ("{ from = 0, to = inf, step = 1 }", "write a range as"),
        ("{ from = 0, to = 900, step = 1 }", "within -150 to 80"),
        ("{ from = 0, to = 9, step = 1e-320 }", "larger step"),
        ("{ from = 0, to = 9, points = 1 }", "2 to 100000 points"),
        ("{ from = 9, to = 9, points = 2 }", "two different ends"),
    ],
)
def test_a_bad_range_is_refused_with_its_key_and_a_cure(text, cure):
    with pytest.raises(InputError, match=f"campaign.toml: .*power_dbm.*{cure}"):
        swept("power_dbm", text)


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("{ start = 2.4, stop = 2.5, points = 11 }", "write 2.4e9"),
        ("{ start = 2.5e9, stop = 2.4e9, points = 11 }", "from the lowest up"),
        ("{ from = 2.4e9, to = 2.5e9, step = 1 }", "over 2001 values"),
    ],
)
def test_a_bad_band_is_refused_with_its_key_and_a_cure(text, cure):
    with pytest.raises(InputError, match=f"frequencies_hz.*{cure}"):
        band(text)
