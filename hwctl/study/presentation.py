"""A study's table, and the paper's result figure."""

import itertools

from matplotlib.figure import Figure

from hwctl.study.monte_carlo import StudyRow


def study_table(rows: list[StudyRow]) -> str:
    headings = [f"{row.antenna} {row.beamformer.upper()}" for row in rows[:4]]
    lines = [
        f"Simulated mean DC power in dBm over {rows[0].realizations} channels, with 95 % intervals",
        "M x N  " + "".join(heading.rjust(16) for heading in headings) + "   gain, dB",
    ]
    for size, group in itertools.groupby(rows, key=lambda row: f"{row.n_tx}x{row.n_rx}"):
        cases = list(group)
        pixel, fixed = (row for row in cases if row.beamformer == "opt")
        cells = "".join(f"{row.power_dbm:8.1f} +/-{row.ci95_db:4.1f}" for row in cases)
        lines.append(f"{size:7}{cells}{pixel.power_dbm - fixed.power_dbm:11.1f}")
    return "\n".join(lines)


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
    return figure
