"""What each board is given for a codebook's entries, just as a run would latch it."""

from pathlib import Path

from drivers.boards.settings import Outputs
from hwctl.benchfile.layout import Layout, keeping_holds, lay_out
from hwctl.benchfile.schema import BenchFile
from hwctl.codebook.book import Codebook
from hwctl.errors import InputError
from hwctl.notes import note
from hwctl.tomlfile.reading import read_toml, validate


def board_patterns(book: Codebook, bench: Path | None) -> list[tuple[Outputs, list[int]]]:
    """Each board, with a pattern for each entry. Bit k of a pattern is output k."""
    layout = _layout(book, bench)
    file = layout.file
    boards = keeping_holds(file.board, (file.tx, file.rx))
    if not boards:
        raise InputError(f"{layout.name}: the bench has no board, and so no pins. Write a .csv")
    powers_dbm = {one.entry: one.condition.power_dbm for one in book.served}
    every = []
    for number, setting in enumerate(book.entries):
        if problem := layout.limits.space.refusal(setting):
            raise InputError(f"{layout.name}: entry {number} does not suit it: {problem}")
        patterns = {board.name: board.safe_pattern for board in boards}
        layout.wirings[0].put(setting.tx_coders, patterns)
        layout.wirings[1].put(setting.rx_coders, patterns)
        power_dbm = powers_dbm[number]
        sent_dbm = layout.carrier.power_dbm if power_dbm is None else power_dbm
        layout.weighting.put(setting.weights, sent_dbm, patterns)
        every.append(patterns)
    if file.transmitter.kind == "generators" and file.tx.antennas > 1:
        note("the generators' weights are on no pin, so only the .csv and the .json have them")
    return [(board, [patterns[board.name] for patterns in every]) for board in boards]


def _layout(book: Codebook, bench: Path | None) -> Layout:
    header = book.header
    if bench:
        name, file = str(bench), read_toml(bench, BenchFile)
    elif header.bench:
        name = str(book.log)
        file = validate(header.bench, BenchFile, f"{name}, line 1")
    else:
        raise InputError(
            f"{book.log}: it was made on a Python object, so it does not know the wiring. "
            "Give --bench a bench file that has it, or write a .csv or a .json"
        )
    # The pins depend on neither of these files, which may be on another computer by now.
    sides = {key: getattr(file, key).model_copy(update={"antenna": None}) for key in ("tx", "rx")}
    layout = lay_out(file.model_copy(update=sides | {"rectifier": None}), name, note)
    if layout.link.shapes != header.link.shapes:
        raise InputError(f"{name}: its antenna or switch counts are not those of {book.log}")
    for key, checksum in layout.table_checksums.items():
        if not bench and header.table_checksums.get(key, checksum) != checksum:
            raise InputError(
                f"{name}: {key} has changed since it was made, and may give other codes. "
                "Put it back, or give --bench to use it as it is"
            )
    return layout
