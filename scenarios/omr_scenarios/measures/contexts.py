"""A sample of one buyer's rounds, with each context reduced to one number for a plot."""

from collections.abc import Callable
from typing import Any

import numpy as np

from omr_env.arrays import Bools, Doubles
from omr_env.engine.simulation import Block

_SAMPLED_ROUNDS = 600
_MOST_ITEMS = 12
_EXPLAINED = 0.1  # the share of variance that a fit must explain to be worth an axis
# Multiples of these irrational numbers spread evenly over [0, 1), whatever the contexts' period.
_ROUND_STEP, _EPISODE_STEP = 0.7548776662466927, 0.5698402909980532
_LEAST_FITTED = 8  # rounds of an episode, for a fit of its own
_FIELDS = ("value", "bid", "price")


class ContextSample:
    """Which rounds are kept depends only on their numbers, and not on how play was batched.

    `good_in` gives the name of what is sold in a context, or "" if it has none.
    """

    def __init__(self, dim: int, good_in: Callable[[Doubles], str] = lambda context: "") -> None:
        self._good_in = good_in
        self._rows = np.zeros((0, 2 + len(_FIELDS) + dim))  # priority, episode, amounts, context

    def add(self, block: Block, own: Bools) -> None:
        """`own` marks the rounds to sample from, in the block's first episodes."""
        rows, columns = np.nonzero(own)
        rounds, episodes = block.rounds.start + columns, block.rows.start + rows
        priority = (rounds * _ROUND_STEP + episodes * _EPISODE_STEP) % 1
        worst_kept = self._rows[-1, 0] if len(self._rows) == _SAMPLED_ROUNDS else 1.0
        if not (priority < worst_kept).any():
            return
        first = np.argsort(priority)[:_SAMPLED_ROUNDS]
        chosen = rows[first], columns[first]
        amounts = (getattr(block, name)[chosen] for name in _FIELDS)
        fresh = np.column_stack([priority[first], episodes[first], *amounts, block.context[chosen]])
        both = np.concatenate([self._rows, fresh])
        self._rows = both[np.argsort(both[:, 0])[:_SAMPLED_ROUNDS]]

    def summary(self) -> dict[str, Any] | None:
        """None if the context never varies.

        With few distinct contexts, `axis` is "item" and `place` is an index into `items`.
        Otherwise `axis` is "value" or "price", and `place` is what the context predicts of it.
        """
        amounts = dict(zip(_FIELDS, self._rows[:, 2:].T, strict=False))
        episodes, contexts = self._rows[:, 1], self._rows[:, 2 + len(_FIELDS) :]
        distinct, places = np.unique(contexts, axis=0, return_inverse=True)
        if len(distinct) < 2:
            return None
        sample = {name: each.round(6).tolist() for name, each in amounts.items()}
        if len(distinct) <= _MOST_ITEMS:
            # Reversed, so that indicator contexts come in the order of their items.
            goods = [self._good_in(each) for each in distinct[::-1]]
            items = [
                good if good and goods.count(good) == 1 else f"{good} {_name(each, at)}".strip()
                for at, (good, each) in enumerate(zip(goods, distinct[::-1], strict=True))
            ]
            order = len(distinct) - 1 - places.ravel()
            return {"axis": "item", "items": items, "place": order.tolist(), **sample}
        axis, (predicted, explained) = "value", _best_fit(episodes, contexts, amounts["value"])
        if explained < _EXPLAINED:
            prices, of_prices = _best_fit(episodes, contexts, amounts["price"])
            if of_prices >= _EXPLAINED:
                axis, predicted = "price", prices
        return {"axis": axis, "place": predicted.round(4).tolist(), **sample}


def _name(context: Doubles, place: int) -> str:
    if np.count_nonzero(context) == 1 and context.max() == 1 and len(context) > 1:
        return f"item {context.argmax()}"
    if len(context) <= 3:
        return f"({', '.join(f'{each:.3g}' for each in context)})"
    return f"context {place}"


def _best_fit(episodes: Doubles, contexts: Doubles, amounts: Doubles) -> tuple[Doubles, float]:
    """Linear predictions, and the share of variance that they explain.

    A market may draw new hidden weights in each episode, so a fit for each is tried too.
    """
    pooled = _predicted(contexts, amounts)
    apart = pooled.copy()
    for episode in np.unique(episodes):
        if np.count_nonzero(own := episodes == episode) >= _LEAST_FITTED:
            apart[own] = _predicted(contexts[own], amounts[own])
    errors = [float(np.mean((amounts - each) ** 2)) for each in (pooled, apart)]
    variance = float(amounts.var())
    explained = 1 - min(errors) / variance if variance > 1e-12 else 0.0
    return apart if errors[1] < errors[0] else pooled, explained


def _predicted(contexts: Doubles, amounts: Doubles) -> Doubles:
    """Each half of the sample is predicted from the other, or many features would fit noise."""
    predicted = np.empty_like(amounts)
    for half in 0, 1:
        known, targets = contexts[1 - half :: 2], amounts[1 - half :: 2]
        centre, mean = known.mean(axis=0), targets.mean()
        slope = np.linalg.lstsq(known - centre, targets - mean, rcond=1e-3)[0]
        predicted[half::2] = mean + (contexts[half::2] - centre) @ slope
    return predicted
