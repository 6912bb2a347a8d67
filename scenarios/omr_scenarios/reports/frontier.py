"""The report of `omr frontier`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from omr_scenarios.phrases import bound, listed, share, without_exponents
from omr_scenarios.reports.audit.wording import (
    SCOPE,
    a_round,
    control_sentence,
    is_failed,
    limits,
    utility_caption,
    warning_parts,
    who,
    within_proof,
)
from omr_scenarios.reports.columns import Cell, Row, aligned
from omr_scenarios.reports.descriptions import explained
from omr_scenarios.reports.document import (
    NextStep,
    Notes,
    Part,
    Plot,
    Reported,
    Table,
    Verdict,
    as_details,
)
from omr_scenarios.reports.floors import FLOOR_COLOUR, bracket_sentences, floor_in_words
from omr_scenarios.reports.plotting import GREY, WIDTH, amounts_label, colour, legend_above
from omr_scenarios.reports.wording import further_limits, note, title
from omr_scenarios.summaries.frontier import BestResponse, Curve, FrontierSummary, Point
from omr_scenarios.summaries.migrations import read

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_TICKS = 10
_PRESCRIBED = {"rho": "paper's rho", "delay": "proven delay"}
_DIALS = {
    "rho": "Rho is the probability that the seller learns from a bid.",
    "delay": "The delay is how many rounds the seller waits before it learns from a bid.",
}
_AXES = {
    "rho": "rho, the share of bids that the seller learns from",
    "delay": "delay, the rounds for which each bid is held back",
}


def present(result: Reported) -> list[Part]:
    summary = read(FrontierSummary, result.summary)
    sellers = summary.sellers
    parts: list[Part] = [title(result.summary)]
    for name, seller in sellers.items():
        parts.append(_verdict(summary, name))
        if floors := _floors(summary, seller):
            parts.append(Verdict(f"{name}, floor", floors[0].lower() + floors[1:]))
    parts += warning_parts(
        {
            f"{name} at {each.dial} {_setting(point.setting)}": point.warnings
            for name, each in sellers.items()
            for point in each.points
        }
    )
    passed = []
    for name, seller in sellers.items():
        if seller.control:
            subject = f"Control for {name}"
            text = control_sentence(seller.control, summary.value_scale)
            if is_failed(seller.control):
                parts.append(Verdict(subject, text))
            else:
                passed.append(f"{subject}: {text}")
    parts += note(
        "Where no proof limits the buyer's gain from lying, an attack that is better for the buyer "
        "may exist, and it could raise or lower the seller's revenue.",
        *limits(summary),
    )
    for index, name in enumerate(sellers):
        parts += [_table(summary, name), _plot(summary, name, index)]
    setups = [_setup(name, seller) for name, seller in sellers.items()]
    dials = dict.fromkeys(f"--{seller.dial}" for seller in sellers.values())
    return [
        *parts,
        NextStep(f"To try other settings of the seller, list them with {' or '.join(dials)}."),
        *as_details(Notes("Controls", passed), Notes("Sellers", setups)),
        *further_limits([SCOPE]),
    ]


def _setting(number: float) -> str:
    return f"{number:,}" if isinstance(number, int) else without_exponents(f"{number:.3g}")


def _setup(name: str, seller: Curve) -> str:
    kind, link = "SUM", ","
    if seller.dial != "rho":
        kind, link = "Delayed" if seller.grain is None else "Certified", " around"
    description = explained(f"{kind} (epsilon {seller.epsilon:g}){link} {seller.learner}")
    text = (
        f"{name}: This seller is {description}. {_DIALS[seller.dial]} This report compares several "
        f"values of it. To keep bids near values, theory prescribes {seller.dial} = "
        f"{_setting(seller.prescribed)}."
    )
    if kind == "Certified":
        text += (
            " With that delay or more, the proven floor on revenue is close to the revenue from "
            "truthful bids."
        )
    elif kind == "Delayed":
        text += (
            " With that delay or more, equilibrium bids differ from values by at most the seller's "
            "setting `delta`."
        )
    return text


def _gainer(point: Point) -> BestResponse:
    """The best response, unless the verdict rests on a method that gained more."""
    best, method = point.best, point.verdict.shown_by
    if method is None or point.methods[method].gain.mean <= best.gain.mean:
        return best
    return BestResponse(method=method, gain=point.methods[method].gain, revenue=best.revenue)


def _is_exact(point: Point) -> bool:
    return point.best.method in point.methods.keys() - point.sampled.keys()


def _has_revenue(point: Point) -> bool:
    """Whether some method saw the whole game, so that the revenue left is a finding."""
    return any(each.whole_game for each in point.methods.values())


def _verdict(summary: FrontierSummary, name: str) -> Verdict:
    seller = summary.sellers[name]
    dial, top = seller.dial, seller.top

    def named(settings: list[float]) -> str:
        return f"{dial} = {listed([*map(_setting, settings)], 'and')}"

    sentences = [
        "under the attack that is best for the buyer, the seller earns most at "
        f"{named([top.setting])}: {a_round(top.best.revenue, summary)} per round."
    ]
    if seller.as_good:
        sentences.append(
            f"Revenue at {named(seller.as_good)} is within sampling error of that highest revenue."
        )
    if not _has_revenue(top):
        sentences = [
            "these attacks optimised only the first part of the game, so it is not known which "
            f"{dial} earns most. "
            "To find that, use --method plan."
        ]
    by_kind: dict[str, list[float]] = {}
    for point in seller.points:
        by_kind.setdefault(point.verdict.kind, []).append(point.setting)
    methods = listed(list(top.methods), "or")
    findings = {
        "manipulable": "The seller is manipulable (a buyer gains by lying) at {}.",
        "too few episodes": "There are too few episodes to decide at {} (raise --seeds).",
        "no gain found": (
            f"With the same computing budget, no gain was found by the {methods} attack at {{}}."
        )
        if "manipulable" in by_kind
        else f"No gain was found by the {methods} attack at {{}}.",
    }
    sentences += [text.format(named(by_kind[k])) for k, text in findings.items() if k in by_kind]
    return Verdict(name, " ".join([*sentences, _DIALS[dial]]))


def _floors(summary: FrontierSummary, seller: Curve) -> str:
    """The highest floor, why some settings have none, and at which the seller is fragile."""

    def at(points: list[Point]) -> str:
        return f"at {seller.dial} = {listed([_setting(each.setting) for each in points], 'and')}"

    sentences = []
    if floors := [(each.floor, each) for each in seller.points if each.floor]:
        floor, point = max(floors, key=lambda pair: pair[0].revenue.mean)
        attacked = point.best.revenue if _has_revenue(point) else None
        sentences += [
            f"The proven floor on revenue is highest {at([point])}.",
            bracket_sentences(floor, attacked, summary),
        ]
    for reason in dict.fromkeys(each.no_floor for each in seller.points if each.no_floor):
        without = [each for each in seller.points if each.no_floor == reason]
        sentences.append(f"There is no proven floor {at(without)}, as {reason}.")
    if fragile := [each for each in seller.points if each.small_lies and each.small_lies.fragile]:
        sentences.append(
            f"The seller is fragile {at(fragile)}: buyers can cut its revenue by more than a tenth "
            "even with bids that stay within the proven distance of their values."
        )
    return " ".join([*sentences, _DIALS[seller.dial]]) if sentences else ""


def _table(summary: FrontierSummary, name: str) -> Table:
    seller, scale, rows = summary.sellers[name], summary.value_scale, list[Row]()
    dial, prescribed = seller.dial, seller.prescribed
    for point in seller.points:
        truthful, best, most = point.truthful, point.best, point.verdict.at_most
        gainer = _gainer(point)
        updates, revenues = truthful.updates, [a_round(truthful.revenue, summary), "unknown"]
        if _has_revenue(point):
            revenues[1] = a_round(best.revenue, summary)
        rows.append(
            [
                f"{_setting(point.setting)}{'*' if point.setting == prescribed else ''}",
                gainer.method,
                "-" if updates is None else f"{updates.mean:,.1f}",
                Cell(within_proof(gainer.gain, most), scale),
                share(gainer.gain, truthful.utility.mean),
                "-" if most is None else bound(most * scale, upper=True, digits=3),
                " -> ".join(revenues),
                floor_in_words(point, summary),
            ]
        )
    header = [dial, "attack", "updates", "gain", "gain %", "at most", "revenue", "floor"]
    written = aligned(rows)
    by_exact = any(point.verdict.bounded_by in point.methods for point in seller.points)
    among = " among the allowed bids" * (by_exact and summary.bids is not None)
    caption = (
        f"{_DIALS[dial]} Updates is the mean number of bids that the seller learnt from in an "
        f'episode. {utility_caption(summary)} "At most" is a proven limit on any gain{among}. '
        "Revenue is per round, with truthful bids before the arrow (->), and with the buyer's best "
        "attack after it. The floor is a proven lower bound on revenue in any equilibrium."
    )
    if dial == "rho" and any(map(_is_exact, seller.points)):
        caption += (
            " The exact method's buyer knows SUM's random draws, so its gain is an upper bound."
        )
    if any(_gainer(each).method != each.best.method for each in seller.points):
        caption += (
            " The revenue under attack comes from the strategy that serves the buyer best "
            "throughout the game. That is not always the strategy in the gain column, where "
            "discounting gives late rounds little weight."
        )
    if late := [
        _setting(each.setting)
        for each in seller.points
        if each.verdict.from_round > summary.discount_from
    ]:
        caption += (
            f" At {dial} {listed(late, 'and')}, lying pays only so late in the game that this "
            "column does not show it."
        )
    if any(row[0].endswith("*") for row in written):
        caption += f" A star marks the {dial} that theory prescribes to keep bids near values."
    return Table(
        f"What {who(summary)} gains and {name} earns, at each {dial}", header, written, caption, 2
    )


def _set_axis(axes: "Axes", settings: list[float]) -> None:
    """Before anything is drawn: margins taken on a linear axis would reach below 0."""
    if min(settings) > 0:
        axes.set_xscale("log")
    else:
        axes.set_xscale("symlog", linthresh=min(filter(None, settings), default=1))
    if all(isinstance(each, int) for each in settings) and len(settings) <= _MOST_TICKS:
        axes.set_xticks(settings, [*map(_setting, settings)])
        axes.minorticks_off()


def _plot(summary: FrontierSummary, name: str, index: int) -> Plot:
    seller, scale = summary.sellers[name], summary.value_scale
    points, per_round = seller.points, scale / summary.rounds
    dial, prescribed, whose = seller.dial, seller.prescribed, _PRESCRIBED[seller.dial]
    has_revenue = _has_revenue(points[0])

    def draw(figure: "Figure") -> None:
        figure.set_size_inches(WIDTH, 5.5)
        revenue, gain = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
        settings = [point.setting for point in points]
        _set_axis(gain, settings)
        truthful = [point.truthful.revenue for point in points]
        lines = [(revenue, truthful, per_round, "truthful bids", colour(0))]
        if has_revenue:
            best = [point.best.revenue for point in points]
            lines.append((revenue, best, per_round, "best attack found", colour(1)))
        lines.append((gain, [_gainer(point).gain for point in points], scale, "", colour(1)))
        for axes, figures, unit, text, shade in lines:
            low, high = np.transpose([each.ends for each in figures]) * unit
            means = [each.mean * unit for each in figures]
            axes.plot(settings, means, "o-", markersize=4, color=shade, label=text)
            axes.fill_between(settings, low, high, color=shade, alpha=0.2, linewidth=0)
        if any(point.floor for point in points):
            floors = [each.floor.reported * per_round if each.floor else np.nan for each in points]
            revenue.plot(
                settings, floors, "^--", markersize=5, color=FLOOR_COLOUR, label="proven floor"
            )
        ring: dict[str, Any] = {"markersize": 11, "fillstyle": "none", "color": "black"}
        if has_revenue:
            top = seller.top.setting, seller.top.best.revenue.mean * per_round
            revenue.plot(*top, "o", label=f"the seller's best {dial}", **ring)
        if prescribed in settings:
            for axes in revenue, gain:
                axes.axvline(prescribed, color=GREY, linestyle=":", label=whose)
        revenue.set_title(amounts_label("Seller's revenue per round", scale))
        revenue.set_ylim(0, 1.08 * revenue.get_ylim()[1])
        legend_above(figure)
        gain.set_title(amounts_label("Buyer's best gain found", scale))
        gain.set_xlabel(_AXES[dial])

    caption = "Shaded bands are 95% intervals. Some may be too narrow to see."
    return Plot(
        f"frontier_{index}" if index else "frontier",
        f"Robustness and revenue: {name}",
        caption,
        draw,
    )
