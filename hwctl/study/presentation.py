"""A study's table, and the paper's result figure."""

import itertools

from matplotlib.figure import Figure

from hwctl.study.monte_carlo import StudyRow
from sim.truth.rectifier import SMALL_SIGNAL_DBM


def study_table(rows: list[StudyRow]) -> str:
    headings = [f"{row.antenna} {row.beamformer.upper()} " for row in rows[:4]]
    lines = [
        f"Simulated mean DC power in dBm over {rows[0].realizations} channels, with 95 % intervals",
        "M x N" + "".join(heading.rjust(17) for heading in headings) + "  gain, dB  in RF",
    ]
    for size, group in itertools.groupby(rows, key=lambda row: f"{row.n_tx}x{row.n_rx}"):
        cases = list(group)
        pixel, fixed = (row for row in cases if row.beamformer == "opt")
        gains = f"{pixel.power_dbm - fixed.power_dbm:10.1f}{pixel.rf_dbm - fixed.rf_dbm:7.1f}"
        lines.append(f"{size:5}{''.join(map(_cell, cases))}{gains}")
    if warning := overdrive_warning(rows):
        lines.append(f"! {warning}")
    return "\n".join(lines)


def _cell(row: StudyRow) -> str:
    return f"{row.power_dbm:8.1f} +/-{row.ci95_db:4.1f}{'!' if row.overdriven_share else ' '}"


def overdrive_warning(rows: list[StudyRow]) -> str | None:
    """What to say if the paper's rectifier was driven past its range."""
    share = max(row.overdriven_share for row in rows)
    if not share:
        return None
    verdict = "are too high"
    if any(row.power_dbm > row.rf_dbm for row in rows):
        verdict = "are IMPOSSIBLE, with more DC out than RF in"
    return (
        f"The paper's small-signal rectifier does not hold above {SMALL_SIGNAL_DBM} dBm, and one "
        f"got more in up to {100 * share:.3g} % of the channels. The marked figures {verdict}. "
        "Give --rectifier matched, or less power."
    )


def result_figure(rows: list[StudyRow]) -> Figure:
    panels = {
        "SIMO": [row for row in rows if row.n_tx == 1],
        "MIMO": [row for row in rows if row.n_tx > 1 or row.n_rx == 1],
    }
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    for axes, (title, shown) in zip(
        figure.subplots(1, 2, sharey=True), panels.items(), strict=True
    ):
        for kind, beamformer in itertools.product(("pixel", "fixed"), ("opt", "svd")):
            curve = [row for row in shown if (row.antenna, row.beamformer) == (kind, beamformer)]
            axes.errorbar(
                [row.n_rx for row in curve],
                [row.power_dbm for row in curve],
                [row.ci95_db for row in curve],
                fmt=("o-" if beamformer == "opt" else "x--"),
                color="C0" if kind == "pixel" else "C1",
                label=f"{kind}, {beamformer.upper()}",
            )
        axes.set(title=f"{title} (simulated)", xlabel="receive antennas")
        axes.set_xticks(sorted({row.n_rx for row in shown}))
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("mean DC power (dBm)")
    figure.axes[0].legend(fontsize=8)
    if overdrive_warning(rows):
        figure.suptitle(
            "Too high: the small-signal rectifier does not hold at this power", color="C3"
        )
    return figure
