"""Plays scripted policies against each other over many episodes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from omr_env.arrays import Bools, Doubles, Floats, Ints
from omr_env.engine.game_by_game import GameByGame
from omr_env.engine.match import Lineup, Match
from omr_env.engine.players import AnySeller, Buyers
from omr_env.errors import InputError, check_count, import_pandas
from omr_env.game import Game
from omr_env.kernels.streams import check_seed
from omr_env.limits import MAX_SEEDS, MAX_STATE_BYTES
from omr_env.policies.after_play import running_checks_afterwards
from omr_env.policies.checks import warning_of_global_randomness
from omr_env.protocol.ledger import Ledger
from omr_env.protocol.records import Played

_BATCH_GAMES = 1024
_BATCH_BYTES = 256 * 2**20
_BLOCK_NUMBERS = 2**18  # a block this large stays in the processor's cache
_LEAST_BLOCK_ROUNDS = 32


@dataclass(frozen=True)
class Totals(Ledger):
    """The ledger of each episode, and the seller's updates in each if it counts them."""

    updates: Ints | None
    episodes: Ints | None = None  # their numbers; by default from 0

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each episode and buyer.

        `revenue`, `sales` and `updates` are the episode's, and repeat in each of its rows.
        """
        count, buyers = self.utility.shape
        of_episodes = {"revenue": self.revenue, "sales": self.sales, "updates": self.updates}
        return import_pandas().DataFrame(
            {
                "episode": self._numbers().repeat(buyers),
                "buyer": np.tile(np.arange(buyers), count),
                "utility": self.utility.ravel(),
                "surplus": self.surplus.ravel(),
                **{key: own.repeat(buyers) for key, own in of_episodes.items() if own is not None},
            }
        )

    def _numbers(self) -> Ints:
        return np.arange(len(self.revenue)) if self.episodes is None else self.episodes

    @staticmethod
    def joined(parts: Sequence["Totals"]) -> "Totals":
        columns = zip(*(part.columns() for part in parts), strict=True)
        revenue, sales, surplus, utility = map(np.concatenate, columns)
        counts = [part.updates for part in parts if part.updates is not None]
        updates = np.concatenate(counts) if counts else None
        numbers = np.concatenate([part._numbers() for part in parts])
        return Totals(revenue, sales, surplus, utility, updates, numbers)


@dataclass(frozen=True)
class Block:
    """Successive rounds of some episodes, as arrays of shape (episodes, rounds, ...)."""

    rows: range  # positions in the list of episodes
    rounds: range  # counted from 1
    buyer: Ints
    context: Floats
    value: Floats
    weights: Floats
    price: Floats
    bid: Floats
    revenue: Doubles
    surplus: Doubles

    @property
    def sold(self) -> Bools:
        return self.price <= self.bid


@running_checks_afterwards()
@warning_of_global_randomness()
def play(
    game: Game,
    seller: AnySeller,
    buyers: Buyers,
    *,
    seed: int = 0,
    episodes: int | Sequence[int] | Ints = 1,
    watch: Callable[[Block], None] | None = None,
    discount_from: int = 1,
    until: int | None = None,
    batch_size: int | None = None,
) -> Totals:
    """Play whole games, and return each one's totals. Memory does not grow with the rounds.

    Args:
        buyers: One policy for every buyer, or a list with one each.
        episodes: N for episodes 0 to N - 1 of `seed`, or their numbers.
        watch: Called with every round, in blocks. A batch of episodes ends before the next starts.
        discount_from: Utility counts from this round, which has weight 1.
        until: Stop after this round. The players still expect the whole game.
        batch_size: The most games in play at once. It changes no result.
    """
    lineup = Lineup(game, seller, buyers)
    numbers = check_episodes(episodes, game)
    seed = check_seed(seed)
    check_count("discount_from", discount_from, 1, game.rounds)
    last = game.rounds if until is None else check_count("until", until, 1, game.rounds)
    size = games_at_once(lineup, last, batch_size)
    ledger = Ledger.empty(len(numbers), game.buyers)
    updates = []
    for start in range(0, len(numbers), size):
        rows = range(start, min(start + size, len(numbers)))
        match = Match(lineup, len(rows), discount_from=discount_from)
        ahead: Match | GameByGame | None = match if lineup.plays_ahead else None
        if GameByGame.suits(lineup, len(rows)):
            ahead = GameByGame(match)
        begin = match.reset if ahead is None else match.prepare
        begin(match.slots, np.full(len(rows), seed), numbers[start : rows.stop])
        for rounds in _spans(game, last, len(rows)):
            if ahead is not None:
                parts = [ahead.play_ahead(rounds.start, len(rounds))]
            else:
                parts = [match.play(match.current) for _ in rounds]
            if watch is not None:
                watch(_block(rows, rounds, parts))
        for total, part in zip(ledger.columns(), match.accounts.current.columns(), strict=True):
            total[start : rows.stop] = part
        assert match.seller is not None
        updates.append(match.seller.policy.updates())
    counts = [count for count in updates if count is not None]
    return Totals(*ledger.columns(), np.concatenate(counts) if counts else None, numbers)


def check_episodes(episodes: int | Sequence[int] | Ints, game: Game) -> Ints:
    listed = isinstance(episodes, Sequence | np.ndarray)
    count = len(episodes) if isinstance(episodes, Sequence | np.ndarray) else episodes
    count = check_count("the number of episodes", count, 1, MAX_SEEDS)
    if 16 * count * game.buyers > MAX_STATE_BYTES:
        raise InputError(
            f"the totals of {count:,} episodes with {game.buyers:,} buyers would take over "
            f"{MAX_STATE_BYTES // 2**30} GiB: use fewer seeds"
        )
    numbers = np.asarray(episodes) if listed else np.arange(count)
    if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or (numbers < 0).any():
        raise InputError("episodes must be a count, or a list of whole numbers from 0")
    return numbers.astype(np.int64)


def games_at_once(lineup: Lineup, rounds: int, asked: int | None = None) -> int:
    """The size of the batches that `play` uses."""
    size = min(_BATCH_GAMES, _BATCH_BYTES // lineup.bytes_per_game())
    if lineup.plays_ahead:
        # Whole games, one after another, keep each seller's state in the cache.
        size = min(size, _block_rows(lineup.game) // rounds)
    if asked is not None:
        size = min(size, check_count("batch_size", asked, 1, MAX_SEEDS))
    return max(1, size)


def _block_rows(game: Game) -> int:
    return _BLOCK_NUMBERS // (7 + game.dim)


def _spans(game: Game, last: int, games: int) -> Iterator[range]:
    length = max(_LEAST_BLOCK_ROUNDS, _block_rows(game) // games)
    for first in range(1, last + 1, length):
        yield range(first, min(first + length, last + 1))


def _block(rows: range, rounds: range, parts: list[Played]) -> Block:
    by_part = [
        (*part.deal[2:], *part.offer, part.bid, part.revenue, part.surplus) for part in parts
    ]
    columns = [
        column[0].reshape(len(rows), len(rounds), *column[0].shape[1:])
        if len(parts) == 1
        else np.stack(column, axis=1)
        for column in zip(*by_part, strict=True)
    ]
    return Block(rows, rounds, *columns)
