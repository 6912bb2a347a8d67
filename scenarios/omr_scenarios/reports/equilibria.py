"""The report of `omr equilibria`."""

from typing import TYPE_CHECKING, Any

from omr_agents.buyers.plan import Rule
from omr_scenarios.attacks.rules import rule_in_words
from omr_scenarios.phrases import bound, bracketed, counted, listed, setting, span
from omr_scenarios.reports.columns import Cell, Row, aligned, span_cell
from omr_scenarios.reports.document import (
    NextStep,
    Notes,
    Part,
    Plot,
    Reported,
    Table,
    Verdict,
    as_details,
)
from omr_scenarios.reports.plotting import GREY, colour, legend_above, panels
from omr_scenarios.reports.wording import REGRET, note, setup_notes, title
from omr_scenarios.spec.kinds import as_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED_PROFILES = 10  # of each status


def present(result: Reported) -> list[Part]:
    summary = result.summary
    sellers = summary["sellers"]
    return [
        title(summary),
        *(_verdict(summary, name, seller) for name, seller in sellers.items()),
        *note(*_limits(summary)),
        _table(summary),
        NextStep(
            "Run `omr audit` to look for a better strategy for a buyer than the few that were "
            "tried here."
        ),
        _plot(result.details["tables"], summary["value_scale"]),
        *as_details(
            Notes("How it was measured", _method(summary, result.scenario["equilibria"]["menu"]))
        ),
        *setup_notes(summary),
    ]


def _verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    scale, regret = summary["value_scale"], seller["menu_regret"]
    sure, undecided = len(seller["equilibria"]), len(seller["undecided"])
    among = f"among the {counted(summary['profiles'], 'strategy profile')} tried"
    if regret is None:
        least = bound(seller["closest"]["gain"]["low"] * scale, upper=False, digits=2)
        text = (
            f"no pure equilibrium {among}, so there is no equilibrium regret to report. Even in "
            f"the most stable profile, a buyer gains at least {least} in utility by switching its "
            "strategy alone."
        )
    elif not sure:
        most = bound(regret["upper"] * scale, upper=True, digits=3)
        text = (
            f"no pure equilibrium is confirmed {among}. For {undecided:,} of them, there are too "
            "few episodes to decide: raise --seeds. In each of those undecided profiles, the "
            f"seller's total regret over an episode is at most {most}."
        )
    else:
        text = f"{sure:,} pure {'equilibrium' if sure == 1 else 'equilibria'} {among}"
        if undecided:
            text += f", and too few episodes to decide on {undecided:,} more"
        text += (
            ". In the one that is worst for the seller, the seller's total regret over an episode "
            f"is {span(regret['lower'], regret['upper'], scale)}."
        )
    return Verdict(name, text)


def _table(summary: dict[str, Any]) -> Table:
    scale, rows, is_cut = summary["value_scale"], list[Row](), False
    for name, seller in summary["sellers"].items():
        groups = {
            "equilibrium": seller["equilibria"],
            "undecided": seller["undecided"],
            "ruled out": [] if seller["closest"] is None else [seller["closest"]],
        }
        is_cut |= max(map(len, groups.values())) > _LISTED_PROFILES
        rows += [
            [
                name,
                ", ".join(each["profile"]),
                status,
                Cell(each["gain"], scale),
                Cell(each["revenue"], scale, "mean"),
                span_cell(each["regret"], scale),
            ]
            for status, profiles in groups.items()
            for each in profiles[:_LISTED_PROFILES]
        ]
    buyers = [str(player["buyer"]) for player in summary["players"]]
    order = f", listed for buyers {listed(buyers, 'and')}" * (len(buyers) > 1)
    caption = (
        f"A profile is one strategy for each buyer, from a fixed menu of strategies{order}. It is "
        "an equilibrium if no buyer can raise its utility by more than "
        f"{setting(summary['tolerance'] * scale)} by switching alone to another strategy on the "
        f"menu. Revenue and regret are totals over an episode. {REGRET}"
    )
    if is_cut:
        caption += " Only the profiles with the least revenue are shown, and --json prints all."
    header = ["seller", "profile", "status", "gain from switching", "revenue", "regret"]
    return Table("Strategy profiles against each seller", header, aligned(rows), caption, labels=3)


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

    caption = "Each point is one profile, which is a choice of one strategy for each buyer."
    return Plot("profiles", "Stability and revenue", caption, draw)


def _method(summary: dict[str, Any], menu: dict[str, Any]) -> list[str]:
    used = {name for player in summary["players"] for name in player["strategies"]}
    scale = summary["value_scale"]
    entries = " ".join(_entry(name, entry, scale) for name, entry in menu.items() if name in used)
    return [
        f"Buyers choose from a fixed menu of strategies. {entries}",
        "A buyer's payoff is its utility (value minus price, summed over its purchases), with "
        "discounting that starts at the first round in which that buyer bids.",
        "The intervals for what buyers gain by switching strategy are simultaneous: with 95% "
        "confidence, all of them hold at once. The seller's revenue and regret are measured on "
        "fresh episodes, which played no part in deciding which profiles are equilibria.",
    ]


def _entry(name: str, entry: Any, scale: float) -> str:
    options = as_table(entry)
    kind = options.pop("kind", None)
    if kind == "truthful":
        return f"With {name!r}, the buyer bids its value."
    if kind != "underbid":
        settings = ", ".join(f"{key} = {value}" for key, value in options.items())
        return f"The strategy {name!r} is a buyer of the kind {kind}{bracketed(settings)}."
    rule = Rule(**{key: options[key] for key in ("factor", "offset", "cap") if key in options})
    until = options.get("until")
    then = "" if until is None else f" through round {until:,}, and its value after that"
    return f"With {name!r}, the buyer bids {rule_in_words(rule, scale)}{then}."


def _limits(summary: dict[str, Any]) -> list[str]:
    lines = [
        "Only the pure strategies on the scenario's fixed menu were tried. An equilibrium among "
        "them need not be an equilibrium of the game in which any strategy is allowed. So the "
        "seller's regret in the worst equilibrium of that game, which the paper calls strategic "
        "regret, may be higher or lower than the regret shown here."
    ]
    if not summary["truthful_on_menu"]:
        lines.append("Truthful bidding is not on every buyer's menu.")
    lines += [
        f"{name} learns from so few bids that these episodes may miss what a lie gains. To allow "
        "for that, the upper end of each gain's interval is raised by up to "
        f"{bound(seller['unseen'] * summary['value_scale'], upper=True, digits=2)}, which follows "
        "from SUM's "
        "proven limit on any gain."
        for name, seller in summary["sellers"].items()
        if seller["unseen"]
    ]
    return lines
