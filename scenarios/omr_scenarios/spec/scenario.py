"""A validated scenario: a game, its sellers and its buyers."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import EllipsisType
from typing import Any, NamedTuple, TypeAlias

from omr_agents import Learning, Truthful
from omr_agents.buyers.policy_gradient import PolicyGradient
from omr_agents.buyers.trained import TrainedBuyer
from omr_agents.sellers.deployment import deployed
from omr_env import Game, markets, schedules
from omr_env.engine.match import Lineup
from omr_env.engine.players import AnyBuyer, AnySeller
from omr_env.envs.aec import PricingEnv
from omr_env.envs.parallel import ParallelPricingEnv
from omr_env.envs.parallel_vector import ParallelVectorEnv
from omr_env.errors import InputError, check_count, check_number, unknown
from omr_env.game import DEFAULT_DISCOUNT
from omr_env.limits import MAX_BUYERS, MAX_TRAINED_BUYERS
from omr_scenarios.progress import track
from omr_scenarios.spec.buyer_kinds import Untrained
from omr_scenarios.spec.cartels import choose_buyers, with_cartel
from omr_scenarios.spec.display import scenario_html
from omr_scenarios.spec.fingerprints import warn_of_changed_inputs
from omr_scenarios.spec.kinds import Builder, as_table
from omr_scenarios.spec.overrides import apply_overrides
from omr_scenarios.spec.saved_defaults import with_saved_defaults
from omr_scenarios.spec.schema import ScenarioSettings
from omr_scenarios.spec.seats import names_an_agent, note_surprises, with_agent
from omr_scenarios.spec.sources import locate, read_toml
from omr_scenarios.spec.table_market import TableMarket
from omr_scenarios.spec.validation import Settings, listed, located, validate
from omr_scenarios.workers.seeding import seeded

_DEFAULT_TOTAL_ROUNDS = 200_000  # over all seeds, when their number is not given


class _Crowd(NamedTuple):
    """One `[[buyers]]` table."""

    policy: AnyBuyer
    discount: float
    size: int
    resolved: dict[str, Any]


class Scenario:
    """Made by `load`.

    Attributes:
        name: For reports.
        description: For reports.
        seed: Of every episode.
        seeds: How many episodes are played.
        game: The market, schedule and discounts.
        sellers: The sellers, by name. Each plays its own game, on the same draws.
    """

    def __init__(self, data: dict[str, Any], name: str, folder: Path) -> None:
        self._data, self._folder = data, folder
        settings = self.settings = validate(ScenarioSettings, data)
        self.name, self.description = settings.name or name, settings.description
        self.builder = Builder([*settings.python_path, str(folder), str(Path.cwd().resolve())])
        market, market_table = self.builder.build("market", settings.market, "market")
        behind = _table_behind(market)
        self.table = None if behind is None else behind.table
        self.terms = None if behind is None else behind.terms
        schedule, schedule_table = self._build_schedule()
        crowds = self._build_crowds(schedule)
        self._buyers = [crowd.policy for crowd in crowds for _ in range(crowd.size)]
        if settings.rounds is None and not (getattr(market, "length", None) or schedule.length):
            raise InputError("the key rounds is missing")
        self.game = Game(
            rounds=settings.rounds,
            market=market,
            schedule=schedule,
            discount=[crowd.discount for crowd in crowds for _ in range(crowd.size)],
            window=settings.window,
            reveal_weights=settings.reveal_weights,
            public_values=settings.public_values,
        )
        self.cartel: list[int] | None = None
        if settings.cartel is not None:
            with located("cartel"):
                self.cartel = choose_buyers(settings.cartel, self.game)
            self.game = with_cartel(self.game, self.cartel)
        self._check_trained_buyers(crowds)
        self._trained: dict[tuple[Untrained, int, str], Learning] = {}
        self.seed = settings.seed
        self.seeds = settings.seeds or min(100, max(3, _DEFAULT_TOTAL_ROUNDS // self.game.rounds))
        self.value_scale = 1.0 if self.table is None else self.table.value_scale
        built = {name: self._build_seller(name, entry) for name, entry in settings.sellers.items()}
        self.sellers: dict[str, AnySeller] = {name: seller for name, (seller, _) in built.items()}
        self._resolved: dict[str, Any] = {
            "name": self.name,
            "rounds": self.game.rounds,
            "seeds": self.seeds,
            "market": market_table,
            "schedule": schedule_table,
            "sellers": {name: table for name, (_, table) in built.items()},
            "buyers": [crowd.resolved for crowd in crowds],
        }

    def __reduce__(self) -> tuple[Any, ...]:
        # Built again on arrival, so that another process finds users' modules as this one did.
        return Scenario, (self.resolved(), self.name, self._folder)

    def _repr_html_(self) -> str:
        return scenario_html(self.resolved())

    def resolved(self) -> dict[str, Any]:
        """The scenario's data, with defaults written out and paths absolute."""
        folders = dict.fromkeys([*self.settings.python_path, *self.builder.used_folders])
        plain = self.settings.model_dump(exclude=set(self._resolved), exclude_none=True)
        # A command's table stays as written, since its defaults can depend on the rest.
        for name, table in self.settings:
            if isinstance(table, Settings):
                plain[name] = table.model_dump(exclude_unset=True, exclude_none=True)
        plain = {key: value for key, value in plain.items() if value != {}}
        return {**plain, **self._resolved, "python_path": list(folders)}

    def with_overrides(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A copy with dotted keys set, as `--set` does. A value may be a Python policy."""
        return _overridden(self._data, overrides, self.name, self._folder)

    def with_sellers(self, names: Sequence[str]) -> "Scenario":
        """A copy with only these sellers. One may be new, named as module:Class."""
        known = self.settings.sellers
        for name in names:
            if name not in known and ":" not in name:
                raise unknown("seller", name, known)
        return self.with_overrides({"sellers": {name: known.get(name, name) for name in names}})

    def seller_name(self, name: str | None = None) -> str:
        """`name` if it is a seller's; by default, the first's."""
        if not self.sellers:
            raise InputError('the scenario has no seller: add [sellers.omr] with kind = "omr"')
        if name is not None and name not in self.sellers:
            raise unknown("seller", name, self.sellers)
        return next(iter(self.sellers)) if name is None else name

    def buyers(self, seller: str | None = None) -> list[AnyBuyer]:
        """Each buyer's policy against the named seller.

        `learning` buyers without a path are trained first, once for each seller, in the order of
        their numbers. Each meets the earlier ones as trained, and the later ones bidding
        truthfully: one pass of best responses, which need not end in an equilibrium.
        """
        policies = self._truthful_until_trained()
        for index, policy in enumerate(self._buyers):
            if isinstance(policy, Untrained):
                if seller is None:
                    raise InputError(
                        f"buyer {index} is of kind learning and has no path, so it is trained "
                        "against a seller, and none is named: name one, or give it the path of "
                        "a buyer saved by `omr train --method learn`"
                    )
                policies[index] = self._train(policy, index, self.seller_name(seller), policies)
        return policies

    def audited_buyer(self) -> int:
        """The buyer that `[audit]` names. A cartel stands for its members, and is the default."""
        audit = self.settings.audit
        buyer = self.game.check_buyer(audit.buyer)
        if audit.buyer_id is not None:
            if not (ids := self.buyer_ids()):
                raise InputError("a buyer's id needs a table that was read with a column of buyers")
            if audit.buyer_id not in ids:
                raise unknown("buyer id", audit.buyer_id, ids)
            buyer = ids.index(audit.buyer_id)
        is_named = "buyer" in audit.model_fields_set or audit.buyer_id is not None
        return self.cartel[0] if self.cartel and (buyer in self.cartel or not is_named) else buyer

    def buyer_ids(self) -> Sequence[str]:
        """By number, if the buyers are those of a table's column."""
        from_column = self._resolved["schedule"]["kind"] == "column"
        return self.table.buyer_names if self.table is not None and from_column else ()

    def is_truthful(self, buyer: int) -> bool:
        return type(self._buyers[self.game.check_buyer(buyer)]) is Truthful

    def ready(self, policy: AnyBuyer, buyer: int, seller: str) -> AnyBuyer:
        """`policy`, trained first if it is a `learning` buyer without a path.

        It trains as `buyer`, against the named seller and the scenario's other buyers.
        """
        if not isinstance(policy, Untrained):
            return policy
        buyer, seller = self.game.check_buyer(buyer), self.seller_name(seller)
        if policy == self._buyers[buyer]:
            return self.buyers(seller)[buyer]
        return self._train(policy, buyer, seller, self.others(buyer, seller))

    def others(self, buyer: int, seller: str) -> list[AnyBuyer]:
        """`buyers(seller)` for a caller who replaces `buyer`: it is not trained for nothing."""
        rest = (policy for index, policy in enumerate(self._buyers) if index != buyer)
        if any(isinstance(policy, Untrained) for policy in rest):
            return self.buyers(seller)
        return self._truthful_until_trained()

    def env(self, *, seller: str | None = None, **options: Any) -> PricingEnv:
        """The game as an AEC environment. Name a `seller` to build it in, and play only buyers."""
        return PricingEnv(self.game, seller=self._built_in(seller), **options)

    def parallel_env(self, *, seller: str | None = None, **options: Any) -> ParallelPricingEnv:
        """The same as `env`, with one step a round."""
        return ParallelPricingEnv(self.game, seller=self._built_in(seller), **options)

    def parallel_vector_env(
        self, num_envs: int, seller: str | EllipsisType | None = ..., **options: Any
    ) -> ParallelVectorEnv:
        """`num_envs` games of `parallel_env`, with a leading axis of games on every array.

        By default "omr" is built in, or else the first seller. With None the seller is an agent.
        """
        if seller is ...:
            seller = "omr" if "omr" in self.sellers else self.seller_name()
        built_in = self._built_in(seller)
        return ParallelVectorEnv(self.game, num_envs=num_envs, seller=built_in, **options)

    def _truthful_until_trained(self) -> list[AnyBuyer]:
        truthful = Truthful()
        return [truthful if isinstance(each, Untrained) else each for each in self._buyers]

    def _train(
        self, policy: Untrained, buyer: int, seller: str, others: list[AnyBuyer]
    ) -> Learning:
        key = policy, buyer, seller
        if key not in self._trained:
            label = f"training buyer {buyer} against {seller}"
            players = self.game, self.sellers[seller], others
            with track(label, 1) as advance, seeded(players, self.seed, label):
                self._trained[key] = PolicyGradient(
                    *players,
                    learners=[buyer],
                    seed=self.seed,
                    bids=policy.bids,
                    iterations=policy.iterations,
                    recipe=self.settings.train.edition.recipe,
                ).finish(advance)[buyer]
        return self._trained[key]

    def _check_trained_buyers(self, crowds: list[_Crowd]) -> None:
        untrained = sum(crowd.size for crowd in crowds if isinstance(crowd.policy, Untrained))
        if untrained > MAX_TRAINED_BUYERS:
            raise InputError(
                f"{untrained:,} learning buyers would each need training, over the limit of "
                f"{MAX_TRAINED_BUYERS}: train one with `omr train`, and give them all its path"
            )
        for index, crowd in enumerate(crowds):
            if isinstance(crowd.policy, TrainedBuyer):
                with located(f"buyers.{index}"):
                    crowd.policy.check_fits(self.game.setting)

    def _built_in(self, seller: str | None) -> AnySeller | None:
        return None if seller is None else self.sellers[self.seller_name(seller)]

    def _build_schedule(self) -> tuple[schedules.Schedule, dict[str, Any]]:
        column = None if self.table is None else self.table.buyers
        table = as_table(self.settings.schedule or ("turns" if column is None else "column"))
        if table.get("kind") != "column":
            return self.builder.build("schedule", table, "schedule")
        with located("schedule"):
            if column is None:
                raise InputError('kind "column" needs a market of kind "table" with a buyer key')
            for key in table.keys() - {"kind"}:
                raise unknown("key", key, ["kind"])
        return schedules.Explicit(order=column), table

    def _build_crowds(self, schedule: schedules.Schedule) -> list[_Crowd]:
        entries = self.settings.buyers
        # A lone table stands for everyone that the schedule names.
        default_size = schedule.least_buyers if len(entries) == 1 else 1
        crowds = []
        for index, entry in enumerate(entries):
            where, table = f"buyers.{index}", {"kind": "truthful", **as_table(entry)}
            with located(where):
                discount = table.pop("discount", DEFAULT_DISCOUNT)
                discount = check_number("discount", discount, 0, 1, open_high=True)
                size = check_count("count", table.pop("count", default_size), 1, MAX_BUYERS)
            policy, resolved = self.builder.build("buyer", table, where, ("discount", "count"))
            resolved |= {"discount": discount, "count": size}
            crowds.append(_Crowd(policy, discount, size, resolved))
        check_count("the number of buyers", sum(crowd.size for crowd in crowds), 1, MAX_BUYERS)
        return crowds

    def _build_seller(self, name: str, entry: Any) -> tuple[AnySeller, dict[str, Any]]:
        where = f"sellers.{name}"
        seller, resolved = self.builder.build_seller(entry, where, self.game)
        if self.terms is not None:
            seller = deployed(seller, self.terms)
        with located(where):
            Lineup(self.game, seller, None).check_fits(1)
        return seller, resolved


def _table_behind(market: object) -> TableMarket | None:
    while isinstance(market, markets.Reactive):
        market = market.base
    return market if isinstance(market, TableMarket) else None


def _overridden(
    data: dict[str, Any], overrides: Mapping[str, Any], name: str, folder: Path
) -> Scenario:
    """Agents are seated last, as only a built scenario knows how many buyers each table holds."""
    keys = {key: value for key, value in overrides.items() if not names_an_agent(key)}
    scenario = Scenario(apply_overrides(data, keys), name, folder)
    note_surprises(data, keys, scenario._resolved["buyers"])
    for key in filter(names_an_agent, overrides):
        counts = [table["count"] for table in scenario._resolved["buyers"]]
        scenario = Scenario(with_agent(scenario._data, counts, key, overrides[key]), name, folder)
    return scenario


ScenarioSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load(
    source: ScenarioSource,
    overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    """A scenario from a shipped name, a TOML file, a results folder, or a dict of the same shape.

    `overrides` sets dotted keys, as in `{"sellers.sum.rho": 0.1, "sellers.mine": MySeller()}`.
    An agent's name seats that agent alone, as in `{"buyer_1": policy}`.
    """
    if isinstance(source, Scenario):
        return source.with_overrides(overrides) if overrides else source
    if isinstance(source, Mapping):
        return _overridden(dict(source), overrides or {}, "scenario", Path.cwd())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a name, a path or a dict, not {source!r:.80}")
    path = locate(source)
    data = read_toml(path)
    if path.name == "scenario.toml":
        data = with_saved_defaults(data, path.parent)
    with located(str(source)):
        loaded = _overridden(data, overrides or {}, path.stem, path.parent.resolve())
    if path.name == "scenario.toml":
        warn_of_changed_inputs(path.with_name("summary.json"), loaded.resolved())
    return loaded


def load_with(source: ScenarioSource, table: str, **options: Any) -> Scenario:
    """A command's options become keys of its table, so that the saved scenario repeats it."""
    given = {key: listed(value) for key, value in options.items() if value is not None}
    return load(source, {f"{table}.{key}": value for key, value in given.items()})
