"""Stored units are reused by their hash, so a result may change only together with ALGORITHM_VERSION."""

import pytest

from tests.stored_studies.replay import RECORD, STUDIES, read_lines, replay

RECORDED = read_lines(RECORD)


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_gives_what_it_gave_when_it_was_recorded(name, tmp_path):
    assert name in RECORDED, "record it with `python -m tests.stored_studies.replay`"
    found = replay(name, tmp_path)
    assert found.keys() == RECORDED[name].keys()
    for unit, (unit_hash, result) in RECORDED[name].items():
        expected = result if isinstance(result, str) else pytest.approx(result, abs=1e-9)
        assert found[unit] == [unit_hash, expected], unit
