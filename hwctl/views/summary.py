"""What a finished campaign prints."""

from dataclasses import dataclass
from pathlib import Path

from hwctl.bench.generators import HAND_SET_WARNING
from hwctl.benchfile.build import BenchSource
from hwctl.benchfile.estimate import estimate
from hwctl.campaign.plan import Plan
from hwctl.engine.progress import Progress
from hwctl.log.records import RunResult
from hwctl.setting import describe_setting
from hwctl.views.words import SIMULATED, format_duration, format_gain, format_power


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
        progress, results = self.progress, self.progress.results
        lines = [SIMULATED] if self._simulated else []
        lines += _one_run(results[0]) if len(results) == 1 else map(self._run_line, results)
        lines.append(f"spent    {progress.count} measurements, {progress.retries} retries")
        if self._simulated:
            lines.append(f"bench    {self._cost()}")
        elif self.source.file.is_hand_set:
            lines.append(f"RF       {HAND_SET_WARNING}")
        return "\n".join([*lines, f"log      {self.log}"])

    def json(self) -> dict[str, object]:
        """For a campaign, the single figures are those of its strongest run."""
        progress = self.progress
        summary: dict[str, object] = {
            "measurements": progress.count,
            "retries": progress.retries,
            "log": str(self.log.resolve()),
            "simulated": self._simulated,
            "runs": [result.model_dump(exclude={"type"}) for result in progress.results],
        }
        if self._simulated:
            summary["estimate"] = estimate(self.source.file, progress.count)._asdict()
        if best := max(progress.results, key=lambda result: result.power_w, default=None):
            setting = best.setting.restore()
            summary |= best.model_dump(
                include={"power_w", "power_error_w", "start_power_w", "stop"}
            )
            summary |= {
                "tx_coders": setting.tx_coders.tolist(),
                "rx_coders": setting.rx_coders.tolist(),
                "weights": best.setting.w,
            }
        return summary

    def _run_line(self, result: RunResult) -> str:
        run = self.plan.runs[result.run].run
        swept = ", ".join(f"{key} {value}" for key, value in run.conditions.items())
        return f"{run.label} ({swept}): {format_power(result.power_w)}"

    def _cost(self) -> str:
        cost = estimate(self.source.file, self.progress.count)
        text = f"the real devices would take about {format_duration(cost.seconds)}"
        if cost.relay_operations:
            text += f" and {cost.relay_operations} relay operations"
        return text


def _one_run(result: RunResult) -> list[str]:
    return [
        f"start    {format_power(result.start_power_w)}",
        f"final    {format_power(result.power_w)}",
        f"gain     {format_gain(result)}",
        f"stop     {result.stop}",
        "setting  (1 is open, 0 is short)",
        describe_setting(result.setting.restore()),
    ]
