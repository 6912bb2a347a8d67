"""An audit and advice on a table, as version 0.3 saved them, open and repeat."""

import tarfile

import pytest

import omr_scenarios
from support.stored import FIXTURES, assert_opens_whole, numbers


@pytest.mark.parametrize(("name", "command"), [("audit", "audit"), ("advice", "compare")])
def test_a_result_opens_whole_and_repeats(name, command, tmp_path):
    with tarfile.open(FIXTURES / "results-0.3.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    assert_opens_whole(tmp_path / name, command)
    stored = numbers(omr_scenarios.load_result(tmp_path / name).summary["sellers"])
    again = numbers(getattr(omr_scenarios, command)(tmp_path / name, workers=1).summary["sellers"])
    # A trained network's last digits depend on the processor's matrix routines.
    expected = {path: number for path, number in stored.items() if "/learn/" not in path}
    assert any("/forecast/" in path for path in expected)
    assert {path: again.get(path) for path in expected} == pytest.approx(expected, abs=1e-6)
