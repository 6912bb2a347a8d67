"""Three bakeries learn a policy each against OMR, with independent PPO (IPPO) in TorchRL.

python examples/torchrl_several_buyers.py [--brief] [--seed S]
"""

import argparse

import torch
from tensordict import TensorDict
from tensordict.nn import TensorDictModule
from torchrl.collectors import Collector
from torchrl.modules import MLP, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import omr_scenarios
from omr_agents import FunctionBuyer
from omr_env import TRAINING_EPISODES
from omr_env.torchrl import TorchRLEnv

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--brief", action="store_true", help="only check that it runs")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
games, updates, searched, scored = (8, 1, 100, 20) if args.brief else (96, 30, 2000, 400)
torch.set_num_threads(1)
torch.distributions.Distribution.set_default_validate_args(False)  # checks on every call are slow
torch.manual_seed(args.seed)

sizes = {"rounds": 12} if args.brief else {}
sizes |= {"seeds": scored, "audit.search_episodes": searched}
scenario = omr_scenarios.load("collusion", sizes).with_sellers(["omr"])
env = TorchRLEnv(
    scenario.parallel_vector_env(
        games,
        seller="omr",
        buyer_action="discrete",  # bids in tenths of the value
        first_episode=TRAINING_EPISODES,  # far from the episodes that are scored
    )
)
env.set_seed(args.seed)
buyers, discount = scenario.game.buyers, float(scenario.game.discounts[0])


class OneEach(torch.nn.Module):
    """A network for each buyer, which reads only that buyer's observation."""

    def __init__(self, outputs: int) -> None:
        super().__init__()
        inputs = env.observation_spec["buyer", "observation"].shape[-1]
        self.each = torch.nn.ModuleList(MLP(inputs, outputs, 2, 64) for _ in range(buyers))

    def forward(self, seen: torch.Tensor) -> torch.Tensor:
        return torch.stack([net(seen[..., i, :]) for i, net in enumerate(self.each)], dim=-2)


logits = OneEach(env.full_action_spec["buyer", "action"].n)
actor = ProbabilisticActor(
    TensorDictModule(logits, [("buyer", "observation")], [("buyer", "logits")]),
    in_keys=[("buyer", "logits")],
    out_keys=[("buyer", "action")],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = TensorDictModule(OneEach(1), [("buyer", "observation")], [("buyer", "value")])
# A step is one round, whoever's turn it is, and a low bid pays off many rounds later.
advantage = GAE(gamma=discount, lmbda=1.0, value_network=critic, shifted=True)
loss = ClipPPOLoss(
    actor, critic, entropy_bonus=False, normalize_advantage=True,
    normalize_advantage_exclude_dims=(-2,),
)  # fmt: skip
names = "reward", "done", "terminated", "value", "advantage", "value_target"
advantage.set_keys(**{name: ("buyer", name) for name in names})
loss.set_keys(**{name: ("buyer", name) for name in (*names, "action")})
optimiser = torch.optim.Adam(loss.parameters(), lr=2e-3)


def as_buyer(net: torch.nn.Module) -> FunctionBuyer:
    """It samples, as in training: an untrained network's likeliest action is arbitrary."""

    @torch.no_grad()
    def act(seen):
        return net(torch.from_numpy(seen)).softmax(-1).multinomial(1).numpy()

    return FunctionBuyer(act, action="discrete", batched=True)


def judge(when: str) -> None:
    """What each buyer gains by the best deviation that a search finds, if the rest stay."""
    seats = {f"buyer_{index}": as_buyer(net) for index, net in enumerate(logits.each)}
    found = omr_scenarios.exploitability(scenario.with_overrides(seats), methods=["search"]).summary
    for buyer, own in found["buyers"].items():
        utility, gain = own["utility"]["mean"], own["gain"]["mean"]
        print(f"{when} buyer_{buyer}: utility {utility:.2f}, gain from deviating {gain:.2f}")
    print(f"{when} NashConv: {found['nash_conv']:.2f}")


def own_turns(rollout):
    """Rows of one turn of each buyer, as all have equally many. Other steps are only noise."""
    by_buyer = rollout["buyer"].permute(2, 0, 1)
    turns = by_buyer[by_buyer["mask"]].reshape(buyers, -1).permute(1, 0)
    return TensorDict(buyer=turns, batch_size=turns.shape[:1])


judge("untrained")
frames, collected = games * scenario.game.rounds, 0.0
collector = Collector(
    env,
    actor,
    frames_per_batch=frames,
    total_frames=updates * frames,
    auto_register_policy_transforms=False,
)
for rollout in collector:
    collected += rollout["next", "buyer", "reward"].sum().item()
    with torch.no_grad():
        steps = own_turns(advantage(rollout))
    for _ in range(4):
        for rows in torch.randperm(len(steps)).chunk(8):
            losses = loss(steps[rows])
            optimiser.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimiser.step()
collector.shutdown()
judge("trained")
print(f"rewards collected {collected:.1f}, ledger {env.ledger(lifetime=True).surplus.sum():.1f}")
