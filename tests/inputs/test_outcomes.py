import numpy as np
import pandas as pd
import pytest

from benchmarks.worlds import AGENTS, World
from dynassign.notices import Severity
from tests.refusals import refused
from tests.studies import plan, table

WORLD = World((30,), steered=0.5, missing=0.2, tied=0.2)
TABLES = WORLD.tables(0)
ITEMS, CHANCES = TABLES["items"], TABLES["chances"]
NEEDED = ITEMS.result.notna() & (ITEMS.kin == "")


def read(keys=(), **tables):
    study = WORLD.study()
    study["items"] |= dict(keys)
    return plan(study, **TABLES | tables).scenarios[0].data.items


def test_outcomes_and_chances_follow_the_ids_and_the_order_of_arrival():
    later = ITEMS[["result", "id"]].dropna().rename(columns={"id": "case"})[::-1].replace({1.0: "yes", 0.0: "no"})
    keys = {"outcome": {"path": "later", "column": "result"}, "arrival": "turn", "ignore": "result"}
    items = read(keys, later=later, chances=CHANCES[NEEDED].iloc[::-1, ::-1], items=ITEMS.assign(turn=range(30, 0, -1)))
    np.testing.assert_array_equal(items.outcomes, ITEMS.result[::-1])
    np.testing.assert_allclose(items.chances, CHANCES[AGENTS].mul(NEEDED, axis=0)[::-1])


@pytest.mark.parametrize(
    ("keys", "tables", "message"),
    [
        ({"chances": None}, {}, "chances_missing"),
        ({"chances": "lottery"}, {}, "chances_word_unknown"),
        ({"placed_at": None}, {}, "column_needed by items.placed_at"),
        ({"outcome": "reslt"}, {}, "no_such_column by items.outcome"),
        ({"outcome": {"path": "x"}}, {}, "key_required at items.outcome.column"),
        ({}, {"items": ITEMS.assign(result=np.inf)}, "value_too_large at row 1, column 'result'"),
        ({}, {"chances": CHANCES[~NEEDED]}, "joined_id_missing"),
        ({}, {"chances": CHANCES.assign(A=-0.1)}, "not_a_chance"),
        ({}, {"chances": CHANCES.assign(**dict.fromkeys(AGENTS, 0.1))}, "chances_do_not_add_up"),
        ({}, {"chances": CHANCES.assign(**dict.fromkeys(AGENTS, 0.0) | {"A": 1.0})}, "chance_is_zero"),
        (
            {"outcome": {"path": "x", "column": "y"}, "ignore": "result"},
            {"x": pd.DataFrame({"id": ["other"], "y": [1]})},
            "joined_ids_unknown",
        ),
    ],
)
def test_bad_evidence(keys, tables, message):
    with refused(message):
        read(keys, **tables)


@pytest.mark.parametrize(
    ("history", "expected"),
    [
        (lambda items: items, [("history_holds_the_items", 25)]),
        (lambda items: items[1:].iloc[::-1, ::-1].set_index("id"), [("history_holds_the_items", 24)]),
        (lambda items: items.assign(A=0.5), [("history_shares_ids", 25)]),
        (lambda items: items.assign(id=items.id + "x"), [("history_holds_the_items", 25)]),
        (lambda items: items.assign(id=items.id + "x", A=0.5), []),
        (lambda items: items.drop(columns="id").assign(A=0.5), []),
    ],
)
def test_a_history_that_holds_the_items_is_noticed(history, expected):
    items = table(np.random.default_rng(0).random((25, 2)))
    study = {"objective": "maximize", "items": "items", "history": "history", "capacity": {"rule": "equal"}}
    notices = plan(study, items=items, history=history(items)).notices
    cautions = [notice for notice in notices if notice.severity is Severity.CAUTION]
    assert [(notice.code, notice.values["count"]) for notice in cautions] == expected
