"""Rectifier curves, phase tables and lists of settings, with the headings that people give them."""

import numpy as np
import pytest

from hwctl import InputError
from hwctl.notes import note
from hwctl.tables import table
from hwctl.tables.phase_table import read_phase_table
from hwctl.tables.rectifier_curve import read_rectifier
from hwctl.tables.setting_list import read_setting_rows, weights_of


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "text",
    [
        "level_dbm,efficiency\n-10,20\n0,50",
        "Pin [dBm],PCE [%],Vdc [mV]\n-10,20,316\n0,50,1581",
        "P_in (mW);η (%)\n0,1;20\n1;50",
        "Input power / µW\tEfficiency (fraction)\n100\t0.2\n1000\t0.5",
        '"Pin, dBm","Vout, mV"\n-10,316.228\n0,1581.139',
        '"Input power\n(dBW)","DC power\n(uW)"\n-40,20\n-30,500',
        "Pin (dBmW),Pout (dBm)\n-10,-16.9897\n0,-3.0103",
        "Pin (dBm),Vout (mV),Load (kΩ)\n-10,316.228,5\n0,1581.139,5",
        "Pin,Efficiency\nmW,%\n0.1,20\n1,50",
        "level_dbm,efficiency\n-,-\n－１０,２０\n0,50",
        "Level,Efficiency\n-10 dBm,20%\n1 mW,50 %",
        "# level_dbm efficiency\n-1.0e+01 2.0e+01\n0.0e+00 5.0e+01",
        "Freq (GHz),level_dbm,efficiency\n0.915,-10,1\n2.4,-10,20\n2.4,0,50",
        "frequency,level_dbm,efficiency\n915,-10,1\n2400,-10,20\n2400,0,50",
        "Rectifier level efficiency voltage curve\nlevel_dbm,efficiency\n-10,20\n0,50",
    ],
)
def test_one_curve_under_many_headings(saved, text):
    curve = read_rectifier(saved(text), 5e3, 2.4e9)
    np.testing.assert_allclose(curve.power_w, [1e-4, 1e-3])
    np.testing.assert_allclose(curve.efficiency, [0.2, 0.5], rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("level_dbm,efficiency\n-10,0.2\n0,0.5", "never passes 1 %. If these are fractions"),
        ("level_dbm,efficiency\n-30,-0.02\n0,50", "just below zero was taken as zero"),
        ("level_dbm,efficiency,Diode,\n-10,20,D1,\n0,50,D1,x", "not used: Diode, column 4"),
        ("level_dbm,efficiency,Load\n-10,20,open\n0,50,5k", "from efficiency, and not from Load"),
        ("-20,3\nlevel_dbm,efficiency\n-10,20\n0,50", "line 1: it lies above the header"),
        (
            "f,level_dbm,efficiency\n2.4,-10,20\n2.4,0,50\n2.4001,5,60",
            "1 of its rows are for other",
        ),
        ("Pin,efficiency\n-10,20\n0,50", "'Pin' has no unit, and was taken to be in dBm"),
        ("level_dbm;Vdc [mV]\n-10;316,2\n0;1.581", "1.581 under 'Vdc [mV]' was read with a sep"),
        ("At 915 MHz\nlevel_dbm,efficiency\n-10,20\n0,50", "its title says 915 MHz"),
        ("level_dbm,efficiency,pwr_pw\n-20,9,4294967295\n-10,20,1\n0,50,1", "1 of its rows"),
    ],
)
def test_a_doubtful_curve_is_read_with_a_note(saved, caplog, text, doubt):
    assert read_rectifier(saved(text), 5e3, 2.4e9).efficiency.min() >= 0
    assert doubt in caplog.text


def test_a_plain_curve_gets_no_note(saved, caplog):
    read_rectifier(saved("level_dbm,efficiency,\n-10,20,\n0,50,", "at-2.4GHz.csv"), 5e3, 2.4e9)
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Frequency (GHz),level_dbm,efficiency\n0.915,-10,20\n0.915,0,50", "is '0.915', the near"),
        ("X,Result\n-10,20\n0,50", "names level_dbm. Line 1 has only: X, Result"),
        ("level_dbm,Result\n-10,20\n0,50", "has only level_dbm, Result"),
        ("level_dbm,volts\n-10,316\n0,1581", "outside 0 to 100 %. Check its unit"),
        ("level_dbm,efficiency\n-10,-7\n0,-3", "outside 0 to 100 %"),
        ("Pin [mW],efficiency\n-10,20\n0,50", "cannot be so in its unit"),
        ("level_dbm,efficiency\n0,20\n0,50", "line 3: level_dbm is '0', a level that is listed"),
    ],
)
def test_an_impossible_curve_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_rectifier(saved(text), 5e3, 2.4e9)


def test_a_shifter_with_gain_stops_a_new_run_but_not_an_old_one(saved):
    path = saved("code,phase_deg,Gain (dB)\n0,0,3\n1,180,3")
    with pytest.raises(InputError, match="gain is from -100 to 0 dB"):
        read_phase_table(path, 1, 2, 2.4e9)
    np.testing.assert_allclose(read_phase_table(path, 1, 2, 2.4e9, note), [[1, -1]], atol=1e-9)


def test_a_table_for_another_frequency_stops_a_new_run_but_not_an_old_one(saved, caplog):
    path = saved("code,phase_deg\n0,0\n1,180", "shifter_915MHz.csv")
    with pytest.raises(InputError, match="its name says 915MHz"):
        read_phase_table(path, 1, 2, 2.4e9)
    np.testing.assert_allclose(read_phase_table(path, 1, 2, 2.4e9, note), [[1, -1]], atol=1e-9)
    assert "its name says 915MHz" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "code,phase_deg,loss_db\n0,0,0\n1,90,20",
        "State;Phase [°];Insertion loss (dB)\n0;0;0\n1;90;20",
        "Code,Phase (rad),|S21| (dB)\n0,0,0\n1,1.5707963,-20",
        "Channel,code,phase_deg,IL [dB]\n1,0,0,0\n1,1,90,20\n2,1,90,20\n2,0,0,0",
        "f [MHz],code,phase_deg,loss_db\n2400,0,0,0\n2400,1,90,20\n2500,0,7,0\n2500,1,99,1",
    ],
)
def test_one_phase_table_under_many_headings(saved, text):
    gains = read_phase_table(saved(text), 2, 2, 2.4e9)
    np.testing.assert_allclose(gains, [[1, 0.1j]] * 2, atol=1e-6)


@pytest.mark.parametrize(
    "codes", ["0 1 2 10", "0000 0001 0010 1010", "0b0 0b1 0b10 0B1010", "0x0 0x1 0x02 0xA"]
)
def test_codes_are_read_in_the_base_that_they_are_written_in(saved, codes):
    text = "code,phase_deg\n" + "".join(
        f"{code},{9 * at}\n" for at, code in enumerate(codes.split())
    )
    gains = read_phase_table(saved(text), 1, 16, 2.4e9)
    assert np.flatnonzero(gains).tolist() == [0, 1, 2, 10]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("w1_re,w1_im,w2_re,w2_im", "0.6,0,0,-0.8"),
        ("w1_real,w1_imag,W2 Real,W2 Imag", "0.6,0,0,-0.8"),
        ("Re(w1),Im(w1),Re(w2),Im(w2)", "0.6,0,0,-0.8"),
        ("w1_mag,w1_deg,Weight 2 amplitude,Weight 2 phase [rad]", "0.6,0,0.8,-1.5707963"),
        ("w1_db,w1_phase (deg),|w2|,arg(w2) [deg]", "-4.436975,0,0.8,-90"),
        ("w1,w2", "0.6,0 - 0.8i"),
    ],
)
def test_weights_under_many_headings(saved, header, cells):
    (row,) = read_setting_rows(saved(f"TX 1,tx_2,{header}\n0b01,0b10,{cells}"), ["tx1", "tx2"], 2)
    assert (row.coder("tx1", 2), row.coder("tx2", 2)) == ("01", "10")
    np.testing.assert_allclose(weights_of(row, 2), [0.6, -0.8j], atol=1e-6)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("w1_x,w1_y", "cannot tell how to read w1_x, w1_y as weights"),
        ("w1_re,w1_im", "Add w2_re, w2_im"),
        ("w1_re,w2_re", "Add w1_im"),
        ("w1_mag,w2_mag", "Add w1_deg"),
        ("w1_deg,w1 level (dBm)", "cannot tell how to read w1_level_dbm"),
    ],
)
def test_weights_that_cannot_be_read_are_never_replaced_by_equal_ones(saved, header, cause):
    with pytest.raises(InputError, match=cause):
        weights_of(read_setting_rows(saved(f"tx1,{header}\n0b01,0.5,0.5"), ["tx1"], 2)[0], 2)


def test_columns_that_the_bench_has_no_use_for_are_named(saved, caplog):
    read_setting_rows(saved("tx1,tx2,w1_re,w1_im,w1_deg\n0b0,0b1,1,0,0"), ["tx1"], 1)
    assert "not used: tx2" in caplog.text
    assert "not used: w1_deg" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        'tx1,note\n0b00,near\n0b01,"\n0b10,far\n0b11,far\n',
        'tx1,note\n0b00,near\n0b01,"\n0b10,"\n0b11,far\n',
        'tx1,note\n0b00,near\n0b01,"far\n0b10,far\n0b11,at 5"\n',
        'note,tx1\nnear,0b00\n",0b01\n",0b10\nfar,0b11\n',
        'tx1,note\n0b00,near\n# or,"\n0b10,"\n',
        'tx1,note\n0b00,near\n0b01,"\n' + "0b10,far\n" * 20_000,
    ],
    ids=["one ditto", "two dittos", "closed later", "first column", "in a comment", "long"],
)
def test_a_stray_quote_swallows_no_rows(saved, text):
    with pytest.raises(InputError, match=r'line 3: a quote \("\) opens here'):
        table.read_table(saved(text), ["tx1"])


@pytest.mark.parametrize(
    "text",
    [
        'tx1,note\n0b00,"first line\n2 m away, by the wall"\n0b01,a 5" horn\n',
        'note,tx1\n"first line\nsecond",0b00\nfar,0b01\n',
        'tx1,note\n0b00,near\n0b01,"\n',
    ],
)
def test_quotes_that_lose_nothing_are_read(saved, text):
    assert [row.coder("tx1", 2) for row in table.read_table(saved(text), ["tx1"])] == ["00", "01"]


def test_a_table_past_its_limits_is_refused_before_it_is_read(saved):
    with pytest.raises(InputError, match="more rows than the limit"):
        table.read_table(saved("tx1\n" + "1\n" * (table.MAX_ROWS + 200)), ["tx1"])
    with pytest.raises(InputError, match="more cells than the limit"):
        table.read_table(saved("tx1" + "," * 2000 + "\n1" * 5001), ["tx1"])
    assert len(table.read_table(saved("tx1,\n1,\n" + ",\n" * 400_000), ["tx1"])) == 1


def test_a_long_list_says_why_the_start_is_slow(saved, caplog):
    read_setting_rows(saved("tx1\n" + "0b01\n" * 20_000), ["tx1"], 1)
    assert not caplog.text
    read_setting_rows(saved("tx1\n" + "0b01\n" * 20_001), ["tx1"], 1)
    assert "checking its 20001 settings" in caplog.text
