"""The report of `omr run` and `omr replay`."""

import math
from typing import Any

from omr_scenarios.measures.estimates import Estimate, ends
from omr_scenarios.measures.gains import ENOUGH_UPDATES
from omr_scenarios.phrases import Figure, Precision, amount, counted, span
from omr_scenarios.reports.columns import Cell, Row, aligned, span_cell
from omr_scenarios.reports.document import NextStep, Part, Reported, Table, Verdict, as_details
from omr_scenarios.reports.over_time import prices_plot, regret_plot
from omr_scenarios.reports.wording import (
    RECORDED_BIDS,
    REGRET,
    UTILITY,
    buyers_note,
    note,
    setup_notes,
    title,
)

_LISTED_BUYERS = 8
_WIDE_BRACKET = 1.25  # the optimum's upper bound over its lower
_MANY_ZEROS = 0.2  # as a share of the prices
_NEGLIGIBLE = 1e-4  # of the top value
_FOR_A_TABLE = (
    "To learn which seller earns most when buyers lie, run `omr compare` on the same file."
)


def present(result: Reported) -> list[Part]:
    summary, curves = result.summary, result.details["curves"]
    sellers, scale = summary["sellers"], summary["value_scale"]
    has_cartel = result.scenario.get("cartel") is not None
    zeros = {name: share for name, seller in sellers.items() if (share := _zero_prices(seller))}
    return [
        title(summary),
        *(_verdict(summary, name, seller) for name, seller in sellers.items()),
        *_flat_verdict(summary),
        *note(*_limits(summary)),
        _sellers_table(summary),
        NextStep(buyers_note(result.scenario) if summary["table"] is None else _FOR_A_TABLE),
        *as_details(
            _surplus_table(summary)
            if summary.get("frequent_buyers")
            else _utilities_table(summary, has_cartel)
        ),
        prices_plot(curves, scale, zeros),
        regret_plot(curves, scale),
        *setup_notes(summary),
    ]


def _verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    revenue, flat = seller["revenue"]["mean"], summary.get("best_flat")
    optimum = summary["optimum"] or seller["optimum"]
    comparisons = []
    if flat and flat["revenue"] > 0:
        comparisons.append(
            f"{revenue / flat['revenue']:.0%} of what the best single price in hindsight earns"
        )
    is_new = not flat or summary["dim"] > 1
    # A seller who beats every fixed w shows that they are no yardstick for this table.
    is_outdone = flat and any(
        each["revenue"]["mean"] > optimum["upper"] for each in summary["sellers"].values()
    )
    if optimum["lower"] > 0 and is_new and not is_outdone and not _is_wide(optimum):
        shares = dict.fromkeys(f"{revenue / optimum[end]:.0%}" for end in ("upper", "lower"))
        comparisons.append(
            f"{' to '.join(shares)} of what the best fixed linear pricing rule in hindsight earns"
        )
    text = f"earns {_earnings(summary, seller['revenue'])}"
    if comparisons:
        text += f". That is {', and '.join(comparisons)}"
    return Verdict(name, ". ".join([text, *_warnings(summary, seller)]) + ".")


def _warnings(summary: dict[str, Any], seller: dict[str, Any]) -> list[str]:
    warnings, rounds = [], summary["rounds"]
    beyond = " during the game" if summary.get("history") else ""
    if "rho" in seller and seller["updates"]["mean"] < 1:
        warnings.append(
            "It learns from fewer than one bid per episode on average, so it has hardly "
            f"learnt{beyond}"
        )
    if "delay" in seller:
        held = (
            f"It holds each bid back for {counted(seller['delay'], 'round')} in a game of "
            f"{rounds:,}"
        )
        if seller["delay"] + 1 >= rounds:
            warnings.append(f"{held}, so it learns nothing{beyond}")
        elif not seller.get("learns", True):
            warnings.append(f"{held}, so it learns next to nothing")
    if share := _zero_prices(seller):
        warnings.append(f"In {share} of rounds its price was 0")
    return warnings


def _flat_verdict(summary: dict[str, Any]) -> list[Verdict]:
    if (flat := summary.get("best_flat")) is None:
        return []
    text = (
        f"charging everyone {amount(flat['price'] * summary['value_scale'], 5)} earns "
        f"{_earnings(summary, flat['revenue'])}. This price is chosen in hindsight, from all the "
        "bids."
    )
    return [Verdict("best single price", text)]


def _earnings(summary: dict[str, Any], revenue: Figure) -> str:
    scale = summary["value_scale"]
    per_round = _precision(summary, scale / summary["rounds"], 3).mean(revenue)
    return f"{_precision(summary, scale).mean(revenue)} in total, or {per_round} per round"


def _precision(summary: dict[str, Any], unit: float, digits: int = 4) -> Precision:
    earners = filter(None, [*summary["sellers"].values(), summary.get("best_flat")])
    return Precision.of([each["revenue"] for each in earners], unit, digits)


def _zero_prices(seller: dict[str, Any]) -> str | None:
    share = seller.get("zero_prices", 0)
    return f"{share:.0%}" if share >= _MANY_ZEROS else None


def _is_wide(optimum: dict[str, Any]) -> bool:
    return bool(optimum["upper"] > _WIDE_BRACKET * optimum["lower"])


def _sellers_table(summary: dict[str, Any]) -> Table:
    scale, shared = summary["value_scale"], summary["optimum"]
    header = ["seller", "revenue", "regret", "sales", "updates"]
    rows: list[Row] = []
    for name, seller in summary["sellers"].items():
        regret = span_cell(seller["regret"], scale)
        revenue = _precision(summary, scale).interval(seller["revenue"])
        rows.append([name, revenue, regret, _count(seller["sales"]), _count(seller["updates"])])
        if shared is None:
            rows[-1].append(span_cell(seller["optimum"], scale))
    if shared is None:
        header.append("best rule earns")
        caption = f"{REGRET} The market reacts to prices, so that rule differs for each seller."
    else:
        bounds = span(shared["lower"], shared["upper"], scale)
        flat = summary.get("best_flat", {}).get("revenue", math.nan)
        if all(math.isclose(flat, shared[end], rel_tol=1e-6) for end in ("lower", "upper")):
            bounds = _precision(summary, scale).mean(flat)  # without the rounding of float32
        caption = (
            f"{REGRET} That rule earns {bounds} in total. The method used to compute or bound this "
            f"amount is named {shared['method']!r}."
        )
        if _is_wide(shared):
            caption += (
                " Those bounds are too far apart to say what share of its revenue a seller earns."
            )
    caption += " Updates is the number of bids that the seller learnt from."
    if summary["seeds"] == 1:
        caption += " One episode gives no interval for the sampling error."
    else:
        caption += (
            " ± is a 95% interval. Regret is given as a range, which allows both for sampling "
            "error and for the uncertainty in what the best rule earns."
        )
    return Table("Totals over an episode", header, aligned(rows), caption)


def _count(figure: Estimate | None) -> str | Cell:
    if figure is None:
        return "not counted"
    low, high = ends(figure)
    return f"{low:,.0f}" if low == high == round(low) else Cell(figure)


def _utilities_table(summary: dict[str, Any], has_cartel: bool) -> Table:
    sellers, buyers = summary["sellers"], summary["buyers"]
    rows: list[Row] = [
        [
            f"buyer_{index}",
            *(
                _figure(each["utilities"][index], summary["value_scale"])
                for each in sellers.values()
            ),
        ]
        for index in range(min(buyers, _LISTED_BUYERS))
    ]
    caption = (
        f"{UTILITY}. Round t has the weight d^(t - 1), where d is the buyer's discount factor, so "
        "a buyer whose rounds come late has little utility."
    )
    if has_cartel:
        caption += " The cartel's whole utility is listed under its first member."
    if buyers > _LISTED_BUYERS:
        caption += f" With --json you get all {counted(buyers, 'buyer')}."
    return Table(
        "Discounted utility against each seller", ["buyer", *sellers], aligned(rows), caption
    )


def _surplus_table(summary: dict[str, Any]) -> Table:
    sellers, scale = summary["sellers"], summary["value_scale"]
    rows: list[Row] = [
        [
            buyer["id"],
            f"{buyer['rounds']:,}",
            *(_figure(each["frequent_surplus"][index], scale) for each in sellers.values()),
        ]
        for index, buyer in enumerate(summary["frequent_buyers"])
    ]
    caption = "Surplus is value minus price, summed over the buyer's purchases with no discount."
    for name, seller in sellers.items():
        if (watched := seller["watched_episodes"]) < summary["seeds"]:
            caption += f" For {name}, it is measured on the first {counted(watched, 'episode')}."
    heading = "The surplus of the most frequent buyers, against each seller"
    return Table(heading, ["buyer", "rounds", *sellers], aligned(rows), caption)


def _figure(figure: Estimate, scale: float) -> str | Cell:
    """Without the digits of what a discount has all but erased."""
    mean, (low, high) = figure["mean"], ends(figure)
    spread = (high - low) / 2
    least = _NEGLIGIBLE / max(scale, 1)
    if 0 < abs(mean) < least:
        return "about 0"
    return Cell(mean if spread < least else figure, scale)


def _limits(summary: dict[str, Any]) -> list[str]:
    lines = []
    if any(seller["regret"]["upper"] < 0 for seller in summary["sellers"].values()):
        lines.append(
            "Regret is measured against one fixed pricing rule. A seller that changes its rule "
            "during the game can earn more than that, and its regret is then negative."
        )
    for name, seller in summary["sellers"].items():
        updates = seller.get("rho", 1) * summary["rounds"]
        # Under one update in a hundred episodes, what the sample misses is negligible too.
        is_rare = seller.get("rho", 1) < 1 and 0.01 <= updates < ENOUGH_UPDATES / summary["seeds"]
        if is_rare and summary["seeds"] > 1:
            lines.append(
                f"{name} learns from a bid in only a few of these episodes. Those few dominate its "
                "figures, so its intervals are too narrow: raise --seeds."
            )
    if summary["table"] is not None:
        lines.append(RECORDED_BIDS)
    return lines
