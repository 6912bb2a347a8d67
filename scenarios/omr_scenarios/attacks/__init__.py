"""Ways to find a strategy that gains by lying, or to bound what any strategy gains."""

from pkgutil import resolve_name

from omr_scenarios.attacks.base import Attack

# The only list of attacks. A new one goes last, since the order gives the colours in plots.
_CLASSES = (
    "search:SearchAttack",
    "learn:LearnAttack",
    "ppo:PPOAttack",
    "exact.attack:ExactAttack",
    "scripted:ScriptedAttack",
    "plan.attack:PlanAttack",
    "forecast.attack:ForecastAttack",
)

ATTACKS: dict[str, Attack] = {
    each.name: each for each in (resolve_name(f"{__name__}.{path}")() for path in _CLASSES)
}
