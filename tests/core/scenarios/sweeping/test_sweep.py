"""A sweep's figures, folder and report. Cells are played in this process, for speed."""

import csv
import io
import re
import shlex
import shutil

import pytest
from typer.testing import CliRunner

import omr_scenarios
from omr_agents import FixedPrice
from omr_env.errors import InputError
from omr_scenarios import load, load_result, run, sweep
from omr_scenarios.cli import app
from omr_scenarios.reports import html
from omr_scenarios.sweeping import cells, folder
from omr_scenarios.sweeping import sweep as sweeping
from support.sweeps import Project, contents

GRID = {"buyers.0.share": [0.5, 1]}


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    def play_here(jobs, workers):
        yield from ((number, cells.play_cell(job)) for number, job in jobs)

    monkeypatch.setattr(sweeping, "play_locally", play_here)
    monkeypatch.setattr(html, "_image", lambda plot: "")  # drawing is slow, and tested below


@pytest.fixture
def project(tmp_path):
    (tmp_path / "project").mkdir()
    return Project(tmp_path / "project")


def test_rows_are_what_single_runs_give():
    base = load("bakery", {"seeds": 5, "rounds": 30})
    experts = [{"kind": "grid", "step": step, "nonnegative": True} for step in (0.5, 0.1)]
    result = sweep(base, {"sellers.sum.rho": [0.1, 1], "sellers.omr.experts": experts})
    rows = result.summary["rows"]
    assert [(row["cell"], row["seller"]) for row in rows] == [
        (cell, seller) for cell in range(4) for seller in ("omr", "sum")
    ]
    for row in rows:
        alone = run(base.with_overrides({key: row[key] for key in result.summary["grid"]})).summary
        seller = alone["sellers"][row["seller"]]
        assert [row[f"revenue{end}"] for end in ("", "_low", "_high")] == [
            seller["revenue"][part] for part in ("mean", "low", "high")
        ]
        assert row["regret_upper"] == seller["regret"]["upper"]
        assert row["optimum_lower"] == alone["optimum"]["lower"]
        assert result.details["cells"][row["cell"]] == alone
    table = list(csv.DictReader(io.StringIO(result.files["sweep.csv"].decode())))
    assert [float(row["revenue"]) for row in table] == [row["revenue"] for row in rows]
    assert table[0]["sellers.omr.experts"] == '{kind="grid", step=0.5, nonnegative=true}'


def test_rows_are_what_single_audits_give():
    small = {"seeds": 20, "rounds": 30, "audit.methods": ["search"], "audit.search_episodes": 100}
    base = load("bakery", small).with_sellers(["omr"])
    result = sweep(base, {"buyers.0.discount": [0, 0.99]}, audit=True)
    myopic, patient = result.summary["rows"]
    alone = omr_scenarios.audit(base).summary["sellers"]["omr"]
    assert patient["gain_low"] == alone["methods"]["search"]["gain"]["low"] > 0
    assert patient["truthful_revenue"] == alone["truthful"]["revenue"]["mean"]
    assert myopic["gain"] <= 0
    assert "omr: lying pays in 1 of 2 cells" in str(result)
    assert re.search(
        r"That gain is [\d.]+ ± [\d.]+, on top of a utility", " ".join(str(result).split())
    )
    assert list(result.figures()) == ["gain", "revenue"]


def test_regret_a_round_is_plotted_against_rounds_on_a_log_axis():
    scenario = {
        "market": {"kind": "uniform", "low": 0.75, "high": 0.75},
        "sellers": {"<$script$>": {"kind": "fixed", "price": 0.5}},
        "seeds": 2,
        "rounds": 1,
    }
    result = sweep(scenario, {"sellers.<$script$>.price": [0.5, 0.25], "rounds": [400, 4]})
    assert result.summary["rounds"] is None
    assert "regret per round lies in the range 0.25 to 0.50 in games of 4 rounds" in " ".join(
        str(result).split()
    )
    (axes,) = result.figures()["regret"].axes
    assert (axes.get_xlabel(), axes.get_xscale()) == ("rounds", "log")
    lines = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert lines["price=0.5"] == [[4, 0.25], [400, 0.25]]
    assert lines["price=0.25"] == [[4, 0.5], [400, 0.5]]


def test_the_printed_command_repeats_a_sweep_with_defaults_that_follow_the_grid(tmp_path):
    # SUM's max_discount, and so its rho, follows the buyer's discount unless it is given.
    base = load("bakery", {"seeds": 3, "rounds": 20, "sellers.sum.max_discount": None})
    first = sweep(base, {"buyers.0.discount": [0, 0.5]}, out=tmp_path / "first")
    assert first.details["cells"][0]["sellers"]["sum"]["rho"] == 1
    opened = load_result(tmp_path / "first")
    assert (opened.summary, opened.details, opened.files) == (
        first.summary,
        first.details,
        first.files,
    )
    command = str(opened).partition("\n- omr ")[2].partition("\n\n")[0]
    words = [str(tmp_path / "first") if word == "DIR" else word for word in shlex.split(command)]
    for out in "second", "first":
        assert CliRunner().invoke(app, [*words, "--out", str(tmp_path / out)]).exit_code == 0
    assert load_result(tmp_path / "second").summary == first.summary


def test_resuming_plays_only_failed_and_damaged_cells(project, tmp_path):
    grid, out = {"buyers.0.fault": ["none", "raise", "wait"], "rounds": [5, 0]}, tmp_path / "out"
    (project.folder / "armed").touch()
    failed = sweep(project.scenario, grid, out=out).summary["failed"]
    assert [each["cell"] for each in failed] == [1, 2, 3, 5]
    assert "rounds must be a whole number" in failed[0]["error"]
    (project.folder / "armed").unlink()
    (out / "cells" / "4.json").write_text('{"settings": ')
    (out / "cells" / ".2.json.draft-0123abcd").write_text("{")
    project.played()
    sweep(project.scenario, grid, out=out)
    assert {fault for fault, *_ in project.played()} == {"raise", "wait"}
    sweep(project.scenario, grid, out=tmp_path / "fresh")
    assert contents(out) == contents(tmp_path / "fresh")


def test_a_sweep_whose_cells_all_fail_still_has_a_report(project, tmp_path):
    (project.folder / "armed").touch()
    sweep(project.scenario, {"buyers.0.fault": ["raise"]}, out=tmp_path / "out")
    assert "1 of 1 cell failed" in (tmp_path / "out" / "report.html").read_text()


def test_a_different_sweep_is_refused_and_nothing_is_lost(project, tmp_path, monkeypatch):
    helper = project.module.with_stem(f"{project.module.stem}_helper")
    helper.write_text("")
    project.module.write_text(f"import {helper.stem}\n{project.module.read_text()}")
    table, out = project.folder / "bids.csv", tmp_path / "out"
    table.write_text("bid\n" + "3\n4\n" * 5)
    base = load(project.scenario, {"market": {"kind": "table", "path": table, "value": "bid"}})
    sweep(base, GRID, out=out)
    before = contents(out)

    def refused(reason, scenario=base, grid=GRID, **options):
        with pytest.raises(InputError, match=f"holds a different sweep: {reason}"):
            sweep(scenario, grid, out=out, **options)
        assert contents(out) == before

    refused("its scenario differs in seeds", base.with_overrides({"seeds": 3}))
    refused("its grid is --grid buyers.0.share=0.5,1", grid={"buyers.0.share": [1, 0.5]})
    refused("its cells are runs", audit=True)
    for file in table, project.module, helper:
        text = file.read_text()
        file.write_text(text + "5\n")
        refused(f"the (file|module) {file.stem}(.csv)? has changed")
        file.write_text(text)
    with monkeypatch.context() as patch:
        patch.setattr(folder, "RULES_VERSION", folder.RULES_VERSION + 1)
        refused("its rules version")

    project.played()
    moved = shutil.copy(table, tmp_path)
    sweep(base.with_overrides({"market.path": moved}), GRID, out=out)
    assert not project.played()
    sweep(base, {"seed": [7]}, out=out, overwrite=True)
    assert [path.name for path in (out / "cells").iterdir()] == ["0.json"]
    assert load_result(out).summary["seed"] == 7


@pytest.mark.parametrize("name", ["notes.txt", "cells/notes.txt", "summary.json", "sweep.json"])
def test_foreign_files_are_refused_even_when_overwriting(name, project, tmp_path):
    out = tmp_path / "out"
    if "notes" in name:
        sweep(project.scenario, GRID, out=out)
    out.mkdir(exist_ok=True)
    (out / name).write_text("{}")
    before = contents(out)
    with pytest.raises(InputError, match=name):
        sweep(project.scenario, GRID, out=out, overwrite=True)
    assert contents(out) == before


def test_a_module_edited_midway_fails_the_later_cells(project):
    plan = cells.make_plan("run", load(project.scenario), GRID)
    assert cells.play_cell(plan.job(plan.cells[0])).error is None
    project.module.write_text(project.module.read_text() + "# edited")
    assert "not what the sweep began with" in cells.play_cell(plan.job(plan.cells[1])).error


def test_a_python_object_cannot_be_resumed(tmp_path):
    scenario = load("bakery", {"sellers.mine": FixedPrice(price=0.5)})
    with pytest.raises(InputError, match="module:Class"):
        sweep(scenario, {"seed": [0]}, out=tmp_path / "out")


def test_long_settings_that_are_cut_short_keep_their_own_lines(project):
    names = [f"${'x' * 50}{end}" for end in "ab"]
    result = sweep(project.scenario, {"sellers.flat.price": [0, 0.005, 0.5], "name": names})
    figure = result.figures()["revenue"]
    assert figure.axes[0].get_xscale() == "symlog"
    assert len({text.get_text() for text in figure.legends[0].get_texts()}) == 2


def test_each_table_in_a_grid_has_its_own_notes(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    (project.folder / "whole.csv").write_text("bid\n3\n4\n")
    (project.folder / "gappy.csv").write_text("bid\n3\nNA\n4\n")
    market = {"kind": "table", "path": "whole.csv", "value": "bid"}
    base = load(project.scenario, {"market": market, "rounds": 2})
    result = sweep(base, {"market.path": ["whole.csv", "gappy.csv"]})
    whole, gappy = (set(cell["table"]) for cell in result.details["cells"])
    assert gappy - whole
    assert all(note in " ".join(str(result).split()) for note in gappy | whole)
