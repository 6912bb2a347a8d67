"""The report of `omr deviations`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from omr_agents import one_round_gain_bound
from omr_scenarios.measures.estimates import ends
from omr_scenarios.phrases import (
    amount,
    at_least,
    bound,
    counted,
    setting,
    span,
)
from omr_scenarios.reports.columns import Cell, Row, aligned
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
from omr_scenarios.reports.plotting import GREY, colour, legend_above, panels
from omr_scenarios.reports.wording import UTILITY, setup_notes, title

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def present(result: Reported) -> list[Part]:
    summary = result.summary
    sellers, scale = summary["sellers"], summary["value_scale"]
    return [
        title(summary),
        *(_verdict(summary, name, seller) for name, seller in sellers.items()),
        _gains(summary),
        NextStep(
            "Even if none of these single lies pays, a buyer may gain by lying in several rounds, "
            "by lying in another round, or by a lie that depends on its value. Run `omr audit` to "
            "look for such strategies."
        ),
        _plot(summary),
        *as_details(
            *(_breakdown(name, seller, scale) for name, seller in sellers.items()),
            Notes("How it was measured", _method(summary)),
        ),
        *setup_notes(summary),
    ]


def _verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    found, scale, when = seller["deviations"], summary["value_scale"], f"{summary['round']:,}"
    if summary["episodes"] == 1:
        return Verdict(name, "no verdict, because one episode gives no interval. Raise --seeds.")

    def bidding(deviation: dict[str, Any]) -> str:
        lie = deviation["asked"]
        return f"bidding {setting(abs(lie) * scale)} {'above' if lie > 0 else 'below'} its value"

    best = max(found, key=lambda each: each["at_least"])
    if best["at_least"] > 0:
        text = (
            f"manipulable: gain of at least {at_least(best['at_least'], best['gain'], scale)} in "
            f"utility. The buyer gets this by {bidding(best)} once, in round {when}."
        )
        return Verdict(name, text, "bad")
    best = max(found, key=lambda each: each["gain"]["mean"])
    return Verdict(
        name,
        f"no lie tried in round {when} is shown to pay. The best lie for the buyer was "
        f"{bidding(best)}. The 95% interval for the resulting change in its utility is "
        f"{span(*ends(best['gain']), scale)}.",
    )


def _asked(deviation: dict[str, Any], scale: float) -> str:
    lie: float = deviation["asked"]
    return "+" * (lie > 0) + setting(lie * scale)


def _gains(summary: dict[str, Any]) -> Table:
    sellers, scale = summary["sellers"], summary["value_scale"]
    by_lie = zip(*(seller["deviations"] for seller in sellers.values()), strict=True)
    rows: list[Row] = [
        [_asked(found[0], scale), *(Cell(each["gain"], scale) for each in found)]
        for found in by_lie
    ]
    caption = (
        f"A lie is the amount that buyer {summary['buyer']} adds to its value to make its bid. The "
        f"gain is its utility with that one lie, minus its utility without. {UTILITY}."
    ) + " ± is a 95% interval." * (summary["episodes"] > 1)
    heading = "The gain from one lie, against each seller"
    return Table(heading, ["lie", *sellers], aligned(rows), caption, labels=0)


def _breakdown(name: str, seller: dict[str, Any], scale: float) -> Table:
    header = ["lie", "actual size", "gain in that round", "gain later"]
    rows: list[Row] = []
    for each in seller["deviations"]:
        lie = _asked(each, scale), amount(each["lie"] * scale, 3)
        rows.append([*lie, *(Cell(each[part], scale, digits=3) for part in ("immediate", "later"))])
        if seller["forced_coin"]:
            rows[-1].append(bound(each["bound"] * scale, upper=True, digits=2))
    if seller["forced_coin"]:
        header.append("paper's bound on their sum")
    return Table(f"When one lie to {name} costs and pays", header, aligned(rows), labels=0)


def _plot(summary: dict[str, Any]) -> Plot:
    sellers, scale = summary["sellers"], summary["value_scale"]

    def draw(figure: "Figure") -> None:
        made = panels(figure, list(sellers), share_y=False)
        for axes, seller in zip(made, sellers.values(), strict=True):
            found = seller["deviations"]
            lies = np.array([each["lie"] for each in found])
            means = np.array([each["gain"]["mean"] for each in found])
            errors = np.abs(np.array([ends(each["gain"]) for each in found]).T - means)
            axes.axhline(0, color=GREY, linewidth=0.8)
            axes.errorbar(
                lies * scale, means * scale, errors * scale, fmt=".-", color=colour(0), label="gain"
            )
            if seller["forced_coin"]:
                sizes = np.linspace(min(0, lies.min()), max(0, lies.max()), 101)
                terms = seller["epsilon"], seller["rho"], summary["discount"]
                bounds = np.array([one_round_gain_bound(*terms, size) for size in sizes])
                style: dict[str, Any] = {"color": colour(1), "label": "the paper's bound"}
                axes.plot(sizes * scale, bounds * scale, "--", **style)
            axes.set_xlabel("bid minus value")
            axes.locator_params(axis="x", nbins=5)
        legend_above(figure)

    caption = (
        f"Gains are discounted from round {summary['round']:,}, and bars are 95% intervals. Each "
        "panel has its own scale. For the seller SUM, the paper proves that the buyer's gain is at "
        "most rho * discount / (1 - discount) - epsilon * lie^2 / 2. Here rho is SUM's probability "
        "of learning from a bid, epsilon is its probability of posting a random price, discount is "
        "the buyer's discount factor, and lie is bid minus value."
    )
    return Plot("deviations", "The gain from one false bid", caption, draw)


def _method(summary: dict[str, Any]) -> list[str]:
    when = f"round {summary['round']:,}"
    lines = [
        f"Buyer {summary['buyer']} lies in {when}, and bids its value in all other rounds. Each of "
        f"the {counted(summary['episodes'], 'episode')} in which it bids in that round is played "
        "with and without the lie, on the same random draws. Utility is discounted from that round "
        f"by {summary['discount']:g} per round.",
        "Bids must stay in the allowed range, so a lie may be clipped to less than the size "
        "requested. The actual size that is reported is the root mean square, over episodes, of "
        "bid minus value.",
        "The verdict on whether a lie pays is corrected for multiple comparisons, as several lies "
        "were tried. The intervals in the tables have no such correction.",
    ]
    if any(seller["forced_coin"] for seller in summary["sellers"].values()):
        lines.append(
            "SUM learns from a bid only with a small probability, rho. To reduce sampling error, "
            f"it is made to learn from the bid of {when}, and the later gain is multiplied by rho."
        )
    if summary["last_round"] < summary["rounds"]:
        lines.append(
            f"Play stops at round {summary['last_round']:,}, because discounting makes later "
            "rounds negligible."
        )
    return lines
