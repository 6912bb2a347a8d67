"""How a learning buyer is trained. Each release's recipe is kept, so that its results repeat."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Hyperparameters:
    """The defaults are the first release's.

    Attributes:
        rate: Adam's learning rate, until it falls to zero over the last quarter of training.
        steps: Adam's steps in one iteration, when there are the recipe's number of iterations.
        entropy: The entropy bonus at the start, as a share of the mean value.
        entropy_until: The share of training over which that bonus falls to zero.
        critic_weight: Of the critic's squared error, beside the policy's objective.
        traces: The lambda of generalised advantage estimation at the start, and from halfway on.
            At 1 the critic is only a baseline, and the gradient has no bias.
        embedding_rate: The embeddings' learning rate, as a multiple of `rate`.
        kl_penalty: On the divergence from the policy that played the batch, as a share of the
            mean value. With none, turns are not reweighted as the policy moves either.
    """

    rate: float = 0.02  # high, because a whole training has only 240 steps, on large batches
    steps: int = 4
    entropy: float = 0.02
    entropy_until: float = 0.5
    critic_weight: float = 0.0
    traces: tuple[float, float] = (1.0, 1.0)
    embedding_rate: float = 1.0
    kl_penalty: float = 0.0


@dataclass(frozen=True)
class Recipe:
    """The defaults are the first release's.

    Attributes:
        whole_game: Whether to train past the opening, in rounds that weigh nothing from round 1.
        iterations: The default number, except in a long game.
        least_iterations: The default number in the longest games.
        work: Of one iteration, counted in rounds of one game against a small compiled seller.
        own_work: What this buyer adds to the work of a round of one game.
        own_overhead: What it adds to the work of a round of a batch, whatever the batch's size.
        adapts_sizes: Whether batches grow to match that overhead, and the number of steps follows
            the budget and the number of turns.
        remembers: Whether the buyer has a `Memory`, bids by its forecast, and has a critic.
        hidden: The units of each hidden layer, of which there are one or two.
        least_spread: A feature is scaled as if it varied by at least this share of the mean
            value, since one that is steady in the first batch may vary once the buyer lies.
        usual: The hyperparameters, unless the next apply.
        if_bids_act_briefly: Those against a seller for whom `Pilots.bids_act_briefly`.
        validates: Whether a buyer that does worse than truthful bids is replaced by them.
    """

    whole_game: bool = False
    iterations: int = 60
    least_iterations: int = 10
    work: int = 40_000  # the default iterations then take a few seconds
    own_work: int = 0
    own_overhead: int = 0
    adapts_sizes: bool = False
    remembers: bool = False
    hidden: tuple[int, ...] = (32,)
    least_spread: float = 0.0
    usual: Hyperparameters = Hyperparameters()
    if_bids_act_briefly: Hyperparameters | None = None
    validates: bool = False


OPENING_ONLY = Recipe()
WHOLE_GAME = replace(OPENING_ONLY, whole_game=True)

# Whole returns are noisy, and a network that takes many large steps on them fits the noise.
_CAUTIOUS = Hyperparameters(
    rate=0.006,
    steps=16,
    entropy=0.08,
    entropy_until=1.0,
    critic_weight=0.5,
    traces=(0.9, 1.0),
    embedding_rate=2.0,
    kl_penalty=0.05,
)
# Where the critic can be trusted the gradient is far less noisy, so there is time to fit a table
# of the seller's states. The larger bonus keeps every bid in play until the critic has rated it.
_QUICK = replace(
    _CAUTIOUS,
    steps=48,
    entropy=0.15,
    critic_weight=3.0,
    traces=(0.4, 0.4),
    embedding_rate=12.0,
    kl_penalty=0.02,
)
# A round costs about twice what it did, so half the iterations take the same time.
ACTOR_CRITIC = replace(
    WHOLE_GAME,
    iterations=30,
    least_iterations=5,
    work=48_000,
    own_work=1,
    own_overhead=55,
    adapts_sizes=True,
    remembers=True,
    hidden=(48, 32),
    least_spread=0.15,
    usual=_CAUTIOUS,
    if_bids_act_briefly=_QUICK,
    validates=True,
)
