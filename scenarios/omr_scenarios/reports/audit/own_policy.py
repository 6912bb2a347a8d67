"""How the buyer's own policy compares with the best attack."""

from omr_scenarios.phrases import plus_minus, rounded
from omr_scenarios.reports.document import Verdict
from omr_scenarios.summaries.audit import AuditSummary


def own_policy_verdicts(summary: AuditSummary, name: str) -> list[Verdict]:
    seller, scale = summary.sellers[name], summary.value_scale
    if (own := seller.own_policy) is None or own.lead is None:
        return []
    utility = seller.truthful.utility.shifted(seller.methods[own.method].gain.mean)
    low, high = own.lead.ends
    standing = "is not clearly different from"
    if own.lead.low is not None and not low <= 0 <= high:
        standing = "is above" if low > 0 else "is below"
    text = (
        f"this policy's utility of {rounded(utility, scale)} {standing} that of {own.best_attack}, "
        "the attack that is best for the buyer. On the same episodes, the policy's utility minus "
        f"the attack's is {plus_minus(own.lead, scale)}."
    )
    return [Verdict(f"{own.name} against {name}", text)]
