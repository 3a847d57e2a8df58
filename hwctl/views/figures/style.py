"""How figures look: readable at one IEEE column, in grey too, and with fonts that IEEE accepts."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO, NamedTuple

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font

from hwctl.notes import note

COLUMN_IN = 3.5
_PNG_DPI = 300
_FONT = "DejaVu Sans"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
DARK = "#333333"
_PALE = "#c4c4c4"
_MOST_VECTOR_POINTS = 5000
_MARKERS = "os^Dv<>Ph*X"
_DASHES = "-", "--", "-.", ":"
_LEGEND_ROW_IN = 0.15
_RC: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "text.parse_math": False,  # users' names may hold dollars
}


class Drawn(NamedTuple):
    name: str
    """Of its file."""
    caption: str
    figure: Figure


@contextmanager
def default_style() -> Iterator[None]:
    """For making and saving figures as matplotlib ships, whatever style the process has set."""
    defaults: dict[Any, Any] = {
        key: matplotlib.rcParamsDefault[key]
        for key in matplotlib.rcParamsDefault
        if key != "backend"  # no figure of ours uses it, and it would not be put back
    }
    with matplotlib.rc_context(defaults):
        yield


@contextmanager
def paper_style(users_text: Iterable[str] = ()) -> Iterator[None]:
    """For making and saving figures whose labels hold that text, in whatever script."""
    with default_style(), warnings.catch_warnings():
        families, missing = _fonts_for("".join(users_text))
        matplotlib.rcParams.update(_RC)
        matplotlib.rcParams["font.family"] = families
        if missing:
            matplotlib.rcParams["svg.fonttype"] = "none"  # the reader's browser may have a font
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            note(
                f"no font on this computer has {''.join(sorted(missing))[:20]}, so PDF and PNG "
                "figures show boxes for them. Install one that does, such as Noto Sans CJK"
            )
        yield


def _fonts_for(text: str) -> tuple[list[str], set[str]]:
    """Our font, then installed ones for what it lacks; and the characters that none has."""
    families = [_FONT]
    missing = _lacking(font_manager.findfont(_FONT), set(filter(str.isprintable, text)))
    if not missing:
        return families, missing
    for path in sorted(font_manager.findSystemFonts()):
        still_missing = _lacking(path, missing)
        if still_missing != missing:
            with suppress(RuntimeError, NotImplementedError):  # a font of bitmaps alone
                font_manager.fontManager.addfont(path)  # matplotlib's own list may be stale
                families.append(FT2Font(path).family_name)
                missing = still_missing
    return families, missing


def _lacking(font_path: str, characters: set[str]) -> set[str]:
    if not characters:
        return characters
    try:
        font = FT2Font(font_path)
    except (OSError, RuntimeError):
        return characters
    return {one for one in characters if not font.get_char_index(ord(one))}


def column_figure(x_label: str, y_label: str, height_in: float = 2.6) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(COLUMN_IN, height_in), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.locator_params(axis="x", nbins=6)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def add_legend(figure: Figure, **options: Any) -> None:
    """Below the axes, where it hides nothing. The figure grows to make room for it."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if not labels:
        return
    n_columns = _legend_columns(labels)
    n_rows = math.ceil(len(labels) / n_columns)
    figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_IN * n_rows)
    figure.legend(handles, labels, loc="outside lower center", ncols=n_columns, **options)


def _legend_columns(labels: list[str]) -> int:
    """As many as fit across one column of a paper, but four labels look best as two and two."""
    longest = max(map(len, labels))
    if longest > 24:
        return 1
    return 2 if longest > 12 or len(labels) == 4 else 3


def line_style(number: int, *, is_baseline: bool = False) -> dict[str, Any]:
    return {
        "color": DARK if is_baseline else COLOURS[number % len(COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
    }


def draw_crowd(axes: Axes, lines: Sequence[np.ndarray]) -> None:
    """Any number of lines, pale and behind the rest. Each has a column of x and one of y."""
    if not lines:
        return
    style: dict[str, Any] = {"color": _PALE, "zorder": 1, "label": f"{len(lines)} more"}
    style["rasterized"] = sum(map(len, lines)) > _MOST_VECTOR_POINTS  # or the file would be huge
    if max(map(len, lines)) == 1:
        axes.plot(*np.concatenate(lines).T, ".", markersize=2, **style)
    else:
        axes.add_collection(LineCollection(lines, linewidth=0.4, **style))


def label_text(text: str, longest: int = 44) -> str:
    """Matplotlib hides a label that starts with "_", and a long one would squeeze the axes."""
    text = "".join(one if one.isprintable() else " " for one in text)
    if len(text) > longest:
        half = longest // 2
        text = f"{text[: half - 1]}…{text[-half:]}"
    return f" {text}" if text.startswith("_") else text


def save_figure(figure: Figure, file: BinaryIO, suffix: str, mark: str = "hwctl") -> None:
    """`mark` goes into the file as the program that made it."""
    metadata = {"Software" if suffix == "png" else "Creator": mark}
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # TrueType; IEEE rejects the default, Type 3
        figure.savefig(file, format=suffix, dpi=_PNG_DPI, metadata=metadata)
    figure.set_layout_engine(None)  # laying it out is most of the work, and is now done
