"""The report of `omr equilibria`."""

from typing import TYPE_CHECKING, Any

from omr_scenarios.phrases import bound, counted, listed, setting, span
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
        NextStep("Run `omr audit` to look for a better strategy that is not on the menu."),
        _plot(result.details["tables"], summary["value_scale"]),
        *as_details(
            Notes("How it was measured", _method(summary, result.scenario["equilibria"]["menu"]))
        ),
        *setup_notes(summary),
    ]


def _verdict(summary: dict[str, Any], name: str, seller: dict[str, Any]) -> Verdict:
    scale, regret = summary["value_scale"], seller["menu_regret"]
    sure, undecided = len(seller["equilibria"]), len(seller["undecided"])
    among = f"among {counted(summary['profiles'], 'strategy profile')}"
    if regret is None:
        least = bound(seller["closest"]["gain"]["low"] * scale, upper=False, digits=2)
        text = (
            f"no pure equilibrium {among}, so there is no equilibrium regret to report. Even in "
            f"the most stable profile, a buyer gains at least {least} by switching its strategy."
        )
    elif not sure:
        most = bound(regret["upper"] * scale, upper=True, digits=3)
        text = (
            f"no pure equilibrium is confirmed {among}, but there are too few episodes to decide "
            f"on {undecided:,} of them: raise --seeds. If there is an equilibrium, the seller's "
            f"regret in it is at most {most}."
        )
    else:
        text = f"{sure:,} pure {'equilibrium' if sure == 1 else 'equilibria'} {among}"
        if undecided:
            text += f", and too few episodes to decide on {undecided:,} more"
        text += (
            ". In the equilibrium that is worst for the seller, its regret is "
            f"{span(regret['lower'], regret['upper'], scale)}."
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
        f"A profile is one strategy from the menu for each buyer{order}. It is an equilibrium if "
        f"no buyer can raise its utility by more than {setting(summary['tolerance'] * scale)} by "
        f"switching alone to another strategy. {REGRET}"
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
    entries = "; ".join(_entry(name, entry) for name, entry in menu.items() if name in used)
    return [
        f"The menu has these strategies: {entries}.",
        "A buyer's payoff is its utility, discounted from its own first round.",
        "With 95% confidence, the intervals of all the gains hold at once. Revenue and regret are "
        "measured on fresh episodes, which played no part in choosing the profiles.",
    ]


def _entry(name: str, entry: Any) -> str:
    table = entry if isinstance(entry, dict) else {"kind": entry}
    options = ", ".join(f"{key} {value}" for key, value in table.items() if key != "kind")
    return f"{name} ({options})" if options else name


def _limits(summary: dict[str, Any]) -> list[str]:
    lines = [
        "Only pure strategies from the scenario's menu were tried. An equilibrium among them need "
        "not be one of the full game, so the paper's strategic regret may be higher or lower."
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
