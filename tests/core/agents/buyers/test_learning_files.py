"""Saved learning buyers, and trained buyers in scenarios."""

import json
import os
import pickle
import shutil

import numpy as np
import pytest

import omr_scenarios
from omr_agents import Learning, Truthful, train_buyer
from omr_agents.buyers.policy_gradient import PolicyGradient
from omr_env import BatchView, Game, InputError, Observation, play
from omr_scenarios.spec import scenario as scenarios
from support.stored import FIXTURES

# Written in format 1, which every later version must open and play the same. Never rewrite it.
FORMAT_1 = FIXTURES / "learning-buyer-format-1.json"
SHORT = {"rounds": 8, "seeds": 20}
UNTRAINED = {"kind": "learning", "iterations": 2, "discount": 0.99}


def plain_bid(saved, seen):
    """Format 1, read a number at a time."""
    senses, layers, menu = saved["senses"], saved["layers"], saved["menu"]
    clock = np.float32(1 / (1 + senses["pace"] * max(0, float(seen.progress) - senses["start"])))
    features = [seen.progress, clock, seen.value, *seen.context]
    for past in seen.past_prices, seen.own_bids, seen.own_sold:
        features += list(past[: senses["window"]])

    def held(number, low, high):
        return round(min(max(number, low), high) * 2**16) / 2**16

    def layer(name, inputs):
        columns = zip(zip(*layers[name], strict=True), layers[f"{name}_bias"], strict=True)
        return [sum(map(float.__mul__, inputs, weights)) + bias for weights, bias in columns]

    scaled = zip(features, saved["centre"], saved["scale"], strict=True)
    inputs = [held((float(feature) - centre) * scale, -4, 4) for feature, centre, scale in scaled]
    scores = layer("output", [held(unit, 0, 16) for unit in layer("hidden", inputs)])
    k = scores.index(max(scores))
    return np.float32(
        min(menu["caps"][k], menu["shares"][k] * float(seen.value) + menu["amounts"][k])
    )


def test_format_1_still_opens_and_bids_as_it_did():
    setting = Game(rounds=200).setting
    arrays = np.random.default_rng(0).random((60, setting.observation_size))
    seen, slots = Observation(arrays, setting), np.arange(60)
    bids = Learning.load(FORMAT_1).bid(BatchView(slots, slots, seen.context, seen.value, seen))
    saved = json.loads(FORMAT_1.read_text())
    assert saved["format"] == 1
    assert bids.tolist() == [plain_bid(saved, Observation(row, setting)) for row in arrays]
    bakery = omr_scenarios.load("bakery")
    totals = play(bakery.game, bakery.sellers["omr"], Learning.load(FORMAT_1), episodes=50)
    assert totals.utility.mean() > 37


def test_a_saved_buyer_is_the_same_buyer(tmp_path):
    short = omr_scenarios.load("bakery", SHORT)
    learnt = train_buyer(short.game, short.sellers["omr"], iterations=2)
    learnt.save(tmp_path / "new" / "buyer.json")
    copies = Learning.load(tmp_path / "new" / "buyer.json"), pickle.loads(pickle.dumps(learnt))
    scores = [
        play(short.game, short.sellers["omr"], each, episodes=50).utility.tolist()
        for each in (learnt, *copies)
    ]
    assert scores[0] == scores[1] == scores[2]
    assert copies[0].to_bytes() == learnt.to_bytes() and copies[0].curve == learnt.curve


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "buyer.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        Learning.load(FORMAT_1).save(tmp_path / "buyer.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def edited(**changes):
    saved = json.loads(FORMAT_1.read_text()) | changes
    return json.dumps({key: value for key, value in saved.items() if value is not None}).encode()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "damaged"),
        (FORMAT_1.read_bytes()[:-200], "damaged"),
        (pickle.dumps([1]), "damaged"),
        (b"PK\x03\x04", 'needs kind = "ppo"'),
        (b"[1]", "not a saved learning buyer"),
        (edited(format=3), "format 3.*upgrade"),
        (edited(format="1"), "damaged"),
        (edited(layers=None), "'layers' is missing"),
        (edited(senses=[]), "damaged"),
        (edited(centre=[0.0]), "centre has shape"),
        (edited(curve=[float("nan")]), "curve must hold numbers"),
        (edited(until=2), "until must be"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_file_is_refused(tmp_path, content, message):
    (tmp_path / "buyer.json").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Learning.load(tmp_path / "buyer.json")


def test_a_game_that_it_does_not_fit_is_refused():
    seller = omr_scenarios.load("bakery").sellers["omr"]
    with pytest.raises(InputError, match="last 4 rounds, and this game's window is 2"):
        play(Game(window=2), seller, Learning.load(FORMAT_1))
    with pytest.raises(InputError, match=r"buyers\.1: .*dimension 1, and this game's have 3"):
        omr_scenarios.load("contextual", {"buyers.1": {"kind": "learning", "path": str(FORMAT_1)}})


def test_a_scenario_loads_a_path_from_its_own_folder(tmp_path):
    shutil.copy(FORMAT_1, tmp_path / "mine.json")
    (tmp_path / "s.toml").write_text(
        'rounds = 5\nmarket = "uniform"\n[[buyers]]\nkind = "learning"\npath = "mine.json"\n'
    )
    scenario = pickle.loads(pickle.dumps(omr_scenarios.load(tmp_path / "s.toml")))
    assert scenario.buyers()[0].to_bytes() == Learning.load(FORMAT_1).to_bytes()


@pytest.fixture
def trainings(monkeypatch):
    calls = []

    def spy(game, seller, others, **options):
        calls.append((seller, list(others), *options["learners"]))
        return PolicyGradient(game, seller, others, **options)

    monkeypatch.setattr(scenarios, "PolicyGradient", spy)
    return calls


def test_a_buyer_without_a_path_trains_once_against_each_seller(trainings):
    scenario = omr_scenarios.load("bakery", SHORT | {"buyers": [UNTRAINED], "seed": 3})
    assert not trainings
    omr_scenarios.run(scenario)
    learnt = scenario.buyers("sum")[0]
    assert [call[0] for call in trainings] == list(scenario.sellers.values())
    direct = train_buyer(scenario.game, scenario.sellers["sum"], seed=3, iterations=2)
    assert learnt.to_bytes() == direct.to_bytes()
    with pytest.raises(InputError, match="none is named"):
        scenario.buyers()


def test_several_train_in_order_against_the_earlier_ones(trainings):
    scenario = omr_scenarios.load("bakery", SHORT | {"buyers": [UNTRAINED | {"count": 2}]})
    first, second = scenario.buyers("omr")
    assert first is not second and [call[2] for call in trainings] == [0, 1]
    assert isinstance(trainings[0][1][1], Truthful) and trainings[1][1][0] is first


def test_ready_trains_only_what_is_untrained(trainings):
    scenario = omr_scenarios.load("bakery", SHORT | {"buyers": [{}, UNTRAINED]})
    truthful = Truthful()
    assert scenario.ready(truthful, 1, "omr") is truthful
    entry, _ = scenario.builder.build("buyer", {"kind": "learning", "iterations": 1}, "menu")
    with pytest.raises(InputError, match="not trained yet"):
        play(scenario.game, scenario.sellers["omr"], entry)
    learnt = scenario.ready(entry, 1, "omr")
    assert len(learnt.curve) == 1 and scenario.ready(entry, 1, "omr") is learnt
    assert [call[2] for call in trainings] == [1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "learning", "path": "nowhere.json"}, "cannot read .*nowhere.json"),
        ({"kind": "learning", "path": 3}, "path must be"),
        ({"kind": "learning", "path": str(FORMAT_1), "iterations": 3}, "would do nothing"),
        ({"kind": "learning", "iteration": 3}, "Did you mean 'iterations'"),
        ({"kind": "learning", "count": 101}, "over the limit of 100"),
        ({"kind": "ppo"}, "omr train"),
        ({"kind": "ppo", "path": str(FORMAT_1)}, 'try kind = "learning"'),
    ],
)
def test_a_bad_buyer_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        omr_scenarios.load("bakery", {"buyers": [table]})
