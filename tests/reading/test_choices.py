import itertools
import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from dynassign.inputs.items import read_items
from dynassign.inputs.study import ItemsFile
from dynassign.reading.read import Reader
from dynassign.report.page import render
from tests.inputs.reading import codes_of, read, read_aloud
from tests.refusals import refused
from tests.studies import plan, play

NO = np.inf
NAMED = "student,first,second\na,north,south\nb,West,\nc,south,north\n"
KEYS = {"choices": ["first", "second"]}


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (NAMED, KEYS),
        ("student,Choice 2,Choice 1\na,south,north\nb,NA,West\nc,north,south\n", {}),
        (
            "student,first,second,gpa\n7,1,2,3.5\n8,3,0,2.5\n9,2,1,3\n",
            KEYS | {"blank": 0, "codes": {1: "north", 2: "south", 3: "West"}},
        ),
        ("student,north,south,West\na,1st,2nd,\nb,,-,1ST\nc,2nd choice,1,\n", {}),
        ("student,north,south,West\na,1,2,\nb,,,1\nc,2,1,\n", {"choice_values": [1, 2]}),
        ("student,site,rank\na,north,1st\na,south,2nd\nb,West,1st\nc,south,1st\nc,north,2nd\n", {}),
    ],
)
def test_forms_of_the_same_choices(tmp_path, content, keys):
    items = read(tmp_path, content, **keys)
    assert (items.agents, items.ranks.tolist()) == (["north", "south", "West"], [[1, 2, 0], [0, 0, 1], [2, 1, 0]])
    assert items.costs.tolist() == [[1, 2, NO], [NO, NO, 1], [2, 1, NO]]


@pytest.mark.parametrize(
    ("keys", "first"),
    [
        ({"sign": -1.0}, [-2, -1, NO]),
        ({"choice_values": [0, 10], "unchosen_value": 100}, [0, 10, 100]),
        ({"known": ["west", "East", "south", "north"]}, [NO, NO, 2, 1]),
    ],
)
def test_what_choices_are_worth(tmp_path, keys, first):
    assert read(tmp_path, NAMED, **KEYS, **keys).costs[0].tolist() == first


def test_an_empty_choice_and_a_near_twin(tmp_path):
    items, said = read_aloud(tmp_path, "student,choice1,choice2\na,Bern,\nb,Bern.,\n")
    assert items.agents == ["Bern", "Bern."]
    assert "agents_spelled_alike" in codes_of(said)


def test_numbers_name_projects_only_if_something_says_so(tmp_path):
    content = "student,choice1,choice2\na,10,9\nb,9,9\n"
    with refused("choices_or_agents by items.choices"):
        read(tmp_path, content)
    for keys in ({"choices": ["choice1", "choice2"]}, {"known": ["9", "10"]}):
        items, said = read_aloud(tmp_path, content, **keys)
        assert (items.agents, items.costs.tolist()) == (["9", "10"], [[2, 1], [1, NO]])
        assert "agent_chosen_twice" in codes_of(said)
    assert read(tmp_path, content, agents=["choice1", "choice2"]).costs.tolist() == [[10, 9], [9, 9]]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (NAMED, KEYS | {"known": ["north", "south", "Wesst"]}, "cell_names_no_agent at row 3, column 'first'"),
        (NAMED, KEYS | {"choice_values": [1]}, "choice_values_too_few"),
        (NAMED, {}, "columns_name_agents by items.choices"),
        ("P1,P2,P3\n" + "1,2,3\n2,4,1\n3,1,4\n4,3,2\n" * 5, {}, "numbers_look_like_choices by items.choices"),
        ("id,A,B\na,1st,2dn\nb,2nd,1st\n", {}, "not_a_rank"),
        ("id,A,B\na,0.5,1\n", {"choice_values": [1, 2]}, "value_is_no_rank"),
        ("first,second\nBest?,Next?\n" + "A,B\n" * 6, KEYS, "second_header_among_choices"),
    ],
)
def test_choices_that_cannot_be_read(tmp_path, content, keys, message):
    with refused(message):
        read(tmp_path, content, **keys)


def test_the_history_ranks_as_the_items_do():
    items = pd.DataFrame({"id": ["a"], "first": ["A"], "second": ["B"], "third": ["C"]})
    history = pd.DataFrame({"id": ["x", "y"], "first": ["B", "Closed"], "second": ["A", "C"]})
    study = {"objective": "maximize", "history": "history", "capacity": {"rule": "equal"}}
    made = plan(study | {"items": {"path": "items", "choices": list(items)[1:]}}, items=items, history=history)
    assert made.scenarios[0].data.history.costs.tolist() == [[-2, -3, NO], [NO, NO, -2]]


def test_the_table_and_the_report_count_who_got_which_choice():
    rng = np.random.default_rng(0)
    lists = np.array([rng.choice(list("ABCDEF"), 4, False, [0.5, 0.3, 0.1, 0.05, 0.03, 0.02]) for _ in range(6)])
    items = pd.DataFrame(lists, columns=list("1234")).assign(id=list("uvwxyz"))
    study = {"objective": "minimize", "items": {"path": "items", "choices": list("1234"), "unchosen_value": 5}}
    study |= {"capacity": "seats", "mechanisms": ["random"], "replicates": 4}
    results = play(study, frames={"items": items, "seats": pd.DataFrame({"agent": list("ABCDEF"), "seats": 1})})

    def rank(item, agent):
        return [*lists[item], agent].index(agent) + 1

    best = min(sum(map(rank, range(6), agents)) for agents in itertools.permutations("ABCDEF"))
    assert results.by_replicate.total_value[0] == best
    rows = results.assignments
    counts = (
        pd.crosstab(rows.mechanism, np.array([rank(*pair) for pair in zip(rows.position, rows.agent, strict=True)])) / 4
    )
    stored = results.by_choice.fillna({"choice": 5}).pivot(index="mechanism", columns="choice", values="items")
    np.testing.assert_array_equal(stored, counts.reindex(columns=range(1, 6), fill_value=0))
    shown = re.search(r'id="choices".*?<td>greedy</td><td>(.*?)</td>', render(results), re.DOTALL)[1]
    assert shown == f"{counts[1].greedy:g} ({counts[1].greedy / 6:.0%})"


def test_choices_without_labels_take_those_of_the_other_choices(tmp_path):
    path = str(tmp_path / "items.sav")
    frame = pd.DataFrame({"id": [101, 102, 103], "first": [1, 1, 2], "second": [2, 3, 1]})
    pyreadstat.write_sav(frame, path, variable_value_labels={"first": {1: "north", 2: "south", 3: "east"}})
    items = read_items(Reader(), ItemsFile(path=path, choices=["first", "second"]), 1.0, None)
    assert items.agents == ["east", "north", "south"]
    assert items.ranks.tolist() == [[0, 1, 2], [2, 1, 0], [0, 2, 1]]
