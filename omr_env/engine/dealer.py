"""Runs a game's market and schedule for a batch of games."""

import numpy as np

from omr_env.arrays import Ints
from omr_env.errors import InputError
from omr_env.game import Game
from omr_env.kernels.streams import Stream, stream_keys
from omr_env.protocol.records import Deal

_BUFFERED_ROUNDS = 64


class Dealer:
    """Draws each round's context, value and buyer. Together these are a `Deal`."""

    def __init__(self, game: Game, size: int) -> None:
        self._game = game
        self.market = game.market.spawn(game.setting, size)
        self._schedule_keys = np.zeros(size, np.uint64)
        self._buffer: list[Deal] = []  # the next round is last

    def reset(self, slots: Ints, seeds: Ints, episodes: Ints) -> None:
        self._buffer = []
        self.market.begin(slots, stream_keys(seeds, episodes, Stream.MARKET))
        self._schedule_keys[slots] = stream_keys(seeds, episodes, Stream.SCHEDULE)

    def deal(self, slots: Ints, rounds: Ints) -> Deal:
        buyers = self.assign(slots, rounds)
        return Deal(slots, rounds, buyers, *self.market.checked_draw(slots, rounds))

    def deal_ahead(self, slots: Ints, first_round: int, count: int) -> Deal:
        """Draw `count` rounds of each slot, ordered by slot. The market must set `draws_ahead`."""
        rounds = np.arange(first_round, first_round + count)
        return self.deal(np.repeat(slots, count), np.tile(rounds, len(slots)))

    def deal_buffered(self, slots: Ints, round: int) -> Deal:
        """The next round of a lone game whose market draws ahead.

        One call for many rounds costs little more than a call for one.
        """
        if not self._buffer:
            count = min(_BUFFERED_ROUNDS, self._game.rounds - round + 1)
            columns = (column[::-1, None] for column in self.deal_ahead(slots, round, count))
            self._buffer = list(map(Deal, *columns))
        return self._buffer.pop()

    def closed(self, slots: Ints) -> Deal:
        """A placeholder round for games that have ended. Its buyer is -1."""
        size, game = len(slots), self._game
        return Deal(
            slots,
            np.full(size, game.rounds + 1),
            np.full(size, -1),
            np.zeros((size, game.dim), np.float32),
            np.zeros(size, np.float32),
        )

    def assign(self, slots: Ints, rounds: Ints) -> Ints:
        game = self._game
        if game.buyers == 1:
            return np.zeros(len(slots), np.int64)
        keys = self._schedule_keys[slots]
        buyers = np.asarray(game.schedule.assign(keys, rounds, game.buyers, game.rounds))
        # Compiled code uses these as indices without checking their bounds.
        is_whole = buyers.shape == slots.shape and buyers.dtype.kind in "iu"
        if not is_whole or buyers.min() < 0 or buyers.max() >= game.buyers:
            raise InputError(
                f"{type(game.schedule).__name__}.assign must give each round a buyer "
                f"from 0 to {game.buyers - 1}"
            )
        return buyers.astype(np.int64, copy=False)
