"""A scenario's `[audit]` table."""

from numbers import Integral
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator, create_model

from omr_env.errors import InputError, unknown
from omr_env.limits import MAX_BUYERS, MAX_ROUNDS
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.attacks.base import Attack
from omr_scenarios.attacks.problem import Problem
from omr_scenarios.editions import EDITIONS, LATEST, Edition
from omr_scenarios.spec.validation import Settings, number, whole


def _known_once(methods: list[str]) -> list[str]:
    for method in methods:
        if method not in ATTACKS:
            raise unknown("method", method, ATTACKS)
    return list(dict.fromkeys(methods))


def _buyer_id(name: object) -> str | None:
    if name is not None and (isinstance(name, bool) or not isinstance(name, str | Integral)):
        raise InputError(f"it must be text or a whole number, not {name!r:.80}")
    return None if name is None else str(name)


_Shares = Annotated[list[Annotated[float, number(0, 1)]], Field(min_length=1)]
_BUDGET_FIELDS: dict[str, Any] = {
    key.name: (Annotated[int, whole(key.least, key.most)] | None, None)
    for attack in ATTACKS.values()
    if (key := attack.budget_key)
}
if TYPE_CHECKING:
    _Budgets = Settings
else:
    _Budgets = create_model("_Budgets", __base__=Settings, **_BUDGET_FIELDS)


class AuditSettings(_Budgets):
    buyer: Annotated[int, whole(0, MAX_BUYERS - 1)] = 0
    buyer_id: Annotated[str | None, PlainValidator(_buyer_id)] = None
    repeat_buyers: Annotated[int, whole(0, 1000)] = 0  # how many are also audited one by one
    methods: Annotated[list[str], Field(min_length=1), AfterValidator(_known_once)] = Field(
        default_factory=lambda: list(LATEST.audit_methods)
    )
    harden: bool = False
    certify: bool = False
    controls: bool = True
    defaults: Annotated[int, whole(1, LATEST.number)] = LATEST.number
    bids: _Shares | None = None
    rhos: _Shares | None = None  # of the frontier
    delays: Annotated[list[Annotated[int, whole(0, MAX_ROUNDS)]], Field(min_length=1)] | None = None

    @property
    def edition(self) -> Edition:
        return EDITIONS[self.defaults]

    def given_budget(self, attack: Attack) -> int | None:
        return getattr(self, attack.budget_key.name, None) if attack.budget_key else None

    def budget(self, attack: Attack, problem: Problem) -> int:
        """A budget that is left out is sized to the game and the seller."""
        return self.given_budget(attack) or attack.default_budget(problem)
