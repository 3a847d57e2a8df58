import sys

import pytest

import hwctl
from hwctl import user_code


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


def test_a_file_is_run_once_and_may_import_its_neighbours(tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "neighbour_of_mine.py").write_text("VALUE = 7")
    (tmp_path / "lab" / "mine.py").write_text("from neighbour_of_mine import VALUE\nkept = [VALUE]")
    reference = user_code.anchored("mine.py:kept", tmp_path / "lab")
    assert user_code.load(reference) == [7]
    assert user_code.load(reference) is user_code.load("lab/mine.py:kept")
    assert user_code.short_name(reference) == "mine.py:kept"


def test_a_module_is_named_as_for_an_import():
    assert user_code.load("hwctl.user_code:load") is user_code.load


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, r"mine\.py: cannot read it"),
        ("def gredy(): pass", "there is no greedy in it. It defines gredy"),
        ("x = 1\ndef greedy(:", r"SyntaxError .* line 2"),
        ("import json\njson.loads('{')", r"JSONDecodeError.* at mine\.py, line 2"),
        ("import sys\nsys.exit(0)", "SystemExit"),
    ],
)
def test_code_that_cannot_be_loaded_is_named_with_its_line(tmp_path, source, message):
    if source:
        (tmp_path / "mine.py").write_text(source)
    with pytest.raises(hwctl.InputError, match=message):
        user_code.load("mine.py:greedy")


def test_only_the_keys_that_name_code_count():
    tables = {"meter": [{"name": "a:b", "driver": "m.py:A"}], "method": ["sebo", "p.q:r"]}
    assert list(user_code.references_in(tables)) == ["m.py:A", "p.q:r"]


@pytest.mark.parametrize(
    ("key", "value", "is_code"),
    [
        ("Objective", "m.py:f", True),
        ("backend", "@mine", True),
        ("backend", "/lab/libvisa.so", True),
        ("backend", "/lab/libvisa.so@ivi", True),
        ("backend", "@py", False),
        ("backend", "@ivi", False),
        ("port", "spy://COM3?file=notes.txt", True),
        ("resource", "ASRLalt://COM3?class=Serial::INSTR", True),
        ("port", "TCP://<board>:5000", False),
        ("resource", "ASRL3::INSTR", False),
    ],
)
def test_what_a_library_would_load_counts_too(key, value, is_code):
    assert list(user_code.references_in({"meter": [{key: value}]})) == [value] * is_code
