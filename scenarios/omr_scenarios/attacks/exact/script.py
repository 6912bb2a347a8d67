"""The part of a game that is known in advance: contexts, values, turns and others' bids."""

from typing import Any, NoReturn

import numpy as np

from omr_agents.sellers.models import Round, unsolvable
from omr_env import BatchView, Game, markets, schedules
from omr_env.arrays import Floats
from omr_env.engine.dealer import Dealer
from omr_env.engine.players import Buyers, form_teams
from omr_env.limits import MAX_EXACT_ROUNDS
from omr_env.protocol.moves import legal_amounts
from omr_env.protocol.records import Deal


class NoRandomness:
    """Stands in for a policy's `rng` or `keys`, and refuses the game when it is drawn from."""

    def __init__(self, who: str) -> None:
        self._who = who

    def refuse(self, *_: object) -> NoReturn:
        raise unsolvable(f"{self._who} draws random numbers")

    __getattr__ = __getitem__ = __iter__ = __len__ = refuse


def read_script(game: Game, buyers: Buyers, buyer: int) -> list[Round]:
    _check_known_in_advance(game)
    dealer, zero = Dealer(game, 1), np.zeros(1, np.int64)
    dealer.reset(zero, zero, zero)
    deal = dealer.deal_ahead(zero, 1, game.rounds)
    bids = _others_bids(game, buyers, buyer, deal)
    return [
        Round(context, value, None if whose == buyer else bid)
        for context, value, whose, bid in zip(
            deal.context, deal.value, deal.buyer, bids, strict=True
        )
    ]


def _check_known_in_advance(game: Game) -> None:
    market: Any = game.market
    constant = type(market) is markets.Uniform and market.low == market.high
    if not constant and type(market).draw is not markets.Sequence.draw:
        raise unsolvable(
            'its values are not known in advance. It needs a market of kind "sequence" or '
            '"table", or "uniform" with low equal to high. The scenario `small` is an example'
        )
    if game.buyers > 1 and not schedules.is_fixed(game.schedule):
        raise unsolvable(
            'its turns are not known in advance. It needs a schedule of kind "turns", "blocks" '
            'or "explicit"'
        )
    if game.rounds > MAX_EXACT_ROUNDS:
        raise unsolvable(f"it has {game.rounds:,} rounds, over the limit of {MAX_EXACT_ROUNDS:,}")


def _others_bids(game: Game, buyers: Buyers, buyer: int, deal: Deal) -> Floats:
    bids = deal.value.copy()
    for template, members in form_teams(game, buyers):
        for other in np.intersect1d(members[members != buyer], deal.buyer).tolist():
            name = getattr(template, "name", type(template).__name__)
            who = f"buyer {other} ({name})"
            if not template.open_loop:
                raise unsolvable(
                    f"{who} may react to prices. The other buyers' bids must be known in "
                    'advance, as those of the kinds "truthful" and "underbid" are'
                )
            policy: Any = template.spawn(game.setting, 1)
            policy.keys, policy.discounts = NoRandomness(who), game.discounts[[other]]
            policy.reset(np.zeros(1, np.int64))
            rows = np.flatnonzero(deal.buyer == other)
            own = deal.take(rows)
            sent = policy.bid(BatchView(own.slots, own.round, own.context, own.value, None))
            bids[rows] = legal_amounts(sent, len(rows), f"what {name}.bid returns")
    return bids
