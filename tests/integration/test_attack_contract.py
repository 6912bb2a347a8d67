"""The attacks that need an extra library keep the contract too, and a new one is easy to add."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import omr_scenarios
from support.attack_contract import WITH_EXTRAS, AttackContract
from support.manual import DOCS, blocks

COMPARISON = """
import omr_scenarios
from support.audits import small

scenario = small("omr", "fixed", audit__methods=["opening"], audit__opening_episodes=50)
omr_scenarios.audit(scenario, workers=1).save("audited")
omr_scenarios.compare(scenario, workers=1).save("compared")
"""


@pytest.mark.parametrize("name", WITH_EXTRAS)
class TestAttack(AttackContract):
    pass


def test_the_manuals_attack_needs_one_file_and_one_line(tmp_path):
    attacks = shutil.copytree(Path(omr_scenarios.__file__).parent, tmp_path / "omr_scenarios")
    attacks /= "attacks"
    ((_, code),) = blocks(DOCS / "contributing.md", "python")
    (attacks / "opening.py").write_text(code)
    listing = (attacks / "__init__.py").read_text()
    (attacks / "__init__.py").write_text(listing.replace('",\n)', '",\n    "opening:Opening",\n)'))
    paths = [tmp_path, Path(__file__).parents[1], *sys.path]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    subprocess.run([sys.executable, "-c", COMPARISON], cwd=tmp_path, env=environment, check=True)

    audited, compared = (
        json.loads((tmp_path / each / "summary.json").read_text())
        for each in ("audited", "compared")
    )
    seller = audited["sellers"]["omr"]
    assert seller["verdict"]["shown_by"] == seller["strategic"]["method"] == "opening"
    assert seller["methods"]["opening"]["budget"] == {"opening_episodes": 50}
    # OMR earns more than the fixed price from truthful bids, and less from this attack.
    truthful = {name: each["truthful"]["revenue"] for name, each in compared["sellers"].items()}
    assert truthful["omr"]["mean"] > truthful["fixed"]["mean"]
    assert compared["ranking"] == ["fixed", "omr"]
    report = (tmp_path / "audited" / "report.html").read_text()
    assert re.search(r"By bidding at most [\d.]+ in the first half of the game", report)
