"""What a finished campaign prints."""

from pathlib import Path

from hwctl.bench.described import DescribedRig
from hwctl.bench.estimate import estimate
from hwctl.campaign.plan import Campaign
from hwctl.campaign.session import Progress
from hwctl.setting import describe_setting
from hwctl.views.words import SIMULATED, format_duration, format_gain, format_power


def summary_text(rig: DescribedRig, campaign: Campaign, progress: Progress, log: Path) -> str:
    lines = [] if rig.route == "hardware" else [SIMULATED]
    if len(progress.results) == 1:
        result = progress.results[0]
        lines += [
            f"start    {format_power(result.start_power_w)}",
            f"final    {format_power(result.power_w)}",
            f"gain     {format_gain(result)}",
            f"stop     {result.stop}",
            "setting  (1 is open, 0 is short)",
            describe_setting(result.setting.restore()),
        ]
    else:
        runs = list(campaign.runs())
        for result in progress.results:
            run = runs[result.run]
            swept = ", ".join(f"{key} {value}" for key, value in run.conditions.items())
            lines.append(f"{run.label} ({swept}): {format_power(result.power_w)}")
    lines.append(f"spent    {progress.count} measurements, {progress.retries} retries")
    if rig.route != "hardware":
        cost = estimate(rig.bench, progress.count)
        lines.append(
            f"bench    about {format_duration(cost.seconds)} on the real devices, thinking apart"
            + (f"; {cost.relay_operations} relay operations" if cost.relay_operations else "")
        )
    elif not rig.bench.generator:
        lines.append("RF       THE SOURCE IS HAND-SET. Switch it off yourself")
    return "\n".join([*lines, f"log      {log}"])


def summary_json(rig: DescribedRig, progress: Progress, log: Path) -> dict[str, object]:
    """For a campaign, the single figures are those of its strongest run."""
    summary: dict[str, object] = {
        "measurements": progress.count,
        "retries": progress.retries,
        "log": str(log.resolve()),
        "simulated": rig.route != "hardware",
        "runs": [result.model_dump(exclude={"type"}) for result in progress.results],
    }
    if rig.route != "hardware":
        summary["estimate"] = estimate(rig.bench, progress.count)._asdict()
    if best := max(progress.results, key=lambda result: result.power_w, default=None):
        setting = best.setting.restore()
        summary |= best.model_dump(include={"power_w", "power_error_w", "start_power_w", "stop"})
        summary |= {
            "tx_coders": setting.tx_coders.tolist(),
            "rx_coders": setting.rx_coders.tolist(),
            "weights": best.setting.w,
        }
    return summary
