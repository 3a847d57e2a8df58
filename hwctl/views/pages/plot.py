"""One of a report's figures, for a notebook or a user's program."""

import io

from matplotlib.figure import Figure

from hwctl.errors import InputError
from hwctl.log.arrays import Log
from hwctl.views.analysis.comparison import series_of
from hwctl.views.figures.style import paper_style
from hwctl.views.pages.report import Report

_SCREEN_DPI = 150


class InlineFigure(Figure):
    """IPython shows a plain `Figure` only after pyplot has drawn something."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=_SCREEN_DPI)
        return image.getvalue()


class _FiguresAlone(Report):
    def embed(self, figure: Figure) -> str:
        return ""


def plot(log: Log, name: str | None) -> Figure:
    all_series = series_of([log.run_rows])
    with paper_style([log.path.name, *(series.label for series in all_series)]):
        report = _FiguresAlone([log], all_series)
        report.body()
        figures = {one.name: one.figure for one in report.drawn}
        if not figures:
            raise InputError(f"{log.path}: no run has begun, so there is nothing to draw yet")
        if name is not None and name not in figures:
            raise InputError(f"{log.path}: it has no figure {name!r}. Use {', '.join(figures)}")
        figure = figures[name or next(iter(figures))]
        figure.__class__ = InlineFigure
        figure.draw_without_rendering()  # ticks are made now, and take on the style
    return figure
