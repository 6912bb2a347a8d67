"""The report of `omr regret`."""

import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from omr_scenarios.phrases import Precision, bound, rounded_pair
from omr_scenarios.reports.audit.wording import (
    left_out_sentences,
    small_budget_sentences,
    warning_parts,
)
from omr_scenarios.reports.columns import span_cell, written_alike
from omr_scenarios.reports.document import NextStep, Part, Plot, Reported, Table, Verdict
from omr_scenarios.reports.floors import bracket
from omr_scenarios.reports.plotting import GREY, colour, label, legend_above
from omr_scenarios.reports.wording import (
    REGRET,
    buyers_note,
    further_limits,
    note,
    setup_notes,
    title,
)
from omr_scenarios.summaries.audit import Floor
from omr_scenarios.summaries.base import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ENDS = ("lower", "upper")
_SLACK = 1.02  # a line that is this near an interval passes through it
_STRATEGIC = "To measure regret against a buyer who lies, add --strategic."


def present(result: Reported) -> list[Part]:
    summary = result.summary
    return [
        title(summary, f"{summary['horizons'][0]:,} to "),
        *_verdicts(summary),
        *note(
            "The fitted exponents of regret describe only this market, at the numbers of rounds T "
            "that were tried. They are not asymptotic rates, and not a worst case over markets.",
            *_buyers(result),
        ),
        _plot(summary),
        _table(summary),
        NextStep("" if "too_long" in summary else _STRATEGIC),
        *setup_notes(summary),
        *further_limits(_limits(result)),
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
        return Verdict(
            subject, "regret is the same, as the best attack changes nothing at any T tried."
        )
    before, after = rounded_pair(_regret(plain[-1]), _regret(lied_to[-1]), scale, 3, differ=True)
    return Verdict(
        subject,
        f"in a game of T = {lied_to[-1]['rounds']:,} rounds, the seller's total regret is about "
        f"{before} without the attack, and {after} with the attack that gains the buyer most. "
        f"Under attack, {_verdict(subject, seller['strategic']).text}",
    )


def _floor_verdict(name: str, point: dict[str, Any], scale: float) -> list[Verdict]:
    """None for a result that was saved before floors were computed."""
    subject, rounds = f"{name}, floor", point["rounds"]
    if not point.get("floor"):
        reason = point.get("no_floor")
        return (
            [Verdict(subject, f"no floor on revenue is proven at T = {rounds:,}, as {reason}.")]
            if reason
            else []
        )
    floor = Floor(**point["floor"])
    precision = Precision.of([floor.revenue, point["revenue"]], scale / rounds, 3)
    text = f"this is for the game of T = {rounds:,} rounds. "
    text += bracket(floor, point["revenue"], precision, scale, "per round")
    if (most := point["regret_at_most"]) is not None:
        size = bound(most * scale, upper=True, digits=3)
        text += f" It follows that the seller's total regret in equilibrium is at most {size}."
    return [Verdict(subject, text)]


def _proven(curve: dict[str, Any]) -> Any:
    """The bound on regret at each horizon that follows from a floor, and NaN without one."""
    return np.array([point.get("regret_at_most") for point in curve["points"]], float)


def _regret(point: dict[str, Any]) -> Interval:
    return Interval(
        mean=_middle(point), low=point["regret"]["lower"], high=point["regret"]["upper"]
    )


def _middle(point: dict[str, Any]) -> float:
    return float(np.mean(list(point["mean_regret"].values())))


def _verdict(name: str, curve: dict[str, Any]) -> Verdict:
    exponent, last = curve["exponent"], curve["last_exponent"]
    if exponent is None:
        return Verdict(
            name,
            "no growth rate can be fitted, as regret is clearly above 0 for fewer than two "
            "values of T.",
        )
    used = exponent["horizons"]
    over = f"from T = {used[0]:,} to {used[-1]:,}"
    text = (
        f"the seller's total regret scales as T^{exponent['fit']:.2f}, in games {over} rounds. "
        "Allowing for sampling error, and for uncertainty in what the best fixed pricing rule "
        f"earns, the exponent lies in the range {_range(exponent)}."
    )
    if not _line(curve)[2]:
        text = (
            f"regret follows no single power of T {over} rounds: even the best fit misses some of "
            "the measurements."
        )
    if last is not None and last["horizons"] != used:
        text += (
            " Fitted to only the two largest values of T, the exponent lies in the range "
            f"{_range(last)}."
        )
    if left_out := [f"{p['rounds']:,}" for p in curve["points"] if p["rounds"] not in used]:
        text += f" The fit leaves out T = {'; '.join(left_out)}, where regret may be 0 or less."
    return Verdict(name, text)


def _table(summary: dict[str, Any]) -> Table:
    sellers, scale = _curves(summary), summary["value_scale"]
    by_seller = [
        [span_cell(point["regret"], scale) for point in curve["points"]]
        for curve in sellers.values()
    ]
    # Regret grows with T, so it is the sellers of one row that share a precision.
    by_horizon = itertools.zip_longest(*by_seller)
    rows = [
        [f"{horizon:,}", *written_alike([each or "too long to plan" for each in cells])]
        for horizon, cells in zip(summary["horizons"], by_horizon, strict=True)
    ]
    caption = (
        f"{REGRET} Each value of T is a separate game of that many rounds. Each range of regret "
        "allows for the uncertainty in what the best rule earns"
    )
    if summary["seeds"] == 1:
        caption += ". One episode gives no interval for the sampling error."
    else:
        caption += ", and for sampling error at 95% confidence."
    return Table("Regret over an episode", ["T", *sellers], rows, caption, labels=0)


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
                    else "no single slope"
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
        "Regret is measured against the best fixed linear pricing rule, whose revenue may be known "
        "only between two bounds. A band spans the resulting range of regret, a dot marks the "
        "middle of that range, and a bar widens the range by a 95% interval for sampling error. A "
        "solid line is a fitted power of the number of rounds T, and its slope is the exponent. "
        "Where no power of T fits, a dotted line simply joins the dots. Log axes cannot show "
        "regret of 0 or less, so a triangle marks each bar that extends that low."
    )
    if len(sellers) > len(summary["sellers"]):
        caption += " Hollow circles show the seller's regret when the buyer lies."
    if any((_proven(each) > 0).any() for each in sellers.values()):
        caption += (
            " Dashes mark the upper bound on regret in any equilibrium, which follows from the "
            "floor on revenue."
        )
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
        "A seller with a fixed set of experts (candidate pricing rules), or with a share of random "
        "prices, can lose a little revenue in every round. In games with many rounds T, its regret "
        "then grows almost in proportion to T, so the fitted exponent approaches 1.",
        "Regret can be negative, since it is measured against one fixed pricing rule, while a "
        "seller may change its rule from round to round.",
        f"The descriptions and guarantees of the sellers above are for the game of T = {last:,} "
        "rounds. With --json you get them for every T that was tried.",
    ]
    for name, seller in summary["sellers"].items():
        first = seller["points"][0]
        if ("particles" in first["description"]) != ("particles" in seller["description"]):
            lines.append(
                f"{name} is set up differently at T = {first['rounds']:,} than at T = {last:,}: "
                f"{first['description']}."
            )
    return lines


def _buyers(result: Reported) -> list[str]:
    summary = result.summary
    if "too_long" not in summary:
        return [buyers_note(result.scenario)]
    lines = [
        f"In the strategic results, buyer {summary['buyer']} follows the attack that was best for "
        "it at each T, and any others bid as the scenario specifies. A better attack may exist, so "
        "these results are not the paper's strategic regret, which is the worst case over all "
        "equilibria."
    ]
    if summary["too_long"]:
        horizons = "; ".join(f"{each:,}" for each in summary["too_long"])
        lines.append(
            f"The strategic results leave out T = {horizons}, where the game is too long to plan "
            "for."
        )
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
        lines.append(
            f"From T = {min(coarse):,} on, some plans are coarse, and may miss a better lie. To "
            "refine them, raise audit.plan_rounds."
        )
    return lines
