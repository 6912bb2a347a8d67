"""The report of `omr benchmark`."""

import math
from functools import partial
from typing import TYPE_CHECKING

from omr_scenarios.phrases import Precision, counted, listed, plus_minus
from omr_scenarios.reports.document import NextStep, Part, Plot, Reported, Table, Title, Verdict
from omr_scenarios.reports.plotting import GREY, WIDTH, colour
from omr_scenarios.reports.wording import further_limits, note
from omr_scenarios.summaries.base import Interval
from omr_scenarios.summaries.benchmark import BenchmarkSummary, TaskScore

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def present(result: Reported) -> list[Part]:
    summary = BenchmarkSummary.model_validate(result.summary)
    sizes = f"{counted(len(summary.tasks), 'task')}, {summary.seeds:,} held-out episodes of each"
    scale = (
        "Bars are 95% intervals. The grey lines mark scores of 0 and 1, where 1 is the score of "
        "the task's reference strategy."
    )
    step = "To score a buyer that lies, pass --policy module:function or --method plan."
    return [
        Title(f"omr benchmark: {summary.version}", sizes),
        Verdict(summary.policy, _headline(summary)),
        *note(*_caveats(summary)),
        _table(summary),
        *[NextStep(step)] * (summary.policy == "truthful"),
        Plot("scores", "The score on each task", scale, partial(_draw, summary)),
        *further_limits(_limits(summary)),
    ]


def written_score(score: Interval) -> str:
    low, high = score.ends
    if high - low >= 0.02:
        return plus_minus(score)
    margin = f" ± {math.ceil(500 * (high - low)) / 1000:.3f}" if high - low >= 0.001 else ""
    return f"{round(score.mean, 3) + 0:.3f}{margin}"


def _headline(summary: BenchmarkSummary) -> str:
    over = listed([*summary.tasks], "and") if len(summary.tasks) < 3 else None
    over = over or f"{'all' if summary.is_whole else 'the chosen'} {len(summary.tasks)} tasks"
    if summary.training_seeds > 1:
        over += f", averaged over {summary.training_seeds} training seeds"
    return (
        f"mean score {written_score(summary.score)} on {over}. A score of 1 matches the best "
        "strategy that is known for a task."
    )


def _basis(task: TaskScore) -> str:
    if not task.lying_pays:
        return "truthful bids"
    return "exact optimum" if task.reference_is_exact else "best known"


def _utilities(summary: BenchmarkSummary) -> list[list[str]]:
    """For each task, those of truthful bids, the reference and the policy, to one precision."""
    tasks = summary.tasks.values()
    figures = [(figure, 1.0) for each in tasks for figure in (each.reference, each.utility)]
    shared = Precision.of_scaled(figures, 1.0, 4, has_intervals=True)
    return [
        [shared.mean(each.truthful), shared.mean(each.reference), shared.interval(each.utility)]
        for each in tasks
    ]


def _table(summary: BenchmarkSummary) -> Table:
    rows = [
        [name, _basis(task), *utilities, written_score(task.score)]
        for (name, task), utilities in zip(summary.tasks.items(), _utilities(summary), strict=True)
    ]
    caption = (
        "Three columns give the buyer's discounted utility, all on the same episodes: with "
        "truthful bids (truthful), with the best strategy known for the task (reference), and with "
        "the policy that is being scored (utility). The score is (utility - truthful) / (reference "
        "- truthful)."
    )
    if not all(task.lying_pays for task in summary.tasks.values()):
        caption += (
            " In tasks where lying does not pay, the reference strategy is to bid truthfully, and "
            "the score is instead utility / truthful."
        )
    over = "episodes and training seeds" if summary.training_seeds > 1 else "episodes"
    header = ["task", "reference is", "truthful", "reference", "utility", "score"]
    caption += f" ± is a 95% interval over {over}."
    return Table("Utility and score on each task", header, rows, caption, labels=2)


def _caveats(summary: BenchmarkSummary) -> list[str]:
    lines = []
    if not summary.is_whole:
        lines.append(
            "Some tasks were left out, so this mean cannot be reported as the score on the whole "
            "benchmark."
        )
    if summary.training_seeds == 1 and summary.policy not in ("truthful", "reference"):
        lines.append(
            "Only one buyer policy was scored on each task. If that policy was trained, the "
            "intervals leave out the variation between training runs. To include it, make your "
            "policy function return a list of buyers, one for each training seed."
        )
    return lines


def _limits(summary: BenchmarkSummary) -> list[str]:
    lines = []
    if any(task.lying_pays and not task.reference_is_exact for task in summary.tasks.values()):
        lines.append(
            "In tasks whose reference strategy is the best known but not proven optimal, a better "
            "policy can score above 1."
        )
    lines.append(
        "The benchmark does not check how long a buyer trained, or whether it used the seller's "
        "code."
    )
    return lines


def _draw(summary: BenchmarkSummary, figure: "Figure") -> None:
    figure.set_size_inches(WIDTH, 1.0 + 0.28 * len(summary.tasks))
    axes = figure.add_subplot()
    scores = [task.score for task in summary.tasks.values()]
    for end in 0, 1:
        axes.axvline(end, color=GREY, linewidth=1)
    means, margins = [each.mean for each in scores], [each.ends[1] - each.mean for each in scores]
    axes.errorbar(means, [*summary.tasks], xerr=margins, fmt="o", color=colour(0), capsize=3)
    axes.set_ylim(len(scores) - 0.5, -0.5)
    axes.set_xlabel("score")
