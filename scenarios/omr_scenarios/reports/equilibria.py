"""The report of `omr equilibria`."""

from typing import TYPE_CHECKING, Any

from omr_scenarios.phrases import amount, bound, counted, span
from omr_scenarios.reports.document import Notes, Part, Plot, Reported, Table, Verdict
from omr_scenarios.reports.plotting import GREY, colour, legend_above, panels
from omr_scenarios.reports.wording import setup_notes, title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED_PROFILES = 10  # of each status
_MENU_REGRET = "Strategic regret restricted to the menu"


def present(result: Reported) -> list[Part]:
    summary = result.summary
    sellers = summary["sellers"]
    return [
        title(summary),
        *(_verdict(summary, name, seller) for name, seller in sellers.items()),
        *(_table(summary, name, seller) for name, seller in sellers.items()),
        _plot(result.details["tables"], summary["value_scale"]),
        Notes("How it was measured", _method(summary, result.scenario["equilibria"]["menu"])),
        *setup_notes(summary),
        Notes("What this does not show", _limits(summary)),
    ]


def _verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    scale, regret = summary["value_scale"], seller["menu_regret"]
    sure, undecided = len(seller["equilibria"]), len(seller["undecided"])
    among = f"among {counted(summary['profiles'], 'profile')}"
    if regret is None:
        least = bound(seller["closest"]["gain"]["low"] * scale, upper=False, digits=2)
        text = (
            f"no pure equilibrium {among}, so {_MENU_REGRET.lower()} is undefined. Even at the "
            f"closest, a buyer gains at least {least} by switching."
        )
    elif not sure:
        most = bound(regret["upper"] * scale, upper=True)
        text = (
            f"no pure equilibrium is confirmed {among}, but {undecided:,} cannot be ruled in or "
            f"out: use more seeds. {_MENU_REGRET}, if there is one: at most {most}."
        )
    else:
        text = f"{sure:,} pure {'equilibrium' if sure == 1 else 'equilibria'} {among}"
        if undecided:
            text += f", and {undecided:,} more that cannot be ruled in or out"
        text += f". {_MENU_REGRET}: {span(regret['lower'], regret['upper'], scale)}."
    return Verdict(name, text)


def _table(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Table:
    scale = summary["value_scale"]
    groups = {
        "equilibrium": seller["equilibria"],
        "undecided": seller["undecided"],
        "ruled out": [] if seller["closest"] is None else [seller["closest"]],
    }
    rows = [
        [
            ", ".join(each["profile"]),
            status,
            _gain(each["gain"], scale),
            amount(each["revenue"]["mean"] * scale),
            span(each["regret"]["lower"], each["regret"]["upper"], scale),
        ]
        for status, profiles in groups.items()
        for each in profiles[:_LISTED_PROFILES]
    ]
    buyers = ", ".join(str(player["buyer"]) for player in summary["players"])
    caption = f"A profile lists strategies in the order of the buyers: {buyers}."
    if len(rows) < sum(map(len, groups.values())):
        caption += " Those with least revenue are shown, and the summary's JSON has all."
    header = ["profile", "status", "largest gain", "revenue", "regret"]
    return Table(f"Profiles against {name}", header, rows, caption, labels=2)


def _gain(gain: dict[str, float], scale: float) -> str:
    mean = amount(gain["mean"] * scale, 2)
    if gain["low"] == gain["high"]:
        return mean
    low = bound(gain["low"] * scale, upper=False, digits=2)
    return f"{mean} ({low} to {bound(gain['high'] * scale, upper=True, digits=2)})"


def _plot(tables: dict[str, list[dict[str, Any]]], scale: float) -> Plot:
    def draw(figure: "Figure") -> None:
        styles: dict[str, dict[str, Any]] = {
            "ruled out": {"color": GREY, "s": 10, "alpha": 0.5, "linewidths": 0},
            "undecided": {"color": colour(1), "s": 30, "marker": "D"},
            "equilibrium": {"color": colour(0), "s": 110, "marker": "*"},
        }
        for axes, table in zip(panels(figure, list(tables)), tables.values(), strict=True):
            for status, style in styles.items():
                if rows := [row for row in table if row["status"] == status]:
                    gains = [row["gain"]["mean"] * scale for row in rows]
                    revenues = [row["revenue"] * scale for row in rows]
                    axes.scatter(gains, revenues, label=status, **style)
            axes.set_xlabel("largest gain from switching")
        figure.axes[0].set_ylabel("the seller's revenue")
        legend_above(figure)

    caption = "A point for each profile, from the payoff table's episodes."
    return Plot("profiles", "Stability and revenue", caption, draw)


def _method(summary: dict[str, Any], menu: dict[str, Any]) -> list[str]:
    tolerance = summary["tolerance"] * summary["value_scale"]
    used = {name for player in summary["players"] for name in player["strategies"]}
    entries = "; ".join(_entry(name, entry) for name, entry in menu.items() if name in used)
    return [
        f"The menu: {entries}.",
        f"In an equilibrium no buyer gains over {tolerance:g} by switching alone. A buyer's payoff "
        "is its utility, discounted from its own first round.",
        "The gains' intervals hold for all profiles together at 95%. Revenue and regret come from "
        "other episodes than those that picked the profiles.",
    ]


def _entry(name: str, entry: Any) -> str:
    table = entry if isinstance(entry, dict) else {"kind": entry}
    options = ", ".join(f"{key} {value}" for key, value in table.items() if key != "kind")
    return f"{name} ({options})" if options else name


def _limits(summary: dict[str, Any]) -> list[str]:
    lines = [
        "Strategies off the menu, and mixed ones, are not tried. An equilibrium here need not be "
        "one of the full game, so this regret bounds the paper's neither from above nor from below."
    ]
    if not summary["truthful_on_menu"]:
        lines.append("Truthful bidding is not on every buyer's menu.")
    lines += [
        f"{name} feeds back too few bids to show what a lie gains by moving its prices, so up to "
        f"{amount(seller['unseen'], 2)}, from SUM's bound, is added to the upper end of each gain."
        for name, seller in summary["sellers"].items()
        if seller["unseen"]
    ]
    return lines
