import pytest

from hwctl.frequency import carrier_problem, parse_frequency_hz
from hwctl.tables.named_frequency import Agreement, mentioned


@pytest.mark.parametrize(
    ("name", "frequency_hz", "agreement"),
    [
        ("farfield (f=2.45) [1].txt", 2.45e9, Agreement.SAME),
        ("farfield (f=2450) [1].txt", 2.45e9, Agreement.SAME),
        ("farfield (f=2.4) [1].txt", 2.45e9, Agreement.OTHER),
        ("patch_2p45GHz_1.ffd", 2.45e9, Agreement.SAME),
        ("15_04_5_8GHz_2m.csv", 5.8e9, Agreement.SAME),
        ("port1_5GHz.txt", 5e9, Agreement.SAME),
        ("dual 2.4 GHz and 5.8 GHz.csv", 5.8e9, Agreement.SAME),
        ("wifi-2.4ghz.csv", 2.45e9, Agreement.WITHIN),
        ("5GHz.csv", 5.8e9, Agreement.WITHIN),
        ("shifter_2.2-2.7GHz.csv", 2.4e9, Agreement.WITHIN),
        ("DC to 6 GHz.csv", 2.4e9, Agreement.WITHIN),
        ("800MHz-1GHz.csv", 2.4e9, Agreement.OTHER),
        ("2.5GHz.csv", 2.4e9, Agreement.OTHER),
        ("915MHz.csv", 2.4e9, Agreement.OTHER),
    ],
)
def test_a_frequency_in_a_name(name, frequency_hz, agreement):
    assert mentioned(name, frequency_hz)[1] == agreement


def test_a_number_with_no_unit_or_a_bandwidth_is_no_carrier():
    assert mentioned("SMS7630_2450_t250.csv", 915e6) is None
    assert mentioned("curve_rbw_100kHz.csv", 915e6) is None


@pytest.mark.parametrize("text", ["2.4e9", "2.4GHz", " 2400 mhz", "2400000000 Hz"])
def test_a_typed_frequency(text):
    assert parse_frequency_hz(text) == pytest.approx(2.4e9)


def test_a_carrier_in_the_wrong_unit_comes_with_its_cure():
    assert carrier_problem(5.8).endswith("For 5.8 GHz, write 5.8e9")
    assert carrier_problem(915).endswith("For 915 MHz, write 915e6")
    assert "not a radio frequency" in carrier_problem(2.4e18)
    assert carrier_problem(13.56e6) is None
