"""The report of `omr deviations`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from omr_agents import one_round_gain_bound
from omr_scenarios.measures.estimates import ends
from omr_scenarios.phrases import amount, bound, counted
from omr_scenarios.reports.document import Notes, Part, Plot, Reported, Table, Verdict
from omr_scenarios.reports.plotting import GREY, colour, legend_above, panels
from omr_scenarios.reports.wording import setup_notes, title

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def present(result: Reported) -> list[Part]:
    summary = result.summary
    sellers, scale = summary["sellers"], summary["value_scale"]
    return [
        title(summary),
        *(_verdict(summary, name, seller) for name, seller in sellers.items()),
        _plot(summary),
        *(_table(name, seller, scale) for name, seller in sellers.items()),
        Notes("How it was measured", _method(summary)),
        *setup_notes(summary),
        Notes(
            "What this does not show",
            [
                "Many lies together can pay where no single one does, and so can a lie in another "
                "round or one that depends on the value. `omr audit` looks for those."
            ],
        ),
    ]


def _verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    found, scale, when = seller["deviations"], summary["value_scale"], f"{summary['round']:,}"
    if summary["episodes"] == 1:
        return Verdict(name, "one episode gives no interval, and so no verdict.")
    best = max(found, key=lambda each: each["at_least"])
    if best["at_least"] > 0:
        least = bound(best["at_least"] * scale, upper=False, digits=2)
        lie = f"{best['asked'] * scale:+g}"
        text = f"manipulable: gain of at least {least} from one lie of {lie} in round {when}."
        return Verdict(name, text, "bad")
    best = max(found, key=lambda each: each["gain"]["mean"])
    text = f"no lie tried in round {when} is shown to pay. The best, {best['asked'] * scale:+g}, "
    return Verdict(name, f"{text}gains {_interval(best, scale)}.")


def _table(name: str, seller: dict[str, Any], scale: float) -> Table:
    header = ["lie", "clipped", "that round", "later", "gain", "95% interval"]
    rows = []
    for each in seller["deviations"]:
        means = (amount(each[part]["mean"] * scale, 2) for part in ("immediate", "later", "gain"))
        interval = "none" if each["gain"]["low"] is None else _interval(each, scale)
        rows.append(
            [f"{each['asked'] * scale:+g}", amount(each["lie"] * scale, 3), *means, interval]
        )
        if seller["forced_coin"]:
            rows[-1].append(bound(each["bound"] * scale, upper=True, digits=2))
    if seller["forced_coin"]:
        header.append("bound")
    return Table(f"The gain from one lie to {name}", header, rows, labels=0)


def _interval(deviation: dict[str, Any], scale: float) -> str:
    low, high = (end * scale for end in ends(deviation["gain"]))
    return f"{bound(low, upper=False, digits=2)} to {bound(high, upper=True, digits=2)}"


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
        f"Discounted from round {summary['round']:,}, with 95% intervals. The bound is SUM's: "
        "rho * discount / (1 - discount) - epsilon * lie^2 / 2. Each panel has its own scale."
    )
    return Plot("deviations", "The gain from one false bid", caption, draw)


def _method(summary: dict[str, Any]) -> list[str]:
    when = f"round {summary['round']:,}"
    lines = [
        f"Buyer {summary['buyer']} adds the lie to its value in {when}, and is truthful before and "
        f"after. Gains are paired over {counted(summary['episodes'], 'episode')} in which that "
        f"round is its own, and discounted from it at {summary['discount']:g}.",
        "The clipped lie is the root mean square of bid minus value, with the bid kept in range. "
        "A verdict allows for the number of lies tried; the tables' intervals do not.",
    ]
    if any(seller["forced_coin"] for seller in summary["sellers"].values()):
        lines.append(
            f"Against SUM the update coin of {when} is forced, and the later part weighted by rho."
        )
    if summary["last_round"] < summary["rounds"]:
        lines.append(f"Play stops at round {summary['last_round']:,}: the discount has died away.")
    return lines
