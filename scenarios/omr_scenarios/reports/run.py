"""The report of `omr run` and `omr replay`."""

import math
from typing import Any

from omr_scenarios.measures.estimates import Estimate, ends
from omr_scenarios.measures.gains import ENOUGH_UPDATES
from omr_scenarios.phrases import amount, counted, plus_minus, span
from omr_scenarios.reports.document import Notes, Part, Reported, Table, Verdict
from omr_scenarios.reports.over_time import prices_plot, regret_plot
from omr_scenarios.reports.wording import buyers_note, setup_notes, title

_LISTED_BUYERS = 8
_WIDE_BRACKET = 1.25  # the optimum's upper bound over its lower
_MANY_ZEROS = 0.2  # as a share of the prices
_NEGLIGIBLE = 1e-4  # where `amount` would start to write exponents


def present(result: Reported) -> list[Part]:
    summary, curves = result.summary, result.details["curves"]
    sellers, scale = summary["sellers"], summary["value_scale"]
    has_cartel = result.scenario.get("cartel") is not None
    zeros = {name: share for name, seller in sellers.items() if (share := _zero_prices(seller))}
    return [
        title(summary),
        *(_verdict(summary, name, seller) for name, seller in sellers.items()),
        *_flat_verdict(summary),
        _sellers_table(summary),
        _surplus_table(summary)
        if summary.get("frequent_buyers")
        else _utilities_table(summary, has_cartel),
        prices_plot(curves, scale, zeros),
        regret_plot(curves, scale),
        *setup_notes(summary),
        Notes("What this does not show", [buyers_note(result.scenario), *_limits(summary)]),
    ]


def _verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    revenue, flat = seller["revenue"]["mean"], summary.get("best_flat")
    optimum = summary["optimum"] or seller["optimum"]
    comparisons = []
    if flat and flat["revenue"] > 0:
        comparisons.append(f"{revenue / flat['revenue']:.0%} of what the best flat price earns")
    is_new = not flat or summary["dim"] > 1
    # A seller who beats every fixed w shows that they are no yardstick for this table.
    is_outdone = flat and any(
        each["revenue"]["mean"] > optimum["upper"] for each in summary["sellers"].values()
    )
    if optimum["lower"] > 0 and is_new and not is_outdone and not _is_wide(optimum):
        shares = dict.fromkeys(f"{revenue / optimum[end]:.0%}" for end in ("upper", "lower"))
        comparisons.append(f"{' to '.join(shares)} of the hindsight optimum")
    text = f"earns {_earnings(summary, revenue)}"
    if comparisons:
        text += f": {', and '.join(comparisons)}"
    return Verdict(name, ". ".join([text, *_warnings(summary, seller)]) + ".")


def _warnings(summary: dict[str, Any], seller: dict[str, Any]) -> list[str]:
    warnings, rounds = [], summary["rounds"]
    beyond = " beyond the history" if summary.get("history") else ""
    if "rho" in seller and seller["updates"]["mean"] < 1:
        warnings.append(f"It made about 0 updates, so it has learnt next to nothing{beyond}")
    if "delay" in seller:
        held = f"It holds each bid back for {counted(seller['delay'], 'round')} of {rounds:,}"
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
        f"{amount(flat['price'] * summary['value_scale'], 5)} for everyone earns "
        f"{_earnings(summary, flat['revenue'])}. It is chosen in hindsight, from all the bids."
    )
    return [Verdict("best flat price", text)]


def _earnings(summary: dict[str, Any], revenue: float) -> str:
    total = revenue * summary["value_scale"]
    return f"{amount(total)}, or {amount(total / summary['rounds'], 3)} a round"


def _zero_prices(seller: dict[str, Any]) -> str | None:
    share = seller.get("zero_prices", 0)
    return f"{share:.0%}" if share >= _MANY_ZEROS else None


def _is_wide(optimum: dict[str, Any]) -> bool:
    return bool(optimum["upper"] > _WIDE_BRACKET * optimum["lower"])


def _sellers_table(summary: dict[str, Any]) -> Table:
    scale, shared = summary["value_scale"], summary["optimum"]
    header = ["seller", "revenue", "regret", "sales", "updates"]
    rows = []
    for name, seller in summary["sellers"].items():
        regret = span(seller["regret"]["lower"], seller["regret"]["upper"], scale)
        counts = plus_minus(seller["sales"]), plus_minus(seller["updates"])
        rows.append([name, plus_minus(seller["revenue"], scale), regret, *counts])
        if shared is None:
            rows[-1].append(span(seller["optimum"]["lower"], seller["optimum"]["upper"], scale))
    if shared is None:
        header.append("optimum")
        caption = "The market reacts to prices, so each seller has an optimum of its own."
    else:
        bounds = span(shared["lower"], shared["upper"], scale)
        flat = summary.get("best_flat", {}).get("revenue", math.nan)
        if all(math.isclose(flat, shared[end], rel_tol=1e-6) for end in ("lower", "upper")):
            bounds = amount(flat * scale)  # the same sum, without the rounding of float32
        caption = f"Hindsight optimum: {bounds} ({shared['method']})."
        if _is_wide(shared):
            caption += " Those bounds are too far apart to say what share of it a seller earns."
    if summary["seeds"] == 1:
        caption += " One episode gives no interval for the sampling error."
    else:
        caption += " ± is a 95% interval; regret spans that and the optimum's bounds."
    currency = "" if summary["table"] is None else ", in the file's currency"
    return Table(f"Totals over an episode{currency}", header, rows, caption)


def _utilities_table(summary: dict[str, Any], has_cartel: bool) -> Table:
    sellers, buyers = summary["sellers"], summary["buyers"]
    rows = [
        [f"buyer_{index}"]
        + [_figure(each["utilities"][index], summary["value_scale"]) for each in sellers.values()]
        for index in range(min(buyers, _LISTED_BUYERS))
    ]
    caption = "Round t has weight discount^(t - 1), so a buyer who comes late has little."
    if has_cartel:
        caption += " The cartel's whole utility stands under its first member."
    if buyers > _LISTED_BUYERS:
        caption += f" The summary's JSON has all {counted(buyers, 'buyer')}."
    return Table("Discounted utility against each seller", ["buyer", *sellers], rows, caption)


def _surplus_table(summary: dict[str, Any]) -> Table:
    sellers, scale = summary["sellers"], summary["value_scale"]
    rows = [
        [buyer["id"], f"{buyer['rounds']:,}"]
        + [_figure(each["frequent_surplus"][index], scale) for each in sellers.values()]
        for index, buyer in enumerate(summary["frequent_buyers"])
    ]
    caption = "Value less price, added up over the buyer's purchases with no discount."
    for name, seller in sellers.items():
        if (watched := seller["watched_episodes"]) < summary["seeds"]:
            caption += f" For {name}, from the first {counted(watched, 'episode')}."
    heading = "What the most frequent buyers keep, against each seller"
    return Table(heading, ["buyer", "rounds", *sellers], rows, caption)


def _figure(figure: Estimate, scale: float) -> str:
    """Without the exponents of what a discount has all but erased."""
    mean, (low, high) = figure["mean"], ends(figure)
    spread = (high - low) / 2
    least = _NEGLIGIBLE / max(scale, 1)
    if 0 < abs(mean) < least:
        return "about 0"
    return amount(mean * scale) if spread < least else plus_minus(figure, scale)


def _limits(summary: dict[str, Any]) -> list[str]:
    lines = []
    if any(seller["regret"]["upper"] < 0 for seller in summary["sellers"].values()):
        lines.append(
            "The hindsight optimum is the best one weight vector in the unit ball. A seller who "
            "changes its weights from round to round can earn more, and then regret is negative."
        )
    for name, seller in summary["sellers"].items():
        updates = seller.get("rho", 1) * summary["rounds"]
        # Under one update in a hundred episodes, what the sample misses is negligible too.
        is_rare = seller.get("rho", 1) < 1 and 0.01 <= updates < ENOUGH_UPDATES / summary["seeds"]
        if is_rare and summary["seeds"] > 1:
            lines.append(
                f"{name} learns in only a few of these episodes, and those sway its figures, so "
                "its intervals are too narrow: raise --seeds."
            )
    if summary["table"] is not None:
        lines.append(
            "The file's numbers are taken as true values. Real bids are only a stand-in for "
            "those, and real buyers would have answered other prices in other ways."
        )
    return lines
