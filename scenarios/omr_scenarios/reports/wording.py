"""The title and the notes on sellers and buyers, which are the same in every report."""

import itertools
from collections.abc import Mapping
from typing import Any

from omr_agents.sellers.analysis import rounded_up
from omr_env.tables.cells import WARNING
from omr_scenarios.phrases import amount, bound, counted, listed, without_exponents
from omr_scenarios.reports.descriptions import seller_note
from omr_scenarios.reports.document import Notes, Part, Title, Verdict, as_details

REGRET = (
    "Regret is the revenue that the best fixed linear pricing rule would have earned from the "
    "buyers' true values, minus the seller's revenue."
)
RECORDED_BIDS = (
    "The recorded bids are treated as the buyers' true values. Real bids may be lower than values, "
    "and real buyers might have bid differently at other prices."
)
UTILITY = "Utility is value minus price, summed over the buyer's purchases and discounted"


def title(summary: Mapping[str, Any], opening: str = "") -> Title:
    """`opening` comes first in the subtitle, before the sizes of the game."""
    sizes = [counted(summary["rounds"], "round"), counted(summary["buyers"], "buyer")]
    subtitle = ", ".join([*sizes, counted(summary["seeds"], "episode"), f"seed {summary['seed']}"])
    return Title(f"omr {summary['command']}: {summary['scenario']}", opening + subtitle)


def note(*sentences: str) -> list[Verdict]:
    """The caveats that could change a reader's conclusion, as one paragraph."""
    text = " ".join(filter(None, sentences))
    return [Verdict("Note", text)] if text else []


def revenue_change(before: str, after: str) -> str:
    """To follow the word "revenue". The two are revenues per round, as they are written."""
    if before == after:
        return f"stays at about {before} per round"
    return f"goes from {before} per round under truthful bids to {after}"


def further_limits(lines: list[str]) -> list[Part]:
    return as_details(Notes("What this does not show", lines))


def setup_notes(summary: Mapping[str, Any]) -> list[Notes]:
    """What each seller is and what is proven of it, and what was done to a table."""
    lines = [seller_note(*each) for each in summary["sellers"].items()]
    if summary["value_scale"] != 1:
        lines += _in_currency(summary["sellers"], summary["value_scale"])
    notes = [Notes("Sellers and their guarantees", lines, is_detail=True)]
    if summary["table"] is not None:
        read = [note for note in summary["table"] if not note.startswith(WARNING)]
        notes.append(Notes("How the table was read", read))
    return notes


def buyers_note(scenario: Mapping[str, Any]) -> str:
    """Where the buyers' bids come from, for a report that does not search for better ones."""
    kinds = [(each.get("kind"), "path" in each) for each in _playing(scenario)]
    origins = {
        "were trained by this command, separately against each seller": ("learning", False)
        in kinds,
        "were trained earlier, and play as saved": ("learning", True) in kinds
        or ("ppo", True) in kinds,
        "learn as they play": any(kind == "bandit" for kind, _ in kinds),
        "bid as the scenario specifies": any(
            kind not in ("learning", "ppo", "bandit") for kind, _ in kinds
        ),
    }
    first, *others = (origin for origin, applies in origins.items() if applies)
    text = "; others ".join([f"{'Some buyers' if others else 'Buyers'} {first}", *others])
    return f"{text}. To find out whether a buyer could gain by bidding otherwise, run `omr audit`."


def _playing(scenario: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """The buyers' tables, without those whose rounds a cartel's first member plays."""
    tables, cartel = scenario["buyers"], scenario.get("cartel")
    if cartel == "all":
        return list(tables[:1])
    idle = set(sorted(cartel)[1:]) if isinstance(cartel, list) else set()
    ends = itertools.accumulate(each.get("count", 1) for each in tables)
    return [
        each
        for each, end in zip(tables, ends, strict=True)
        if not idle.issuperset(range(end - each.get("count", 1), end))
    ]


def _in_currency(sellers: Mapping[str, Any], scale: float) -> list[str]:
    """Each distance between bids and values that a guarantee states, as it states it."""
    names: dict[str, list[str]] = {}
    is_bounded = False
    for name, seller in sellers.items():
        proven = seller["guarantees"]
        is_bounded |= proven.get("regret_bound") is not None
        if (delta := proven.get("delta")) is not None and delta < 1:
            names.setdefault(rounded_up(delta), []).append(name)
    if not names and not is_bounded:
        return []
    sentences = [f"The guarantees above use scaled amounts, in which 1 stands for {amount(scale)}."]
    sentences += [
        f"For the seller{'s' * (len(owners) > 1)} {listed(owners, 'and')}, a bid within "
        f"{without_exponents(delta)} of the value is therefore within "
        f"{bound(float(delta) * scale, upper=True)} of it."
        for delta, owners in names.items()
    ]
    return [" ".join(sentences)]
