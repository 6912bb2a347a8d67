"""The main job, from a fresh install, in another project's folder. This downloads packages."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_audit_beside_an_agents_package(tmp_path, source):
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT)
        (target,) = (tmp_path / "dist").glob("*.whl")
    programs = tmp_path / "venv" / "bin"
    run(sys.executable, "-m", "venv", programs.parent)
    run(programs / "pip", "install", "-q", target)
    assert "torch" not in run(programs / "pip", "freeze")

    project = tmp_path / "project"
    (project / "agents").mkdir(parents=True)
    (project / "agents" / "__init__.py").write_text("raise SystemExit('the wrong agents')")
    # Run as a module, so that the project's folder comes first on the path.
    command = (
        [programs / "python", "-m", "omr_scenarios"] if source == "git" else [programs / "omr"]
    )
    sellers = json.loads(run(*command, "audit", "bakery", "--json", "--out", "out", cwd=project))[
        "sellers"
    ]
    assert sellers["omr"]["methods"]["search"]["gain"]["low"] > 20
    assert sellers["sum"]["methods"]["search"]["gain"]["mean"] < 0.01
    scoring = [*command, "benchmark", "--task", "v1/ratchet", "--method", "reference", "--json"]
    assert json.loads(run(*scoring, cwd=project))["tasks"]["v1/ratchet"]["reference"] > 12
    assert "manipulable" in (project / "out" / "report.html").read_text(encoding="utf-8")
