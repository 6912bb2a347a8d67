"""Scenario files: what they build, how they may be saved, and how mistakes are reported."""

import codecs
import datetime
import inspect
import pickle
import sys

import numpy as np
import pytest

import omr_scenarios
from omr_agents import Truthful, Underbid
from omr_env import InputError
from omr_scenarios.spec.kinds import ROLES
from omr_scenarios.spec.overrides import parse_value
from omr_scenarios.spec.schema import ScenarioSettings
from omr_scenarios.spec.sources import shipped_names
from support.policies import LastBid, record

CAFE = """\
description = "Café “Zoë” €"
rounds = 6

[market]
kind = "sequence"
values = [0.5, 0.75]
repeat = true

[schedule]
kind = "explicit"
order = [2, 0]
repeat = true

[sellers.flat]
kind = "fixed"
price = 0.25

[[buyers]]
discount = 0.5
count = 2

[[buyers]]
kind = "underbid"
cap = 0.1
"""


def played(scenario, seller=None):
    name = scenario.seller_name(seller)
    return record(scenario.game, scenario.sellers[name], scenario.buyers(name))


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


@pytest.fixture
def own_modules(monkeypatch):
    """Keeps the modules that a test writes out of later tests."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    before = set(sys.modules)
    yield
    for name in set(sys.modules) - before:
        if name.startswith(("mine", "agents")):
            del sys.modules[name]


def test_a_file_builds_the_game_that_it_describes(tmp_path):
    scenario = omr_scenarios.load(write(tmp_path / "cafe.toml", CAFE))
    rounds = played(scenario)
    assert (scenario.name, scenario.game.discounts.tolist()) == ("cafe", [0.5, 0.5, 0.9])
    assert rounds["buyer"].tolist() == [[2, 0] * 3]
    np.testing.assert_allclose(rounds["bid"], [[0.1, 0.75] * 3])
    assert scenario.env().possible_agents == ["seller_0", "buyer_0", "buyer_1", "buyer_2"]
    assert scenario.parallel_env(seller="flat").possible_agents[0] == "buyer_0"


@pytest.mark.parametrize(
    "saved",
    [
        CAFE.encode("utf-8-sig"),
        CAFE.encode("utf-16"),
        codecs.BOM_UTF16_BE + CAFE.encode("utf-16-be"),
        CAFE.encode("utf-16-le"),
        CAFE.encode("cp1252"),
        CAFE.replace("\n", "\r\n").encode(),
        CAFE.replace("\n", " \t\n\n  ").encode(),
    ],
    ids=["bom", "utf16", "utf16-be", "utf16-bare", "cp1252", "crlf", "spaces"],
)
def test_files_as_people_save_them(tmp_path, saved):
    clean = omr_scenarios.load(write(tmp_path / "cafe.toml", CAFE)).resolved()
    (tmp_path / "cafe.toml").write_bytes(saved)
    assert omr_scenarios.load(tmp_path / "cafe.toml").resolved() == clean


@pytest.mark.parametrize("name", shipped_names())
def test_shipped_scenarios_resolve_to_themselves(name):
    scenario = omr_scenarios.load(name)
    assert scenario.description
    assert omr_scenarios.load(scenario.resolved()).resolved() == scenario.resolved()
    assert pickle.loads(pickle.dumps(scenario)).resolved() == scenario.resolved()


def test_sum_takes_the_papers_rho_for_the_most_patient_buyer():
    changes = {"sellers.sum.max_discount": None, "buyers": [{"discount": 0.5}, {"discount": 0.9}]}
    rho = omr_scenarios.load("bakery", changes).sellers["sum"].rho
    assert rho == pytest.approx(0.1 * 0.25**5 / (3 * 0.9))


def test_overrides_leave_the_original_alone():
    bakery = omr_scenarios.load("bakery")
    changes = {"sellers.sum.rho": 0.1, "buyers[0].discount": 0.5, 'sellers."a.b"': LastBid()}
    changed = bakery.with_overrides(changes | {"buyers.0": Underbid(cap=0.25)})
    assert (changed.sellers["sum"].rho, changed.game.discounts[0]) == (0.1, 0.5)
    assert list(changed.sellers) == ["omr", "sum", "a.b"]
    assert played(changed, "a.b")["bid"].max() == 0.25
    assert bakery.with_overrides({}).resolved() == omr_scenarios.load("bakery").resolved()


@pytest.mark.parametrize(
    ("text", "value"),
    [("0.1", 0.1), ("1_000", 1000), ("true", True), ("ftpl", "ftpl"), ("{a = [1]}", {"a": [1]})],
)
def test_values_on_the_command_line(text, value):
    assert parse_value(text) == value


def test_a_table_is_found_beside_the_scenario_and_gives_the_schedule(tmp_path, monkeypatch):
    write(tmp_path / "study" / "data" / "bids.csv", "who,bid\nann,10\nbob,40\nann,20\n")
    market = '[market]\nkind = "table"\npath = "data/bids.csv"\nvalue = "bid"\nbuyer = "who"\n'
    write(tmp_path / "study" / "s.toml", market + '[sellers.a]\nkind = "fixed"\nprice = 0.5\n')
    monkeypatch.chdir(tmp_path)
    scenario = omr_scenarios.load("study/s.toml")
    rounds = played(scenario)
    assert (rounds["value"] * scenario.value_scale).tolist() == [[10, 40, 20]]
    assert rounds["buyer"].tolist() == [[0, 1, 0]]


def test_own_classes_in_every_role():
    scenario = omr_scenarios.load(
        {
            "rounds": 30,
            "market": {"kind": "support.policies:Seasons"},
            "buyers": [{"kind": "support.policies:Haggler"}],
            "sellers": {
                "last": {"kind": "support.policies:LastBid", "share": 0.5},
                "leader": {
                    "kind": "omr",
                    "experts": {"kind": "grid", "step": 0.5},
                    "algorithm": {"kind": "support.policies:FollowTheLeader"},
                },
            },
        }
    )
    last = played(scenario, "last")
    np.testing.assert_allclose(last["price"][0, 1:], last["bid"][0, :-1] / 2)
    assert played(scenario, "leader")["revenue"].sum() > 0


OWN_SELLER = (
    "import omr_env\nclass Flat(omr_env.Seller):\n    def commit(self, view): return 0.125\n"
)


@pytest.mark.parametrize("module", ["mine", "agents.mine"])
def test_a_module_beside_the_scenario_is_found_again_from_the_results(
    tmp_path, own_modules, module
):
    write(tmp_path / "study" / f"{module.replace('.', '/')}.py", OWN_SELLER)
    text = CAFE.replace('"fixed"\nprice = 0.25', f'"{module}:Flat"')
    omr_scenarios.run(write(tmp_path / "study" / "s.toml", text)).save(tmp_path / "out")
    assert 'python_path = [\n    "../study",\n]' in (tmp_path / "out/scenario.toml").read_text(
        "utf-8"
    )
    sys.path.remove(str(tmp_path / "study"))
    del sys.modules[module]
    assert (played(omr_scenarios.load(tmp_path / "out"))["price"] == 0.125).all()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import not_installed_anywhere", "mine imports not_installed_anywhere"),
        ("class Flat(:", r"mine.py, line 1"),
        ("class Flats: pass", "Did you mean 'Flats'"),
        ("class Flat: pass", "Flat must subclass omr_env.Seller"),
        ("import omr_env\nclass Flat(omr_env.Seller): pass", "Flat must define commit"),
    ],
)
def test_a_faulty_module(tmp_path, monkeypatch, own_modules, source, message):
    write(tmp_path / "mine.py", source)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        omr_scenarios.load("bakery", {"sellers.mine": "mine:Flat"})


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("round", 5, "unknown key 'round'. Did you mean 'rounds'"),
        ("rounds", None, "the key rounds is missing"),
        ("rounds", 10**11, "rounds must be a whole number from 1 to 10,000,000,000"),
        ("rounds", True, "rounds must be a whole number"),
        ("seeds", 0, "seeds must be a whole number from 1 to 1,000,000"),
        ("seed", -1, "seed must be a whole number from 0"),
        ("format", 2, "format must be"),
        ("public_values", "yes", "public_values: should be a valid boolean, not 'yes'"),
        ("market", None, "the key market is missing"),
        ("market.kind", "unifrom", "market: unknown kind 'unifrom'. Did you mean 'uniform'"),
        ("market.kind", ["uniform"], "market: unknown kind"),
        ("market.kind", None, "market: the key 'kind' is missing"),
        ("market.hihg", 1, "market: unknown key 'hihg'. Did you mean 'high'"),
        ("market.high", 1.5, r"market: high must be a number in \[0.7, 1\], not 1.5"),
        ("market.low", "0,7", r"low must be a number in \[0, 1\], not '0,7'"),
        ("market", {"kind": "linear"}, "market: the key 'dim' is missing"),
        ("market", {"kind": "sequence", "values": [0.1, 2]}, "that of round 2 is 2"),
        ("market", {"kind": "linear", "dim": 9}, "sellers.omr: a grid .* too many to list"),
        ("market", {"kind": "table", "path": 5, "value": "bid"}, "market: .*path"),
        ("schedule.kind", "column", 'needs a market of kind "table"'),
        ("schedule.kind", "colum", "Did you mean 'column'"),
        ("buyers", [], "buyers: list should have at least 1 item"),
        ("buyers", {"kind": "truthful"}, "buyers: should be a valid list"),
        ("buyers.0.discount", 1, r"buyers.0: discount must be a number in \[0, 1\), not 1"),
        ("buyers.0.discont", 0.5, "buyers.0: unknown key 'discont'. Did you mean 'discount'"),
        ("buyers.0.count", 10**7, "count must be a whole number from 1 to 1,000,000"),
        ("buyers.1.kind", "bandit", "follow it with a number from 0 to 0"),
        ("buyers.0", LastBid(), "buyers.0: LastBid must subclass omr_env.Buyer"),
        ("sellers.omr", Truthful(), "sellers.omr: Truthful must subclass omr_env.Seller"),
        ("sellers.summ.rho", 0.1, "unknown seller 'summ'. Did you mean 'sum'"),
        ("sellers.sum.rho", 2, r"sellers.sum: rho must be a number in \[0, 1\]"),
        ("sellers.sum.rho", float("nan"), "rho must be a number"),
        ("sellers.omr.experts.stp", 1, "sellers.omr.experts: unknown key 'stp'"),
        ("sellers.omr.experts.nonnegative", "no", "nonnegative must be true or false"),
        ("sellers.omr.kind", "nowhere:Seller", "there is no module 'nowhere'"),
        ("sellers.omr.kind", "a/b.py:Seller", "not of the form module:Class"),
        ("optimum.node", 5, "optimum: unknown key 'node'. Did you mean 'nodes'"),
        ("audit.bids", [0.5, 7], r"audit.bids.1 must be a number in \[0, 1\]"),
        ("rounds.x", 1, "rounds is a single value"),
    ],
)
def test_a_mistake_is_named(key, value, message):
    with pytest.raises(InputError, match=message):
        omr_scenarios.load("bakery", {key: value})


def test_a_missing_or_broken_file_is_named(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'bakery'"):
        omr_scenarios.load("bakry")
    with pytest.raises(InputError, match=r"not valid TOML: .*line 2"):
        omr_scenarios.load(write(tmp_path / "s.toml", "seeds = 1\nrounds = 0,5"))
    with pytest.raises(InputError, match="is a folder"):
        omr_scenarios.load(tmp_path)


def test_no_value_of_any_key_gives_a_traceback(tmp_path):
    bids = str(write(tmp_path / "bids.csv", "bid\n1\n2\n"))
    needed = {"dim": 1, "period": 2, "values": [0.5], "base": "uniform", "value": "bid"}
    needed |= {"path": bids, "order": [0], "price": 0.5, "weights": [[1]], "seller": "omr"}
    needed |= {"max_discount": 0.5}
    places = {"buyer": "buyers.0", "seller": "sellers.s"}
    places |= {part: f"sellers.s.{part}" for part in ("experts", "algorithm")}
    base = {"rounds": 1, "market": "uniform", "sellers": {"s": {"kind": "omr", "experts": "grid"}}}
    odd = [-1, 0, 1e308, 10**30, float("nan"), True, "", "x", "\0", [], [[]], ["x"], [1, [2]], {}]
    odd += ["~nobody-has-this-name/x", "x" * 5000, {"x": 1}, datetime.date(2020, 1, 1)]
    trials = [{key: value} for key in ScenarioSettings.model_fields for value in odd]
    for role, (_, kinds) in ROLES.items():
        for kind, factory in kinds.items():
            keys = inspect.signature(factory).parameters
            table = {"kind": kind} | {
                k: needed[k] for k in keys if keys[k].default is keys[k].empty
            }
            trials += [
                {places.get(role, role): table | {key: value}} for key in keys for value in odd
            ]
    crashes, refused = [], 0
    for changes in trials:
        try:
            omr_scenarios.load(base, changes)
        except InputError:
            refused += 1
        except Exception as error:
            crashes.append((changes, repr(error)))
    assert crashes == []
    assert 0.8 * len(trials) < refused < len(trials)
