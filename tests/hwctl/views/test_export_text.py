"""Users' text stays text, whichever delimiter the spreadsheet is set to."""

import csv
import io
from types import SimpleNamespace

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from hwctl.views.exports.table import export


def exported(folder, text):
    path = folder.mktemp("export") / "out.csv"
    log = SimpleNamespace(run_columns={"n": np.array([1]), "step": np.array([text])})
    export(log, path, runs=True)
    return path.read_bytes().decode("utf-8-sig")


@given(st.text(alphabet='=+-@;,\t\r\n|" a1', max_size=12))
@example("near;=1+1;x")
@example('a;"=1+1')
def test_no_cell_is_a_formula_at_any_delimiter(tmp_path_factory, text):
    written = exported(tmp_path_factory, text)
    for delimiter in ",;\t|":
        rows = csv.reader(io.StringIO(written, newline=""), delimiter=delimiter)
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in rows for cell in row)
    _, (_, cell) = csv.reader(io.StringIO(written, newline=""))
    assert cell.replace("'", "") == text


def test_ordinary_text_is_left_as_it_is(tmp_path_factory):
    assert exported(tmp_path_factory, "1 m; x=2, by the wall").endswith(
        '"1 m; x=2, by the wall"\r\n'
    )
