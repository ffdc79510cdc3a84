from concurrent.futures import ThreadPoolExecutor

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


def sizes_of(results):
    return tuple(len(getattr(results, name)) for name in TABLES)


def test_a_reader_sees_one_whole_run_or_the_other(tmp_path):
    studies = [SMALL, SMALL | {"mechanisms": []}]
    sizes = {sizes_of(play(study, tmp_path)) for study in studies}
    assert len(sizes) == 2
    found = set()
    with ThreadPoolExecutor(1) as writer:
        for study in studies * 8:
            writing = writer.submit(play, study, tmp_path)
            while not writing.done():
                found.add(sizes_of(load(tmp_path)))
            writing.result()
            found.add(sizes_of(load(tmp_path)))  # A reader that kept meeting the writer may have seen only one run.
    assert found == sizes
