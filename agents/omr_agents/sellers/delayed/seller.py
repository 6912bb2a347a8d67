"""The delayed seller."""

import copy
import math

from omr_agents.algorithms.hedge import Hedge
from omr_agents.sellers.delayed.bounds import least_delay
from omr_agents.sellers.delayed.wrapper import DelayWrapper, hedge_of, uses_hedge
from omr_env.engine.players import AnySeller
from omr_env.errors import InputError, check_count, check_flag, check_number
from omr_env.limits import MAX_ROUNDS
from omr_env.observations import Setting


class Delayed(DelayWrapper):
    """Any seller, made robust: the bid of round t can move no price before round t + D + 1.

    With probability `epsilon` the price is uniform on [0, 1], which makes a lie cost something
    now. The delay D puts off what it can gain. The idea of delay is from Haghtalab, Lykouris,
    Nietert and Wei (EC 2022), and the random prices are SUM's.

    Args:
        max_discount: The most patient buyer's discount. It is optional given `delay`.
        delta: How far from values equilibrium bids may be. D is the least delay that proves it.
        delay: D itself, in place of the one that `delta` asks for.
        tune_rate: Slow the Hedge of OMR or SUM to the rate that minimises the regret bound.
    """

    _is_kernel = True
    delay: int

    def __init__(
        self,
        seller: AnySeller,
        *,
        max_discount: float | None = None,
        epsilon: float = 0.05,
        delta: float = 0.01,
        delay: int | None = None,
        tune_rate: bool = False,
    ) -> None:
        super().__init__(seller)
        self.epsilon = check_number("epsilon", epsilon, 0, 1)
        self.delta = check_number("delta", delta, 0, 1, open_low=True)
        if max_discount is not None:
            max_discount = check_number("max_discount", max_discount, 0, 1, open_high=True)
        self.max_discount = max_discount
        if delay is not None:
            self.delay = check_count("delay", delay, 0, MAX_ROUNDS)
        elif max_discount is None:
            raise InputError("Delayed needs max_discount, which gives the delay, or delay itself")
        elif self.epsilon == 0:
            raise InputError(
                "without random prices no delay keeps bids within delta of values: "
                "set epsilon above 0, or give delay itself"
            )
        else:
            self.delay = least_delay(self.delta, max_discount, self.epsilon)
        self.tune_rate = check_flag("tune_rate", tune_rate)
        if self.tune_rate and not (uses_hedge(seller) and hedge_of(seller).eta is None):
            raise InputError("tune_rate needs OMR or SUM inside, with Hedge and no eta of its own")

    def _delay_in(self, setting: Setting) -> int:
        return self.delay

    def inner(self, setting: Setting) -> AnySeller:
        """The seller inside, at the rate that it learns with in this setting."""
        if not (self.tune_rate and uses_hedge(self.seller)):
            return self.seller
        tuned, task = copy.copy(self.seller), self.seller.task(setting)
        usual = Hedge().rate(task.log_experts, task.updates)
        slowed = usual / math.sqrt(1 + 2 * min(self.delay, setting.rounds))
        tuned.algorithm = Hedge(eta=slowed or None)  # a lone expert has no rate
        return tuned
