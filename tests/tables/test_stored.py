import threading

import pytest

from dynassign import load
from tests.studies import SMALL, TABLES, assert_same_tables, play


@pytest.mark.parametrize("scheme", ["", "memory://"])
def test_loaded_results_outlast_a_later_run_even_when_they_are_mapped(tmp_path, monkeypatch, scheme):
    monkeypatch.setattr("dynassign.storage.folder._MAP_ABOVE_BYTES", 0)
    mapped = play(SMALL, f"{scheme}{tmp_path}")
    play(SMALL | {"mechanisms": []}, f"{scheme}{tmp_path}")
    monkeypatch.undo()
    assert_same_tables(mapped, play(SMALL))


def test_a_reader_sees_one_whole_run_or_the_other(tmp_path):
    studies = [SMALL, SMALL | {"mechanisms": []}]
    sizes = {
        tuple(len(getattr(results, name)) for name in TABLES)
        for results in (play(study, tmp_path) for study in studies)
    }
    writer = threading.Thread(target=lambda: [play(study, tmp_path) for study in studies * 8])
    writer.start()
    found = set()
    while writer.is_alive():
        results = load(tmp_path)
        found.add(tuple(len(getattr(results, name)) for name in TABLES))
    assert found == sizes
