"""A bidding rule in words."""

from omr_agents.buyers.plan import Rule
from omr_scenarios.measures.money import with_currency
from omr_scenarios.phrases import amount

_NEGLIGIBLE_SHIFT = 1e-5  # of the top value: a bid this far below a price is "just under" it


def rule_in_words(rule: Rule, scale: float, *, rough: bool = False) -> str:
    """What is bid, such as "its value but at most 0.3". A `rough` rule was fitted to a sample."""
    about = "about " if rough else ""

    def priced(share: float) -> str:
        return about + money(scale * abs(share), rough=rough)

    def shifted(base: str, by: float) -> str:
        if abs(by) < _NEGLIGIBLE_SHIFT:
            return f"just under {base}" if by < 0 else base
        return f"{base} {'plus' if by > 0 else 'minus'} {priced(by)}"

    times = f"{about}{money(rule.factor, rough=True) if rough else f'{rule.factor:g}'} times "
    bid = shifted("its value" if rule.factor == 1 else f"{times}its value", -rule.offset)
    if rule.factor == 0:
        bid = priced(rule.offset) if rule.offset else "0"
    if rough and rule.cap < 1:
        bid += f" up to a cap of {priced(rule.cap)}"
    elif rule.echo or 0 < rule.cap < 1:
        most = f"at most {shifted('the last price', rule.cap) if rule.echo else priced(rule.cap)}"
        bid = most if bid == "its value" else f"{bid} but {most}"
    elif rule.cap == 0:
        bid = "0"
    conditions = []
    if rule.least_price > 0:
        conditions.append(f"the last price was {priced(rule.least_price)} or more")
    if rule.most_value < 1:
        conditions.append(f"its value is {priced(rule.most_value)} or less")
    return f"{bid} if {' and '.join(conditions)}" if conditions and bid != "its value" else bid


def money(number: float, *, rough: bool = False) -> str:
    """To three significant digits, or two if `rough`, without trailing zeros."""
    text = amount(float(f"{number:.2g}"), 2) if rough else amount(float(number), 3)
    text = text.rstrip("0").rstrip(".") if "." in text and "^" not in text else text
    return with_currency(text, number)
