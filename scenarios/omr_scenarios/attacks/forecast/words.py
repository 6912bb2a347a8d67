"""What a forecasting buyer does, as facts for a summary and then in words."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from omr_agents.buyers.forecasts.base import nearest_items
from omr_agents.buyers.forecasts.model import ModelBuyer
from omr_agents.buyers.forecasts.rules import ForecastRule, RuleBuyer, Source
from omr_agents.buyers.plan import Rule
from omr_env.arrays import Floats
from omr_scenarios.attacks.forecast.candidates import NEVER
from omr_scenarios.attacks.rules import money, rule_in_words
from omr_scenarios.phrases import counted

_TOLD_ITEMS = 4
_NOTABLE_SHARE = 0.03  # of an item's rounds
_FORECASTS = {Source.REPLICA: "replica", Source.FIT: "fit"}
_SOURCES = {"replica": "its own copy of the seller", "fit": "a fit of recent prices"}


def rule_facts(buyer: RuleBuyer) -> dict[str, Any]:
    def written(numbers: list[float]) -> dict[str, Any]:
        rule = dict(zip(ForecastRule._fields[1:], numbers[1:], strict=True))
        return {"forecast": _FORECASTS.get(Source(int(numbers[0]))), **rule}

    stretches = [
        {"round": start, "rules": list(map(written, rules))}
        for start, rules in zip(buyer.starts.tolist(), buyer.rules.tolist(), strict=True)
    ]
    return {"kind": "forecast", "contexts": _contexts(buyer.items), "stretches": stretches}


def model_facts(
    buyer: ModelBuyer, contexts: Floats, values: Floats, bids: Floats, prices: Floats
) -> dict[str, Any]:
    """From a sample of the buyer's own rounds."""
    items, sold, conduct = nearest_items(buyer.items, contexts), prices <= bids, []
    for item in range(max(1, len(buyer.items))):
        own = items == item
        shares = {
            "buys": sold,
            "declines_bargains": ~sold & (prices < values),
            "buys_at_a_loss": sold & (prices > values),
        }
        figures: dict[str, float | None] = {
            name: round(float(each[own].mean()), 4) if own.any() else 0.0
            for name, each in shares.items()
        }
        for name, amounts, rows in (
            ("price", prices, sold),
            ("bid", bids, sold),
            ("low", bids, ~sold),
        ):
            chosen = amounts[own & rows]
            middle = np.quantile(chosen, 0.5, method="lower") if len(chosen) else None
            figures[f"median_{name}"] = None if middle is None else round(float(middle), 6)
        conduct.append(figures)
    head = {"kind": "model", "states": len(buyer.model.start), "contexts": _contexts(buyer.items)}
    return head | {"conduct": conduct}


def in_words(strategy: Mapping[str, Any], rounds: int, scale: float) -> str:
    if strategy["kind"] == "truthful":
        return "bidding its value"
    if strategy["kind"] == "model":
        parts = [_conduct(each, scale) for each in strategy["conduct"]]
        states = counted(strategy["states"], "state")
        told = _by_context(strategy["contexts"], parts)
        return f"playing its best response to a model of the seller with {states} ({told})"
    stretches = strategy["stretches"]
    lasts = [*(each["round"] - 1 for each in stretches[1:]), rounds]
    lying = [at for at, each in enumerate(stretches) if any(map(_lies, each["rules"]))]
    longest = max(lying, key=lambda at: lasts[at] - stretches[at]["round"])
    phrases, sources = [], set()
    for at in sorted({lying[0], longest}):
        first, rules = stretches[at]["round"], stretches[at]["rules"]
        when = f"round {first:,}" if first == lasts[at] else f"rounds {first:,} to {lasts[at]:,}"
        told = _by_context(strategy["contexts"], [_rule(each, scale) for each in rules])
        phrases.append(told if (first, lasts[at]) == (1, rounds) else f"in {when}, {told}")
        sources |= {each["forecast"] for each in rules}
    if others := len(lying) - len(phrases):
        phrases.append(f"it follows other rules in {counted(others, 'more period')}")
    source = " or ".join(text for name, text in _SOURCES.items() if name in sources)
    if not source and len(phrases) == 1 and phrases[0].startswith("it bids "):
        return phrases[0].replace("it bids", "bidding", 1)
    how = f"forecasting each price from {source}" if source else "limiting its bids"
    return f"{how} ({'; '.join(phrases)})"


def _lies(rule: Mapping[str, Any]) -> bool:
    return rule["forecast"] is not None or rule["share"] < 1 or rule["cap"] < 1


def _contexts(items: Floats) -> list[list[float]]:
    contexts: list[list[float]] = items.astype(np.float64).round(4).tolist()
    return contexts


def _by_context(contexts: Sequence[Sequence[float]], parts: list[str]) -> str:
    if len(set(parts)) == 1:
        return f"it {parts[0]}"
    told = [f"{_name(contexts[at], at)} it {part}" for at, part in enumerate(parts[:_TOLD_ITEMS])]
    rest = len(parts) - len(told)
    return "; ".join(told) + f"; and so on for {counted(rest, 'more item')}" * (rest > 0)


def _name(context: Sequence[float], place: int) -> str:
    if max(context) == 1:
        return f"for item {list(context).index(1)}"
    if len(context) <= _TOLD_ITEMS:
        return f"in context ({', '.join(f'{each:.2g}' for each in context)})"
    return f"in context number {place}"


def _rule(rule: Mapping[str, Any], scale: float) -> str:
    limits = [f"{rule['share']:g} times its value"] * (rule["share"] < 1)
    limits += [money(rule["cap"] * scale)] * (rule["cap"] < 1)
    if rule["forecast"] is None:
        return "bids " + rule_in_words(Rule(factor=rule["share"], cap=rule["cap"]), scale)
    low = _times(rule["low"]) if rule["low"] else "0"
    if rule["margin"] == NEVER:
        return f"bids {low}"
    bid, threshold = _times(rule["factor"]), _times(1 + rule["margin"])
    if spreads := rule["spreads"]:
        times = f"{abs(spreads):g} times " * (abs(spreads) != 1)
        bid += f" {'plus' if spreads > 0 else 'minus'} {times}the forecast's typical error"
    if (rule["factor"] > 1 or spreads > 0) and rule["share"] == 1:
        limits.insert(0, "its value")
    if rule["offset"] > 0 or (rule["offset"] and rule["margin"]):
        shift = money(abs(rule["offset"]) * scale)
        threshold += f" {'plus' if rule['offset'] > 0 else 'minus'} {shift}"
    most = f", but never more than {' or '.join(limits)}" * bool(limits)
    return f"bids {bid} if its value is above {threshold}, and otherwise {low}{most}"


def _times(factor: float) -> str:
    return "the forecast" if factor == 1 else f"{factor:g} times the forecast"


def _conduct(figures: Mapping[str, Any], scale: float) -> str:
    price, bid, low = (figures[f"median_{name}"] for name in ("price", "bid", "low"))
    if price is not None and figures["buys"] < _NOTABLE_SHARE:
        return f"seldom buys, and bids about {money(low * scale)}"
    if price is None:
        return (
            "never comes up" if low is None else f"never buys, and bids about {money(low * scale)}"
        )
    parts = [
        f"buys in {figures['buys']:.0%} of rounds, typically bidding {money(bid * scale)} "
        f"and paying {money(price * scale)}"
    ]
    if figures["declines_bargains"] >= _NOTABLE_SHARE:
        parts.append(f"turns down a price below its value in {figures['declines_bargains']:.0%}")
    if figures["buys_at_a_loss"] >= _NOTABLE_SHARE:
        parts.append(f"pays more than its value in {figures['buys_at_a_loss']:.0%}")
    return ", and ".join(parts)
