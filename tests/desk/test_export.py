"""The export, read back by the study that the desk was made from."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dynassign
from tests.desk.desks import AGENTS, families, follow, new_desk, study_of

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")


def wide(table):
    count = len(table)
    about = {"people": np.arange(count) % 2 + 1, "origin": "x", "kin": ["east"] + [None] * (count - 1)}
    about |= {"day": "2024-05-01", "remark": "text", "went": "east", "wave": 1}
    keys = {"size": "people", "group": "origin", "tied_to": "kin", "arrival": "day", "ignore": ["remark"]}
    return table.assign(**about, north=table.north.where(table.index != 1)), keys | {
        "placed_at": "went",
        "batch": "wave",
    }


def long(table):
    return table.melt("case", var_name="office", value_name="score"), {
        "id": "case",
        "agent": "office",
        "value": "score",
    }


def choices(table):
    order = np.array(AGENTS)[table[AGENTS].to_numpy().argsort(axis=1)]
    return table[["case"]].assign(first=order[:, 0], second=order[:, 1]), {"choices": ["first", "second"]}


def joined_choices(table):
    chosen = choices(table)[0]
    return table[["case"]].assign(wishes=chosen["first"] + ";" + chosen.second), {"choices": ["wishes"]}


def ranks(table):
    return table[["case"]].join(table[AGENTS].rank(axis=1)), {"choice_values": [5, 2, 1]}


def decimal_commas(table):
    texts = table[AGENTS].map(lambda value: str(value).replace(".", ","))
    return table[["case"]].join(texts).assign(number=range(len(table))), {"decimal": ",", "arrival": "number"}


def plain(table):
    return table.rename(columns={"case": "id"}), {}


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
@pytest.mark.parametrize("layout", [wide, long, choices, joined_choices, ranks, decimal_commas, plain])
def test_the_study_reads_the_export_as_it_read_its_own_items(layout, ending, tmp_path):
    items, keys = layout(families(6))
    changes = {"history": layout(families(30, 1, "H"))[0], "unplaced_value": 0, "mechanisms": ["greedy"]}
    desk = new_desk(tmp_path, items=keys | {"path": items}, **changes)
    desk.add(items, by="a")
    desk.place("F5", None, by="a", reason="No flat.")
    follow(desk)
    desk.export(path := tmp_path / f"placed.{ending}")
    changes["capacity"] = dict.fromkeys(AGENTS, 4)
    exported = {"placed_at": "placed_at"} | keys | {"path": str(path)}
    new, old = (
        dynassign.run_study(study_of(items=one, **changes)).assignments for one in (exported, keys | {"path": items})
    )
    for mechanism in ("greedy", "optimal"):
        ours, theirs = (table[table.mechanism == mechanism][["item", "agent", "value"]] for table in (new, old))
        assert ours.fillna("").to_numpy().tolist() == theirs.fillna("").to_numpy().tolist()
    actual = new[new.mechanism == "actual"].set_index("item").agent.fillna("").to_dict()
    assert actual == desk.placements.set_index("item").agent.fillna("").to_dict()
    assert path.stat().st_mode & 0o777 == 0o600


def test_users_text_is_no_formula_and_is_read_back_as_it_was(tmp_path):
    ids, agents = ["=1+1", "@sum", "007", "-x"], ["=north", "+south", "east"]
    renamed = dict(zip(AGENTS, agents, strict=True))
    keys = {"items": families(4).assign(case=ids).rename(columns=renamed), "mechanisms": ["greedy"]}
    keys |= {"history": families(30, 1, "H").rename(columns=renamed)}
    desk = new_desk(tmp_path, dict.fromkeys(agents, 2), 4, **keys)
    desk.add(keys["items"], by="a")
    follow(desk)
    for ending in ("csv", "xlsx"):
        desk.export(path := tmp_path / f"placed.{ending}")
        keys |= {"items": {"path": str(path), "placed_at": "placed_at"}, "capacity": dict.fromkeys(agents, 2)}
        actual = dynassign.run_study(study_of(**keys)).assignments.query("mechanism == 'actual'")
        assert actual[["item", "agent"]].to_numpy().tolist() == desk.placements[["item", "agent"]].to_numpy().tolist()
    cells = pd.read_csv(tmp_path / "placed.csv", header=None, dtype=str).to_numpy().ravel()
    assert not [cell for cell in cells if str(cell)[0] in "=+-@"]
    assert {cell.data_type for row in openpyxl.load_workbook(tmp_path / "placed.xlsx").active for cell in row} == {
        *"ns"
    }


def test_a_column_that_nobody_went_to_gets_a_caution_where_overflow_could_use_it():
    items = families(9).assign(went=["north", "south", "south"] * 3)
    study = study_of(items={"path": items, "placed_at": "went"}, capacity={"rule": "observed"})
    codes = [dynassign.run_study(study | {"overflow": on}).run["notice_codes"] for on in (True, False)]
    assert ["agent_that_nobody_went_to" in own for own in codes] == [True, False]
