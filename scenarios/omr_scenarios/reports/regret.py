"""The report of `omr regret`."""

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from omr_scenarios.phrases import amount, bound, capitalised, span
from omr_scenarios.reports.audit.wording import (
    left_out_sentences,
    small_budget_sentences,
    warning_parts,
)
from omr_scenarios.reports.document import Notes, Part, Plot, Reported, Table, Title, Verdict
from omr_scenarios.reports.floors import bracket, covered_buyers
from omr_scenarios.reports.plotting import GREY, colour, label, legend_above
from omr_scenarios.reports.wording import buyers_note, setup_notes, title
from omr_scenarios.summaries.audit import Floor

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ENDS = ("lower", "upper")
_SLACK = 1.02  # a line that is this near an interval passes through it


def present(result: Reported) -> list[Part]:
    summary = result.summary
    heading = title(summary)
    return [
        Title(heading.text, f"{summary['horizons'][0]:,} to {heading.subtitle}"),
        *_verdicts(summary),
        _plot(summary),
        _table(summary),
        *setup_notes(summary),
        Notes("What this does not show", _limits(result)),
    ]


def _curves(summary: dict[str, Any]) -> dict[str, Any]:
    curves = {}
    for name, seller in summary["sellers"].items():
        curves[name] = seller
        if "strategic" in seller:
            curves[f"{name}, strategic"] = seller["strategic"]
    return curves


def _line(curve: dict[str, Any]) -> tuple[Any, Any, bool]:
    """The fitted power's horizons and regrets, and whether it passes through every interval."""
    used = [each for each in curve["points"] if each["rounds"] in curve["exponent"]["horizons"]]
    horizons = np.array([each["rounds"] for each in used])
    middles = np.array([_middle(each) for each in used])
    power = horizons ** curve["exponent"]["fit"]
    fitted = power * np.exp(np.log(middles / power).mean())
    lower, upper = np.array([[each["regret"][end] for end in _ENDS] for each in used]).T
    return horizons, fitted, bool(((lower <= fitted * _SLACK) & (fitted <= upper * _SLACK)).all())


def _range(exponent: dict[str, Any]) -> str:
    lower = math.floor(round(100 * exponent["lower"], 6)) / 100
    upper = math.ceil(round(100 * exponent["upper"], 6)) / 100
    return f"{lower:.2f} to {upper:.2f}"


def _verdicts(summary: dict[str, Any]) -> list[Verdict]:
    verdicts = []
    for name, seller in summary["sellers"].items():
        verdicts.append(_verdict(name, seller))
        if "strategic" in seller:
            verdicts.append(_strategic_verdict(name, seller, summary["value_scale"]))
            last = seller["strategic"]["points"][-1]
            verdicts += _floor_verdict(name, last, summary["value_scale"])
            verdicts += warning_parts(
                {f"{name} at T = {last['rounds']:,}": last.get("warnings", [])}
            )
    return verdicts


def _strategic_verdict(name: str, seller: dict[str, Any], scale: float) -> Verdict:
    subject, lied_to = f"{name}, strategic", seller["strategic"]["points"]
    plain = seller["points"][: len(lied_to)]
    if [each["regret"] for each in lied_to] == [each["regret"] for each in plain]:
        return Verdict(subject, "the same, as the best attack changes nothing at any T tried.")
    after, before = (amount(_middle(each[-1]) * scale, 3) for each in (lied_to, plain))
    return Verdict(
        subject,
        f"at T = {lied_to[-1]['rounds']:,} the best attack takes regret from about {before} to "
        f"{after}. {capitalised(_verdict(subject, seller['strategic']).text)}",
    )


def _floor_verdict(name: str, point: dict[str, Any], scale: float) -> list[Verdict]:
    """None for a result that was saved before floors were computed."""
    subject, rounds = f"{name}, floor", point["rounds"]
    if not point.get("floor"):
        reason = point.get("no_floor")
        return [Verdict(subject, f"none at T = {rounds:,}, as {reason}.")] if reason else []
    floor = Floor(**point["floor"])
    text = (
        f"at T = {rounds:,}, revenue a round is "
        f"{bracket(floor, point['revenue']['mean'], scale / rounds)}. "
    )
    if (most := point["regret_at_most"]) is not None:
        text += f"So regret is at most {bound(most * scale, upper=True, digits=3)}. "
    return [Verdict(subject, f"{text}The floor covers {covered_buyers(floor.delta, scale)}.")]


def _proven(curve: dict[str, Any]) -> Any:
    """The bound on regret at each horizon that follows from a floor, and NaN without one."""
    return np.array([point.get("regret_at_most") for point in curve["points"]], float)


def _middle(point: dict[str, Any]) -> float:
    return float(np.mean(list(point["mean_regret"].values())))


def _verdict(name: str, curve: dict[str, Any]) -> Verdict:
    exponent, last = curve["exponent"], curve["last_exponent"]
    if exponent is None:
        return Verdict(name, "no exponent, as regret is clearly above 0 at under two horizons.")
    used = exponent["horizons"]
    over = f"from T = {used[0]:,} to {used[-1]:,}"
    text = f"regret goes as T^{exponent['fit']:.2f} (exponent {_range(exponent)}) {over}."
    if not _line(curve)[2]:
        text = f"regret follows no one power of T {over}: the best line misses its points."
    if last is not None and last["horizons"] != used:
        text += f" Between the last two horizons the exponent is {_range(last)}."
    if left_out := [f"{p['rounds']:,}" for p in curve["points"] if p["rounds"] not in used]:
        text += f" Left out, as regret may be 0 or less there: T = {'; '.join(left_out)}."
    return Verdict(name, text)


def _table(summary: dict[str, Any]) -> Table:
    sellers, scale = _curves(summary), summary["value_scale"]
    rows = [[f"{horizon:,}"] for horizon in summary["horizons"]]
    for curve in sellers.values():
        spans = [span(p["regret"]["lower"], p["regret"]["upper"], scale) for p in curve["points"]]
        for row, cell in itertools.zip_longest(rows, spans, fillvalue="too long to plan"):
            row.append(cell)  # type: ignore[union-attr]
    caption = "Each T is a game of its own. Ranges, the exponents' too, span the optimum's bounds"
    if summary["seeds"] == 1:
        caption += ". One episode gives no interval for the sampling error."
    else:
        caption += " and a 95% interval."
    currency = "" if summary["table"] is None else ", in the file's currency"
    return Table(f"Regret over an episode{currency}", ["T", *sellers], rows, caption, labels=0)


def _plot(summary: dict[str, Any]) -> Plot:
    every, sellers = np.array(summary["horizons"]), _curves(summary)

    def bounds(seller: dict[str, Any], key: str) -> Any:
        by_end = [[point[key][end] for point in seller["points"]] for end in _ENDS]
        return np.array(by_end) * summary["value_scale"]

    def draw(figure: "Figure") -> None:
        figure.set_figheight(3.9 + 0.25 * len(sellers))
        axes = figure.add_subplot(xscale="log", yscale="log", xlabel="horizon T", ylabel="regret")
        figures = np.hstack(
            [bounds(each, key) for each in sellers.values() for key in ("regret", "mean_regret")]
        )
        proven = {name: _proven(each) * summary["value_scale"] for name, each in sellers.items()}
        figures = np.append(figures, np.nan_to_num(np.concatenate([*proven.values()])))
        positive = figures[figures > 0] if figures.max() > 0 else np.ones(1)
        # An end just above 0 would otherwise stretch the axis over many empty decades.
        floor = max(positive.min(), positive.max() * 1e-6) / 2
        axes.set(xlim=(every[0] / 1.3, every[-1] * 1.3), ylim=(floor, positive.max() * 2))
        for index, (name, seller) in enumerate(sellers.items()):
            # A seller's two curves share a colour, and a ring leaves the dot inside it in view.
            owner, is_strategic = divmod(index, len(sellers) // len(summary["sellers"]))
            shade: dict[str, Any] = {"color": colour(owner)}
            marks = {"markersize": 9, "fillstyle": "none"} if is_strategic else {"markersize": 4}
            band, bars = bounds(seller, "mean_regret"), bounds(seller, "regret")
            middle, horizons = band.mean(axis=0), every[: band.shape[1]]
            axes.fill_between(horizons, *band.clip(floor), alpha=0.25, linewidth=0, **shade)
            axes.vlines(horizons, *bars.clip(floor), linewidth=1, **shade)
            sunk = horizons[bars[0] <= 0]
            axes.plot(sunk, np.full(len(sunk), floor), "v", clip_on=False, **shade)
            exponent, fit = seller["exponent"], "no fit"
            dots = np.where(middle > 0, middle, np.nan)
            if exponent is not None:
                used, fitted, passes = _line(seller)
                fit = (
                    f"slope {exponent['fit']:.2f} ({_range(exponent)})"
                    if passes
                    else "no one slope"
                )
                path = (used, fitted * summary["value_scale"]) if passes else (horizons, dots)
                axes.plot(*path, "-" if passes else ":", linewidth=1.2, **shade)
            axes.plot(horizons, dots, "o", label=f"{label(name)}: {fit}", **shade | marks)
            if (proven[name] > 0).any():
                text = f"{label(list(summary['sellers'])[owner])}: proven at most"
                axes.plot(
                    horizons, proven[name], "_-.", linewidth=0.8, markersize=12, label=text, **shade
                )
        _slope_guides(axes, every[-2:], floor * 1.5)
        legend_above(figure, columns=1)

    caption = (
        "Bands run between the optimum's bounds, dots mark their middles, and bars add a 95% "
        "interval. Solid lines are the fits, and their slopes the exponents; dotted ones only "
        "join points that no line fits. Log axes cannot show regret of 0 or less: a triangle "
        "marks a range that reaches it."
    )
    if len(sellers) > len(summary["sellers"]):
        caption += " Rings are against the strategic buyer."
    if any((_proven(each) > 0).any() for each in sellers.values()):
        caption += " Dashes mark the most regret in any equilibrium, by the floor on revenue."
    return Plot("regret", "Regret against the horizon", caption, draw)


def _slope_guides(axes: "Axes", horizons: Any, height: float) -> None:
    for exponent, name in (0.5, "√T"), (1.0, "T"):
        heights = height * (horizons / horizons[0]) ** exponent
        axes.plot(horizons, heights, "--", color=GREY, linewidth=1)
        axes.annotate(f" {name}", (horizons[-1], heights[-1]), color=GREY, va="center")


def _limits(result: Reported) -> list[str]:
    summary = result.summary
    last = summary["horizons"][-1]
    lines = [
        "An exponent describes these horizons in this market, and is neither a limit nor a worst "
        "case. A fixed expert set or a share of random prices can lose something in every round, "
        "which pulls it towards 1 in the end.",
        "Regret can be negative, since a seller may change its pricing rule from round to round.",
        *_buyers(result),
        f"The sellers and guarantees above are those at T = {last:,}. The JSON has every T's.",
    ]
    for name, seller in summary["sellers"].items():
        first = seller["points"][0]
        if ("particles" in first["description"]) != ("particles" in seller["description"]):
            lines.append(
                f"{name} is another seller at T = {first['rounds']:,} than at T = {last:,}: "
                f"{first['description']}."
            )
    return lines


def _buyers(result: Reported) -> list[str]:
    summary = result.summary
    if "too_long" not in summary:
        return [f"{buyers_note(result.scenario)} For regret against such bids, add --strategic."]
    lines = [
        f"In a strategic curve, buyer {summary['buyer']} follows the best attack found at each T, "
        "and any others play as the scenario says. A better attack may exist, so this is not the "
        "paper's worst case over all equilibria."
    ]
    if summary["too_long"]:
        horizons = "; ".join(f"{each:,}" for each in summary["too_long"])
        lines.append(f"Left out of the strategic curves, as too long to plan for: T = {horizons}.")
    points = [p for each in summary["sellers"].values() for p in each["strategic"]["points"]]
    lines += small_budget_sentences(
        [
            name
            for name, each in summary["sellers"].items()
            if any(point.get("small_budget") for point in each["strategic"]["points"])
        ]
    )
    lines += left_out_sentences(summary.get("left_out", {}))
    if coarse := [p["rounds"] for p in points if p["stride"] > 1 and not p.get("small_budget")]:
        lines.append(f"Some plans from T = {min(coarse):,} are coarse: raise audit.plan_rounds.")
    return lines
