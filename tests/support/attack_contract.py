"""What every attack must do. tests/integration checks those that need an extra library."""

import pytest

from omr_env import InputError
from omr_env.engine.dealer import Dealer
from omr_env.limits import MAX_SEEDS
from omr_scenarios import audit, load_result
from omr_scenarios.attacks import ATTACKS
from omr_scenarios.auditing.problems import problem_of
from support.audits import FIVE_BIDS, prose, small

WITH_EXTRAS = [name for name, each in ATTACKS.items() if getattr(each, "packages", ())]
WITHOUT_EXTRAS = [name for name in ATTACKS if name not in WITH_EXTRAS]
_LIAR = {"kind": "underbid", "cap": 0.25, "until": 6, "discount": 0.9}
_BUDGETS = {"learn_iterations": 10, "ppo_steps": 30_000, "plan_rounds": 200_000}


def scenario_for(name, *sellers, **overrides):
    budgets = {f"audit__{key}": each for key, each in _BUDGETS.items()}
    settings = {"seeds": 100, "buyers": [_LIAR], "audit__methods": [name], "audit__controls": False}
    return small(*sellers, **budgets, **settings, **overrides)


class AttackContract:
    """Subclass it, and parametrize `name`."""

    def test_it_finds_a_gain_where_there_is_one_and_nowhere_else(self, name, tmp_path):
        bids = {} if ATTACKS[name].uses_scenario_policy else {"audit__bids": FIVE_BIDS}
        result = audit(scenario_for(name, "omr", "fixed", **bids), workers=1)
        sellers = result.summary["sellers"]
        assert sellers["omr"]["verdict"]["shown_by"] == name
        assert sellers["fixed"]["verdict"]["kind"] != "manipulable"
        assert sellers["fixed"]["methods"][name]["gain"]["mean"] <= 1e-6
        best = audit(scenario_for("exact", "omr", audit__bids=FIVE_BIDS)).summary["sellers"]["omr"]
        found = sellers["omr"]["methods"][name]["gain"]
        assert found["low"] <= best["methods"]["exact"]["gain"]["mean"] + 1e-6
        # Its description is made from the saved result alone.
        result.save(tmp_path / "saved")
        assert " By " in prose(result) or " It does so by " in prose(result)
        assert prose(load_result(tmp_path / "saved")) == prose(result)

    def test_it_repeats_and_never_meets_a_scored_episode(self, name, monkeypatch):
        attack, scenario, met, shares = ATTACKS[name], scenario_for(name, "omr"), [], []
        problem = problem_of(scenario, "omr")
        budget = attack.budget_key.least if attack.budget_key else 0
        reset = Dealer.reset

        def spy(dealer, slots, seeds, episodes):
            met.extend(episodes.tolist())
            return reset(dealer, slots, seeds, episodes)

        with monkeypatch.context() as patch:
            patch.setattr(Dealer, "reset", spy)
            first, second = (attack.run(problem, budget, shares.append) for _ in range(2))
        assert sum(shares) <= 2 + 1e-6
        if attack.is_exact:
            assert first == second
            return
        assert met or attack.uses_scenario_policy
        assert min(met, default=MAX_SEEDS) >= MAX_SEEDS
        assert first.facts == second.facts
        utilities = [problem.play(each.policy, 20).utility.tolist() for each in (first, second)]
        assert utilities[0] == utilities[1]

    def test_its_declared_limits_are_enforced(self, name):
        attack = ATTACKS[name]
        if key := attack.budget_key:
            with pytest.raises(InputError, match=f"audit.{key.name}"):
                small("omr", **{f"audit__{key.name}": key.least - 1})
            problem = problem_of(scenario_for(name, "omr"), "omr")
            assert key.least <= attack.small_budget(problem) <= attack.default_budget(problem)
        if attack.max_rounds:
            with pytest.raises(InputError, match=f"{name} against omr.*{attack.max_rounds:,}"):
                audit(scenario_for(name, "omr", rounds=attack.max_rounds + 1))
