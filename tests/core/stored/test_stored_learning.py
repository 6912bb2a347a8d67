"""A buyer with a memory plays the same, and its checkpoint resumes. Never edit the fixtures."""

import json
import lzma

import pytest

import omr_env
import omr_scenarios
from omr_agents import Learning
from omr_env import InputError
from support.stored import FIXTURES

STORED = FIXTURES / "learning-format-3"
BUYER = lzma.decompress((STORED / "buyer.json.xz").read_bytes())


def test_the_buyer_earns_what_it_did(tmp_path):
    (tmp_path / "buyer.json").write_bytes(BUYER)
    buyer, scenario = Learning.load(tmp_path / "buyer.json"), omr_scenarios.load(STORED)
    stored = json.loads((STORED / "summary.json").read_bytes())["sellers"]["it"]
    totals = omr_env.play(scenario.game, scenario.sellers["it"], buyer, episodes=scenario.seeds)
    assert stored["gain"]["mean"] != 0 and buyer.to_bytes() == BUYER
    assert totals.utility.mean() == pytest.approx(stored["trained"]["utility"]["mean"], abs=1e-6)
    assert totals.revenue.mean() == pytest.approx(stored["trained"]["revenue"]["mean"], abs=1e-6)


def test_the_checkpoint_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("omr_scenarios.reports.html.to_html", lambda *parts: "")
    (out := tmp_path / "out").mkdir()
    (out / "resume.zip").write_bytes(lzma.decompress((STORED / "resume.zip.xz").read_bytes()))
    resumed = omr_scenarios.train(STORED, out=out, resume=True)
    then, now = json.loads(BUYER), json.loads(resumed.files["buyer.json"])
    assert now["curve"] == pytest.approx(then["curve"], abs=1e-3)
    assert now["layers"]["output_bias"] == pytest.approx(then["layers"]["output_bias"], abs=1e-2)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda saved: saved["layers"]["embeddings"].pop(), "embeddings has shape"),
        (lambda saved: saved["layers"]["second"].pop(), "second has shape"),
        (lambda saved: saved["menu"].pop("multiples"), "'multiples' is missing"),
        (lambda saved: saved.update(truthful_until=2), "truthful_until must be"),
        (lambda saved: saved.update(replica="yes"), "replica must be"),
    ],
)
def test_a_damaged_buyer_is_refused(damage, message, tmp_path):
    damage(saved := json.loads(BUYER))
    (tmp_path / "buyer.json").write_text(json.dumps(saved))
    with pytest.raises(InputError, match=message):
        Learning.load(tmp_path / "buyer.json")
