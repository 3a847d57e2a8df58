"""What a finished campaign prints."""

from dataclasses import dataclass
from pathlib import Path

from rich.cells import cell_len, set_cell_size

from hwctl import hints
from hwctl.angle import angle_from
from hwctl.assembly.build import BenchSource
from hwctl.bench.generators import HAND_SET_WARNING
from hwctl.campaign.plan import Plan
from hwctl.campaign.schema import Learn
from hwctl.dryrun import estimate as dryrun_estimate
from hwctl.engine.progress import Progress
from hwctl.log.records import RunResult, best_result
from hwctl.log.run_table import run_rows
from hwctl.setting import describe_setting
from hwctl.views.analysis import comparison
from hwctl.views.analysis.comparison import Estimate, NoFigure, Series, series_of
from hwctl.views.analysis.contenders import Experiment
from hwctl.views.analysis.ranking import Ranking, rankings_of
from hwctl.views.text.findings import caveats, comparison_table
from hwctl.views.text.verdicts import rankings_json, verdicts
from hwctl.views.text.words import SIMULATED, describe_result, format_duration, shortened

_MOST_LINES = 80  # of a table by angle


@dataclass(frozen=True)
class Summary:
    source: BenchSource
    plan: Plan
    progress: Progress
    log: Path

    @property
    def _simulated(self) -> bool:
        return self.source.route != "hardware"

    def text(self) -> str:
        progress = self.progress
        lines = [SIMULATED] if self._simulated else []
        learning = [one for one in self.plan.campaign.step if isinstance(one, Learn)]
        if len(learning) < len(self.plan.campaign.step):
            lines += self._one_run() if len(progress.results) == 1 else self._comparison()
        if learning:
            fit = f"{hints.command('antenna learn', self.log)} -o mine.npz"
            start = " --start SOLVERS-FILE" if learning[-1].has_design else ""
            lines.append(f"next     fit the antenna with: {fit}{start}")
        lines += [f"found    {notice}" for notice in shortened(progress.notices)]
        lines.append(f"spent    {progress.count} measurements, {progress.retries} retries")
        if self._simulated:
            lines.append(f"bench    {self._cost()}")
        elif self.source.file.is_hand_set:
            lines.append(f"RF       {HAND_SET_WARNING}")
        return "\n".join([*lines, f"log      {self.log}"])

    def json(self) -> dict[str, object]:
        """For a campaign, the single figures are those of its best run, which "run" names."""
        progress = self.progress
        summary: dict[str, object] = {
            "measurements": progress.count,
            "retries": progress.retries,
            "notices": progress.notices,
            "log": str(self.log.resolve()),
            "simulated": self._simulated,
            "runs": [result.model_dump(exclude={"type"}) for result in progress.results],
            "comparison": self._comparison_json(),
            "ranking": rankings_json(self._rankings()),
        }
        if self._simulated:
            summary["estimate"] = self._estimate._asdict()
        if progress.results:
            summary |= _result_json(best_result(progress.results))
        return summary

    def _one_run(self) -> list[str]:
        result = self.progress.results[0]
        figures = describe_result(result, self.progress.starts[result.run].objective)
        if self._simulated:
            figures["room"] = (
                f"simulated room {self._room(result.run)}; results differ from room to room"
            )
        if angle := angle_from(result.angle_deg, result.elevation_deg):
            figures["angle"] = str(angle)
        figures["setting"] = "(1 is open, 0 is short)"
        lines = [f"{heading:8} {text}" for heading, text in figures.items()]
        return [*lines, describe_setting(result.setting.restore())]

    def _room(self, run: int) -> int:
        file, swept = self.source.file, self.plan.runs[run].run.room
        if swept is not None:
            return swept
        return file.run.seed if file.simulation.seed is None else file.simulation.seed

    def _comparison(self) -> list[str]:
        all_series = self._all_series()
        if not all_series:
            return []
        table = comparison_table(all_series)
        widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(set_cell_size, row, widths)).rstrip() for row in table]
        if len(self.progress.angles) > 1 and (hidden := len(lines) - _MOST_LINES) > 1:
            lines[_MOST_LINES:] = [f"and {hidden} more rows. `hwctl export --runs` has every run."]
        lines += caveats(all_series, simulated=self._simulated)
        return [*lines, *verdicts(self._rankings())]

    def _rankings(self) -> list[Ranking]:
        campaign = self.plan.campaign.model_dump(mode="json")
        bench = self.source.file.model_dump(mode="json") if self._simulated else None
        return rankings_of(
            [Experiment(self.progress.starts, self.progress.results, campaign, bench)]
        )

    def _all_series(self) -> list[Series]:
        return series_of([run_rows(self.progress.starts, self.progress.results)])

    def _comparison_json(self) -> list[dict[str, object]]:
        all_series = self._all_series()
        return [
            {
                "label": series.label,
                "power_dbm": point.power_dbm,
                "frequency_hz": point.frequency_hz,
                **(point.angle.fields() if point.angle else {}),
                **_figure_json("final_dbm", comparison.estimate(rows)),
                **_figure_json("s11_db", comparison.estimate(rows, comparison.reflected_w)),
                "objective": rows[0].objective,
                "score": comparison.mean_score(rows),
                **_figure_json("gain_db", comparison.gain(series, point, all_series)),
            }
            for series in all_series
            for point, rows in series.points.items()
        ]

    @property
    def _estimate(self) -> dryrun_estimate.Estimate:
        return dryrun_estimate.estimate(self.source.file, self.progress.count, self.progress.angles)

    def _cost(self) -> str:
        cost = self._estimate
        text = f"the real devices would take about {format_duration(cost.seconds)}"
        if cost.relay_operations:
            text += f" and {cost.relay_operations} relay operations"
        return text


def _result_json(result: RunResult) -> dict[str, object]:
    setting = result.setting.restore()
    return {
        "run": result.run,
        "stop": result.stop,
        "objective": result.objective,
        "better": result.better,
        "score": result.score,
        "score_interval": result.score_interval,
        "return_loss_db": result.return_loss_db,
        "depth_db": result.depth_db,
        "power_w": result.power_w,
        "power_error_w": result.power_error_w,
        "power_interval_w": result.power_interval_w,
        "start_power_w": result.start_power_w,
        "tx_coders": setting.tx_coders.tolist(),
        "rx_coders": setting.rx_coders.tolist(),
        "weights": result.setting.w,
    }


def _figure_json(key: str, found: Estimate | NoFigure | None) -> dict[str, object]:
    if isinstance(found, NoFigure):
        return {key: None, f"{key}_missing": found.reason}
    if found is None:
        return {key: None}
    figure = {"mean_db": found.mean_db, "reach_db": found.half_width_db, "samples": found.samples}
    return {key: figure}
