"""`omr train`, with the method that needs no extra."""

import csv
import json
import re
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

import omr_scenarios
from omr_agents.buyers import rollouts
from omr_agents.buyers.policy_gradient import PolicyGradient
from omr_scenarios.cli import app

SHORT = ["--set", "rounds=20", "--set", "sellers.omr.algorithm.eta=1", "--seeds", "50"]
STEPS_AN_ITERATION = 128 * 21


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rollouts, "_MOST_GAMES", 128)


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setattr("omr_scenarios.reports.html.to_html", lambda *parts: "")


def omr(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def train(*arguments, out="out", iterations=8):
    steps = ["--steps", iterations * STEPS_AN_ITERATION] if iterations else []
    return omr("train", "bakery", "--method", "learn", "--out", out, *SHORT, *steps, *arguments)


def interrupted(*arguments, after=3, **options):
    iterate = PolicyGradient.iterate

    def stopping(self):
        iterate(self)
        if self.done > after:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PolicyGradient, "iterate", stopping)
        ran = train(*arguments, **options)
    assert ran.exit_code == 130 and "--resume" in ran.stderr


def contents(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def refused(ran, message):
    assert ran.exit_code == 2 and re.search(message, ran.stderr), ran.output


def test_the_pasted_lines_give_the_scored_buyer():
    ran = train("--details")
    assert ran.exit_code == 0 and "omr: manipulable: gain of at least" in ran.stdout
    result = omr_scenarios.load_result("out")
    assert set(result.figures()) == {"bidding_rule", "learning", "prices"}
    assert f"buyer plays by {result.summary['rule']}." in " ".join(ran.stdout.split())
    pasted = tomllib.loads(re.search(r"\[\[buyers]]\n(.+ = .+\n)+", ran.stdout)[0])
    seller = result.summary["sellers"]["omr"]
    for label, overrides in ("trained", pasted), ("truthful", {}):
        played = omr_scenarios.run(omr_scenarios.load("out", overrides)).summary["sellers"]["omr"]
        assert seller[label] == {"utility": played["utilities"][0], "revenue": played["revenue"]}
    difference = seller["trained"]["utility"]["mean"] - seller["truthful"]["utility"]["mean"]
    assert seller["gain"]["mean"] == pytest.approx(difference)
    rows = list(csv.DictReader(Path("out/curve.csv").read_text().splitlines()))
    assert [float(row["utility"]) for row in rows] == json.loads(contents()["buyer.json"])["curve"]
    assert len(rows) == 8 and int(rows[-1]["steps"]) == result.summary["steps"]


@pytest.mark.usefixtures("without_plots")
class TestFolders:
    def test_the_saved_scenario_repeats_the_training(self):
        first = train("--seller", "sum", "--seed", 5, "--json")
        again = omr("train", "out", "--method", "learn", "--out", "again", "--json")
        assert json.loads(first.stdout)["sellers"] == json.loads(again.stdout)["sellers"]
        assert contents()["buyer.json"] == contents("again")["buyer.json"]

    def test_a_resumed_training_ends_as_an_unbroken_one(self):
        train(out="whole")
        interrupted()
        assert list(contents()) == ["resume.zip"]
        Path("out/.resume.zip.draft-0123abcd").write_text("what a kill leaves")
        interrupted("--resume", after=5)
        assert train("--resume", iterations=None).exit_code == 0
        whole, resumed = contents("whole"), contents()
        assert whole.keys() == resumed.keys()
        assert all(whole[name] == resumed[name] for name in ("buyer.json", "curve.csv"))

    def test_a_finished_training_can_be_lengthened_and_says_so(self):
        assert "changed on resuming" not in train(iterations=3).stdout
        before = json.loads(contents()["buyer.json"])["curve"]
        assert "a different --steps" in " ".join(
            train("--resume", "--seeds", 7, "--details", iterations=5).stdout.split()
        )
        after = json.loads(contents()["buyer.json"])["curve"]
        assert len(after) == 5 and after[:3] == before
        refused(train("--resume", iterations=4), "already trained for")

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            (["--seed", 1], "seed: 0 then, and 1 now"),
            (["--seller", "sum"], "seller: 'omr' then"),
            (["--set", "sellers.omr.algorithm.eta=2"], "seller's settings"),
            (["--set", "market.low=0.6"], "market"),
            (["--set", "buyers.0.discount=0.5"], "buyers"),
            (["--set", "audit.bids=[0.5]"], "bids"),
        ],
    )
    def test_a_different_training_is_not_resumed(self, change, message):
        interrupted(after=0)
        before = contents()
        refused(train("--resume", *change), f"different training. It differs in its {message}")
        assert contents() == before

    def test_an_edited_table_is_a_different_training(self):
        table = ["--set", 'market={kind="table", path="bids.csv", value="v"}']
        Path("bids.csv").write_text("v\n" + "1\n2\n" * 10)
        interrupted(*table, after=0)
        Path("bids.csv").write_text("v\n" + "2\n1\n" * 10)
        refused(train("--resume", *table), "differs in its market")

    def test_nothing_is_lost_unasked(self):
        refused(train("--resume"), "no training to resume")
        interrupted(after=0)
        refused(train(), "pass --resume")
        refused(train("--resume", "--overwrite"), "without --overwrite")
        Path("out/notes.txt").write_text("mine")
        for flag in "--resume", "--overwrite":
            refused(train(flag), "lose notes.txt")
        Path("out/resume.zip").unlink()
        refused(train("--overwrite"), "not a results folder")
        assert contents() == {"notes.txt": b"mine"}

    def test_earlier_results_outlast_an_interrupted_overwrite(self):
        train(iterations=1)
        before = contents()
        interrupted("--overwrite", "--seed", 1)
        assert contents() | {"resume.zip": b""} == before | {"resume.zip": b""}
        assert json.loads(train("--resume", "--seed", 1, "--json").stdout)["seed"] == 1

    def test_a_buyer_that_was_moved_away_is_written_again(self):
        train(iterations=1)
        Path("out/buyer.json").rename("buyer.json")
        assert train("--resume", iterations=None).exit_code == 0
        assert contents()["buyer.json"] == Path("buyer.json").read_bytes()

    def test_a_damaged_checkpoint_is_refused(self):
        interrupted(after=1)
        whole = contents()["resume.zip"]
        method = whole.rindex(b"PK\x01\x02") + 10  # of compression
        cut, flipped = whole[:-100], whole[:2000] + b"?" + whole[2001:]
        for damaged in cut, flipped, whole[:method] + b"?" + whole[method + 1 :]:
            Path("out/resume.zip").write_bytes(damaged)
            refused(train("--resume"), "resume.zip is damaged")
        assert train("--overwrite", iterations=1).exit_code == 0


def test_lying_to_a_fixed_price_is_never_called_a_gain():
    overrides = {"rounds": 10, "sellers.flat": {"kind": "fixed", "price": 0.8}}
    scenario = omr_scenarios.load("bakery", overrides | {"buyers.0.count": 2})
    result = omr_scenarios.train(scenario, seller="flat", buyer=1, method="learn", steps=5_000)
    assert "flat: no gain found. Buyer 1, trained with the learn" in str(result)
    assert result.summary["sellers"]["flat"]["gain"]["mean"] <= 0
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "lern"], "Did you mean 'learn'"),
        (["--steps", 0], "steps must be"),
        (["--steps", 10**10], "steps can be at most"),
        (["--buyer", 1], "buyer must be"),
        (["--seller", "omr", "--seller", "sum"], "one seller"),
        (["--buyer", 0, "--buyer", 1], "use --learners 0,1"),
        (["--learners", "all", "--buyer", 0], "without --buyer"),
        (["--learners", "all", "--cartel", "all"], "without --cartel"),
        (["--learners", "0,1"], "learners: buyer must be"),
        (["--learners", "some"], "0,2 or top:10 or all"),
        (["--learners", "all", "--workers", 0], "workers must be"),
        (["--set", "buyers.0.count=30", "--learners", "all"], "buyer 20 has no round"),
        (["--set", "buyers.0.count=101", "--learners", "all"], "over the limit of 100"),
        (["--set", "rounds=100000000"], "lower rounds"),
        (["--set", "buyers.0.count=30", "--buyer", 25], "buyer 25 has no round"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(arguments, message):
    refused(train(*arguments), message)
    assert not Path("out").exists()


def test_without_the_extra_the_message_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    refused(omr("train", "bakery", "--out", "out"), re.escape('pip install ".[ppo]"'))


def test_the_gain_is_judged_as_an_audit_judges_it():
    changes = {"rounds": 20, "seeds": 10, "sellers.sum.rho": 0.01, "audit.learn_iterations": 1}
    changes |= {"train.defaults": 2, "audit.defaults": 2}  # whose buyer lies even when that loses
    scenario = omr_scenarios.load("bakery", changes).with_sellers(["sum"])
    trained = omr_scenarios.train(scenario, method="learn").summary["sellers"]["sum"]
    audited = omr_scenarios.audit(scenario, methods=["learn"]).summary["sellers"]["sum"]
    assert trained["unseen"] > 0
    assert trained["gain"] == audited["methods"]["learn"]["gain"]
