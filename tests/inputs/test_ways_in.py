"""The same input gives the same placements, or the same error code, through every way in."""

import contextlib
import io
import json
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

import dynassign
from dynassign import Assigner, Desk, InputError
from dynassign.cli.main import app
from tests.desk.desks import families, quietly
from tests.refusals import refused
from tests.studies import write_study

AGENTS = ["north", "south", "east"]
MECHANISM = {"name": "min_risk", "draws": 8}


@dataclass
class Case:
    """Tables of text, which are also written to files, and a study's further keys."""

    items: pd.DataFrame
    history: pd.DataFrame
    seats: dict
    keys: dict = field(default_factory=dict)
    columns: dict = field(default_factory=dict)

    def study(self, items, history, seats):
        tables = {
            "items": {"path": items, "batch": 6} | self.columns,
            "history": history,
            "capacity": seats,
        }
        return {"objective": "maximize", "mechanisms": [MECHANISM]} | tables | self.keys

    def settings(self):
        keys = self.keys | {f"items.{key}": value for key, value in self.columns.items()}
        return [word for key, value in keys.items() for word in ("--set", f"{key}={json.dumps(value)}")]


def good_case(rng):
    def table(count, prefix):
        values = pd.DataFrame(rng.uniform(100, 2000, (count, 3)).round(2).astype(str), columns=AGENTS)
        return values.assign(
            id=[f"{prefix}{row}" for row in range(count)], people=rng.integers(1, 3, count).astype(str)
        )[["id", "people", *AGENTS]]

    return Case(
        table(6, "i"), table(25, "h"), dict.fromkeys(AGENTS, 5), {"seed": int(rng.integers(9))}, {"size": "people"}
    )


def with_cell(table, row, column, cell):
    table.loc[row, column] = cell


def with_decimal_commas(case):
    """Only the history shows what the items' points mean."""
    case.history[AGENTS] = case.history[AGENTS].map(lambda cell: cell.replace(".", ","))
    case.items[AGENTS] = case.items[AGENTS].map(lambda cell: f"{round(float(cell)):,}".replace(",", "."))


def as_choices(case):
    """The items rank as many agents as the history does, in columns that no key names."""
    for table in (case.items, case.history):
        best = np.array(AGENTS)[np.argsort(-table[AGENTS].astype(float).to_numpy())]
        table.drop(columns=AGENTS, inplace=True)
        table[["choice1", "choice2", "choice3"]] = best


def without_first_choices(case):
    as_choices(case)
    case.items.drop(columns="choice1", inplace=True)


def as_long_tables(case):
    """No item has a row for the east."""
    case.seats.update(north=9)
    case.items, case.history = (
        table.melt(["id", "people"], agents, "office", "score")
        for table, agents in ((case.items, AGENTS[:2]), (case.history, AGENTS))
    )
    case.columns.update(id="id", agent="office", value="score")


#: Each change, with the code of the error that it must give.
CHANGES = {
    "none": (lambda case: None, None),
    "unlimited seats": (lambda case: case.seats.update(east="unlimited"), None),
    "a word for false": (lambda case: case.keys.update(may_decline="false", unplaced_value=-5), None),
    "declining": (lambda case: case.keys.update(may_decline=True, unplaced_value=1500), None),
    "a blank": (lambda case: with_cell(case.items, 2, "north", ""), None),
    "a person called Max": (lambda case: with_cell(case.items, 5, "id", "Max"), None),
    "decimal commas": (with_decimal_commas, None),
    "choices": (as_choices, None),
    "no first choices": (without_first_choices, "choice_column_absent"),
    "long tables": (as_long_tables, None),
    "a word for a value": (lambda case: with_cell(case.items, 1, "south", "high"), "not_a_number"),
    "a word in the history": (lambda case: with_cell(case.history, 7, "east", "high"), "not_a_number"),
    "both decimal marks": (lambda case: with_cell(case.items, 1, "south", "0,5"), "decimal_marks_mixed"),
    "an id twice": (lambda case: with_cell(case.items, 3, "id", "i0"), "id_repeated"),
    "a size of 0": (lambda case: with_cell(case.items, 3, "people", "0"), "count_out_of_range"),
    "a huge cell": (lambda case: with_cell(case.history, 3, "east", "1e14"), "values_span_too_wide"),
    "a huge new cell": (lambda case: with_cell(case.items, 3, "east", "1e14"), "values_span_too_wide"),
    "a huge unplaced value": (lambda case: case.keys.update(unplaced_value=-1e18), "values_span_too_wide"),
    "declining for nothing": (lambda case: case.keys.update(may_decline="maybe"), "key_has_wrong_value"),
    "negative seats": (lambda case: case.seats.update(east=-1), "count_out_of_range"),
    "an agent without values": (lambda case: case.seats.update(west=1), "agent_has_no_values"),
    "a misspelt column": (lambda case: case.columns.update(size="peeple"), "no_such_column"),
}


def backtested(results):
    rows = results.assignments.query("mechanism == 'min_risk'")
    return [None if pd.isna(agent) else agent for agent in rows.agent]


def first_choices(ranking):
    return [None if pd.isna(agent) else agent for agent in ranking[ranking["rank"] == 1].agent]


def by_command(*words):
    with contextlib.redirect_stdout(io.StringIO()) as shown:
        app(list(words), standalone_mode=False)
    return io.StringIO(shown.getvalue())


def by_study_file(case):
    return backtested(dynassign.run_study("study.yaml", workers=1))


def by_study_dict(case):
    return backtested(dynassign.run_study(case.study(case.items, case.history, case.seats), workers=1))


def by_flags(case):
    tables = ["items.csv", "--maximize", "--history", "history.csv", "--capacity", "seats.csv", "--batch", "6"]
    by_command(
        "run",
        *tables,
        "--mechanism",
        "min_risk",
        "--draws",
        "8",
        "--engine",
        "inline",
        "--out",
        "out",
        "--format",
        "csv",
        *case.settings(),
    )
    return backtested(dynassign.load("out"))


def by_backtest(case):
    keys = case.keys | {"items": case.columns | {"batch": 6}}
    return backtested(
        dynassign.backtest(case.items, case.history, case.seats, maximize=True, mechanisms=[MECHANISM], study=keys)
    )


def by_assigner(case):
    assigner = Assigner(
        case.history, case.seats, maximize=True, remaining=6, draws=8, columns=case.columns, **case.keys
    )
    return first_choices(assigner.recommend(case.items))


def by_assigner_from_study(case):
    return first_choices(Assigner.from_study("study.yaml", remaining=6).recommend("items.csv"))


def by_recommend(case):
    tables = ["items.csv", "--maximize", "--history", "history.csv", "--capacity", "seats.csv"]
    shown = by_command("recommend", *tables, "--draws", "8", "--to-come", "0", "--format", "csv", *case.settings())
    return first_choices(pd.read_csv(shown))


def by_desk(case):
    desk = Desk.create("desk.db", "study.yaml", remaining=6)
    desk.add("items.csv", by="officer")
    return first_choices(desk.recommend())


WAYS = [by_study_file, by_study_dict, by_flags, by_backtest, by_assigner, by_assigner_from_study, by_recommend, by_desk]


@pytest.mark.parametrize("change", CHANGES)
def test_every_way_in_gives_the_same_placements_or_the_same_error(tmp_path, monkeypatch, change):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("dynassign.run.Run.report", lambda *arguments: None)  # It is slow, and no part of the answer.
    case = good_case(np.random.default_rng(list(CHANGES).index(change)))
    make, code = CHANGES[change]
    make(case)
    case.items.to_csv("items.csv", index=False, sep="\t")
    case.history.to_csv("history.csv", index=False, sep="\t")
    pd.DataFrame(case.seats.items(), columns=["agent", "seats"]).to_csv("seats.csv", index=False)
    write_study(tmp_path / "study.yaml", case.study("items.csv", "history.csv", "seats.csv"))
    found = {}
    for way in WAYS:
        with warnings.catch_warnings(action="ignore"):
            try:
                found[way.__name__] = way(case)
            except InputError as error:
                found[way.__name__] = error.code
    expected = code or found["by_study_file"]
    assert code or len(expected) == 6
    assert found == dict.fromkeys(found, expected)


def test_an_assigner_reads_more_choices_than_its_history_has():
    history = pd.DataFrame({"choice1": ["north", "south"] * 5, "choice2": ["south", "east"] * 5})
    with quietly() as codes:
        assigner = Assigner(history, dict.fromkeys(AGENTS, 1), maximize=True, remaining=1, draws=2)
        ranking = assigner.recommend({"choice1": "east", "choice2": "north", "choice3": "south"})
    assert dict(zip(ranking.agent, ranking.value, strict=True)) == {"east": 3, "north": 2, "south": 1}
    assert "choice_columns_guessed" in codes


def test_a_list_of_seats_does_not_make_the_ids_an_agent():
    with refused("seats_miscounted"):
        dynassign.backtest(families(4), None, [2, 2, 2, 2], maximize=True)
