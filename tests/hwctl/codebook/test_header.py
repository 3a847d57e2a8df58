"""The C header is compiled, and compared with what virtual boards latched."""

import shutil
import subprocess

import pytest

import hwctl
from sim.virtual.boards import VirtualBoard

BENCH = """
load_ohm = 5000
settle_s = 0
[tx]
antennas = 2
switches = 3
wiring = ["a:9-7", "a:0, b:1, a:3"]
hold = [{ antenna = 2, switch = 1, state = "short" }]
[rx]
switches = 5
wiring = ["b:11-7"]
high_means = "open"
[transmitter]
kind = "shifters"
frequency_hz = 2.4e9
power_dbm = 10
phase_wiring = ["a:4-5", "b:2-3"]
[[board]]
name = "a"
port = "<a>"
outputs = 10
safe_outputs = [1]
[[board]]
name = "b"
port = "<b>"
outputs = 13
[[meter]]
name = "m"
resource = "<meter>"
"""
PROGRAM = r"""
#include <stdio.h>
#include "book.h"
#include "book.h"

static unsigned levels(const uint8_t *row, int outputs) {
    unsigned pattern = 0;
    for (int k = 0; k < outputs; k++) pattern |= ((row[k / 8] >> (k % 8)) & 1u) << k;
    return pattern;
}

int main(void) {
    for (int n = 0; n < CODEBOOK_CONDITIONS; n++)
        printf("%u %u\n", levels(codebook_board1[codebook_entry[n]], CODEBOOK_BOARD1_OUTPUTS),
               levels(codebook_board2[codebook_entry[n]], CODEBOOK_BOARD2_OUTPUTS));
    return 0;
}
"""
STRICT = "-Wall", "-Wextra", "-Werror", "-pedantic"


def compile_with(compiler, *words):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    subprocess.run([compiler, *STRICT, *words], check=True)


@pytest.mark.parametrize("language", [("cc", "-std=c99"), ("c++", "-xc++")], ids=["C", "C++"])
def test_it_holds_what_the_boards_latched(cli, tmp_path, monkeypatch, language):
    name = "b */ oops ??/"
    (tmp_path / "bench.toml").write_text(
        BENCH.replace('"b"', f'"{name}"').replace("b:", f"{name}:")
    )
    wait = '[[step]]\nkind = "wait"\nmessage = "*/ #error \\n é \\\\"\n'
    search = '[[step]]\nkind = "optimize"\nmethod = "random"\nbudget = 10\nseed = {}\n'
    (tmp_path / "plan.toml").write_text(wait.join(map(search.format, range(4))), "utf-8")
    cli("campaign", "bench.toml", "plan.toml", "--sim", "--log", "a.jsonl")
    cli("codebook", "a.jsonl", "-o", "book.h")
    (tmp_path / "main.c").write_text(PROGRAM)
    compile_with(*language, "main.c", "-o", "main")
    printed = subprocess.check_output([tmp_path / "main"], text=True).splitlines()

    shown, show = {}, VirtualBoard._show

    def watched(board, outputs):
        shown[board.n_outputs] = outputs
        show(board, outputs)

    monkeypatch.setattr(VirtualBoard, "_show", watched)
    latched = []
    with hwctl.open_bench("bench.toml", virtual=True) as bench:
        for result in hwctl.read_log("a.jsonl").results:
            setting = result.setting.restore()
            bench.read(setting.tx_coders, setting.rx_coders, setting.weights)
            latched.append(f"{shown[10]} {shown[13]}")
    assert printed == latched
    assert len(set(printed)) == 4


def test_it_fits_into_an_avrs_flash(cli, measured, tmp_path):
    log = measured(
        'kind = "measure"\nrandom = 3\nangle_deg = [0, 2.5]\nfrequency_hz = [2e9, 2.7e9]'
    )
    cli("codebook", log, "-o", "book.h")
    (tmp_path / "main.c").write_text(
        '#include <avr/pgmspace.h>\n#define CODEBOOK_STORAGE PROGMEM\n#include "book.h"\n'
        "int main(void) { return pgm_read_byte(&codebook_board1[0][0]); }\n"
    )
    compile_with("avr-gcc", "-std=gnu99", "-mmcu=atmega328p", "main.c")
    assert "0.0f, 2.5f, 0.0f, 2.5f" in (tmp_path / "book.h").read_text()


def test_a_chip_gets_its_code_and_another_wiring_may_be_given(cli, measured, tmp_path):
    log = measured('kind = "measure"\nfile = "one.csv"', files={"one.csv": "tx1\n0b110100"})
    chip = '[[board.chip]]\nname = "c"\nword = "d0 d1 d2 d3"\ndata = 5\nclock = 6\nlatch = 7\n'
    text = (tmp_path / "bench.toml").read_text().replace("[[meter]]", f"{chip}[[meter]]")
    (tmp_path / "new.toml").write_text(text.replace('"b:0-5"]', '"c:0-3, b:0-1"]'))
    cli("codebook", log, "-o", "book.h", "--bench", "new.toml")
    header = (tmp_path / "book.h").read_text()
    assert "{0x03}," in header
    assert "codebook_board1_chip1[CODEBOOK_ENTRIES] CODEBOOK_STORAGE = {\n    0x4u," in header


def test_a_python_bench_has_no_wiring(cli, own_bench, tmp_path):
    hwctl.optimize(own_bench(), "random", 10, log=tmp_path / "a.jsonl")
    assert "Give --bench" in cli("codebook", "a.jsonl", "-o", "book.h", status=2)
    assert not (tmp_path / "book.h").exists()
    assert "w2_im" in cli("codebook", "a.jsonl", "--json")["entries"][0]
