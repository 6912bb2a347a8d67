"""A seller's terse `description` and guarantees, which results store, as whole sentences."""

import re
from collections.abc import Mapping
from typing import Any

from omr_scenarios.phrases import listed, without_exponents

_SETTINGS = {
    "epsilon": "posts a random price with probability epsilon = {}",
    "rho": "learns from each bid with probability rho = {}",
    "grain": "rounds each bid down to a randomly shifted grid of spacing grain = {}",
    "delay": "waits {} before it passes a bid on",
}
_SETTING = rf"({'|'.join(_SETTINGS)}) (\d(?:[\d,.]*\d)?)"
_WITH_SETTINGS = re.compile(
    rf"(?P<name>\w+) \((?P<settings>{_SETTING}(?:, {_SETTING})*)\)(?P<around> around )?"
)
_SKETCHES = "sketches, the paper's linear rules that are built from a few past contexts"
_FORECASTS = (
    r"Each expert prices at one of \1 multiples of a forecast of the bid. There are three "
    "forecasts: the mean bid so far, a linear fit and a log-linear fit"
)
# Patterns and their replacements, applied in order.
_DESCRIPTION = {
    r"\bOMR,": "OMR, which learns from every bid that it receives,",
    r", (\w+) over ": r". It uses the algorithm \1 to learn which of its experts (candidate "
    "pricing rules) earns most. ",
    r"a grid of ([\d,]+) experts": r"The \1 experts are linear rules whose weights form a grid",
    r"([\d,]+) given experts": r"The \1 experts are linear rules with given weights",
    r"all ([\d,]+) sketches": rf"The experts are all \1 {_SKETCHES}",
    r"([\d,]+) particles for (.+?) sketches": rf"The experts are \2 {_SKETCHES}. The seller keeps "
    r"only a random sample of \1 of them, called particles",
    r"([\d,]+) multiples of a ridge fit": r"Each of the \1 experts prices at a different multiple "
    "of the bid that a ridge regression predicts",
    r"([\d,]+) multiples of the mean bid": r"Each of the \1 experts prices at a different "
    "multiple of the mean bid so far",
    r"([\d,]+) multiples of each of three forecasts (?:of the bid|\(.*?\))": _FORECASTS,
    r", and (\d+) more prices that suit rare high bids": r". Another \1 experts follow forecasts "
    "of a high bid, in case a few high bids bring most of the revenue",
    r", after learning from ([\d,]+) past bids": r". Before the game begins, the seller learns "
    r"from a history of \1 earlier bids",
    ", with a minimum price": ". The seller is given a minimum price",
    ", with its learning rate tuned": ". The learning rate is tuned",
    "; the game ends before any new bid can affect a price": ". The delay is so long that no bid "
    "made during the game affects a price",
    "; it learns (nothing|next to nothing)": r". The seller learns \1",
}
_VACUOUS = "vacuous (true, but too weak to rule anything out)"
_GUARANTEE = {
    "vacuous at this T": f"{_VACUOUS} for a game with this number of rounds",
    "vacuous at every T": f"{_VACUOUS} for any number of rounds",
    r"vacuous at this (\w+) and discount": rf"{_VACUOUS}, given this \1 and the buyers' discount "
    "factor",
    "vacuous in equilibrium": f"{_VACUOUS} in equilibrium",
    "as it (posts|samples|never|assumes)": r"as the seller \1",
    "regression experts": "experts that follow a forecast",
    "do(?:es)? not cover the ball": "cannot approximate every linear pricing rule",
    "cover the ball": "approximate every linear pricing rule",
    "a nonnegative grid": "a grid with no negative weights",
    "only Hedge has a bound under delay": "a bound for delayed bids is known only for the "
    "algorithm Hedge",
    "none in advance, but an audit computes a floor": "none, but for a given market an audit "
    "computes a proven lower bound",
    " a round ": " per round ",
}


def explained(description: str) -> str:
    """Without its last full stop. A description of an unknown form stays as it is."""

    def in_words(found: re.Match[str]) -> str:
        clauses = [_clause(*each) for each in re.findall(_SETTING, found["settings"])]
        named = f"{found['name']}, which {listed(clauses, 'and')}"
        return f"the wrapper {named}. The seller inside it is " if found["around"] else named

    return _rewritten(_WITH_SETTINGS.sub(in_words, without_exponents(description)), _DESCRIPTION)


def seller_note(name: str, seller: Mapping[str, Any]) -> str:
    incentive, regret = (
        _rewritten(seller["guarantees"][key], _GUARANTEE) for key in ("incentive", "regret")
    )
    note = (
        f"{name}: This seller is {explained(seller['description'])}. Guarantee that buyers bid "
        f"near their values: {incentive}. Guarantee on the seller's regret against the best fixed "
        f"linear pricing rule: {regret}."
    )
    if (outside := seller.get("outside_assumptions")) is not None:
        note += f" This game is outside the seller's assumptions: {outside}."
    return without_exponents(note)


def _clause(setting: str, number: str) -> str:
    unit = " round" + "s" * (number != "1") if setting == "delay" else ""
    return _SETTINGS[setting].format(number + unit)


def _rewritten(text: str, replacements: Mapping[str, str]) -> str:
    for pattern, words in replacements.items():
        text = re.sub(pattern, words, text)
    return text
