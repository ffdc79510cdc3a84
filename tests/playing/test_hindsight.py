import time

import pytest

from dynassign.mechanisms import references
from dynassign.playing import hindsight
from tests.studies import assert_same_tables, play

FAMILIES = {
    "objective": "maximize",
    "items": {"synthetic": {"quarters": 1, "items_per_quarter": 30, "agents": 4, "max_size": 5}},
    "capacity": {"rule": "observed"},
    "order": "shuffled",
    "replicates": 6,
    "mechanisms": [],
}


@pytest.fixture
def searches(monkeypatch):
    """The `nodes` of each search that is made. A search lasts long enough for another thread to want it too."""
    made, search = [], references.best_packing

    def counted(program, unplaced, nodes):
        made.append(nodes)
        time.sleep(0.05)
        return search(program, unplaced, nodes)

    monkeypatch.setattr(references, "best_packing", counted)
    hindsight._optimum_of.cache_clear()
    return made


def test_all_shuffles_share_one_search_and_the_tables_do_not_depend_on_that(searches, monkeypatch):
    shared = play(FAMILIES, workers=3)
    assert len(searches) == 1
    monkeypatch.setattr(hindsight, "_solved_once", lambda problem, solve: solve())
    assert_same_tables(shared, play(FAMILIES))
    assert len(searches) == 1 + 6


@pytest.mark.parametrize(
    "keys",
    [
        {"capacity": {"rule": "observed", "supply_ratio": 1.2}},
        {"unplaced_value": -1},
        {"mechanisms": [{"name": "optimal", "nodes": 7}]},
        {"order": "bootstrap", "replicates": 1},
    ],
    ids=["seats", "unplaced_value", "nodes", "items"],
)
def test_another_problem_gets_its_own_search(searches, keys):
    play(FAMILIES)
    play(FAMILIES | keys)
    assert len(searches) == 2
