"""Exports of forms, of conference systems and of PrefLib. Each holds the same four people's wishes."""

import numpy as np
import pytest

from dynassign import InputError
from tests.inputs.reading import codes_of, read, read_aloud, the_notice
from tests.refusals import refused

AGENTS = ["north", "south", "east"]
RANKS = [[1, 2, 3], [1, 3, 2], [2, 1, 3], [3, 2, 1]]
LISTS = [[AGENTS[agent] for agent in np.argsort(row)] for row in RANKS]
PEOPLE = [f"{name}@example.org" for name in "abcd"]


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def values(items, agents=AGENTS):
    assert sorted(items.agents) == sorted(agents)
    return items.costs[:, [items.agents.index(agent) for agent in agents]].tolist()


def grid(heading, words):
    header = "Timestamp,Email Address," + ",".join(heading.format(agent) for agent in AGENTS)
    times = [f"2024-03-1{day} 10:00:00" for day in range(4)]
    rows = zip(times, PEOPLE, RANKS, strict=True)
    return csv(header, [[time, person, *(words[rank - 1] for rank in ranks)] for time, person, ranks in rows])


@pytest.mark.parametrize("heading", ["{}", "Rank the projects [{}]", "Rank the projects - {}", "Q3_{}"])
@pytest.mark.parametrize(
    "words",
    [
        (1, 2, 3),
        ("First choice", "Second choice", "Third choice"),
        ("Choice 1", "Choice 2", "Choice 3"),
        ("1. Choice", "2. Choice", "3. Choice"),
        ("1 (most preferred)", 2, "3 (least preferred)"),
    ],
)
def test_a_grid(tmp_path, heading, words):
    assert values(read(tmp_path, grid(heading, words), known=AGENTS)) == RANKS


@pytest.mark.parametrize("known", [AGENTS, None])
@pytest.mark.parametrize("written", ["{};{};{};", "{} > {} > {}", '"{}, {}, {}"'])
def test_a_ranking_in_one_cell(tmp_path, written, known):
    content = csv("id,ranking", [[person, written.format(*own)] for person, own in zip(PEOPLE, LISTS, strict=True)])
    with refused("columns_name_agents by items.choices"):
        read(tmp_path, content, known=known)
    assert values(read(tmp_path, content, known=known, choices="ranking")) == RANKS


def test_a_name_with_a_comma_is_one_agent(tmp_path):
    items = read(tmp_path, 'id,wish\na,"Boise, ID"\nb,"Erie, PA"\n', choices="wish")
    assert items.agents == ["Boise, ID", "Erie, PA"]


@pytest.mark.parametrize("known", [AGENTS, None])
def test_qualtrics_choices(tmp_path, known):
    headers = [
        ["Response ID", "Progress", "First choice", "Second choice", "Third choice"],
        [f'"{{""ImportId"":""QID{number}""}}"' for number in range(5)],
    ]
    rows = [[f"R_{number}", 100, *own] for number, own in enumerate(LISTS)]
    items, said = read_aloud(tmp_path, csv("ResponseId,Progress,Q1,Q2,Q3", headers + rows), known=known)
    assert values(items) == RANKS
    assert "'Progress' (such as '100')" in the_notice(said, "columns_left_out").values["columns"]


def test_numbered_options_match_the_agents(tmp_path):
    rows = [
        [person, "", *(f"{AGENTS.index(name) + 1}. {name}" for name in own)]
        for person, own in zip(PEOPLE, LISTS, strict=True)
    ]
    content = csv("id,Groups,Choice 1,Choice 2,Choice 3", rows)
    assert values(read(tmp_path, content, known=AGENTS)) == RANKS
    assert values(read(tmp_path, content), ["1. north", "2. south", "3. east"]) == RANKS


@pytest.mark.parametrize(("column", "cells"), [("GPA", [3.1, 2.5, 3.9, 3]), ("Has a car", ["yes", "no", "no", "yes"])])
def test_choices_are_found_beside_another_answer(tmp_path, column, cells):
    rows = [[person, cell, *own] for person, cell, own in zip(PEOPLE, cells, LISTS, strict=True)]
    assert values(read(tmp_path, csv(f"id,{column},Choice 1,Choice 2,Choice 3", rows))) == RANKS


@pytest.mark.parametrize(
    ("column", "cells"), [("Progress", [100] * 4), ("Final grade", [1, 2, 2, 3]), ("Fee", [7, 9, 8, 7])]
)
def test_another_answer_never_becomes_an_agent(tmp_path, column, cells):
    rows = [[person, cell, *own] for person, cell, own in zip(PEOPLE, cells, RANKS, strict=True)]
    content = csv(f"id,{column},north,south,east", rows)
    try:
        items = read(tmp_path, content)
    except InputError as error:
        assert column in str(error)
        items = read(tmp_path, content, ignore=column)
    assert values(items) == RANKS


@pytest.mark.parametrize("filler", ["No preference", "(none of these)", "Don’t mind", "Egal", "---"])
def test_no_preference_is_no_agent(tmp_path, filler):
    content = csv("id,first,second", [["a", "north", filler], ["b", "south", "north"], ["c", "north", "south"]])
    with refused("filler_among_choices by items.blank"):
        read(tmp_path, content, choices=["first", "second"])
    assert read(tmp_path, content, choices=["first", "second"], blank=filler).ranks.tolist() == [[1, 0], [2, 1], [1, 2]]


def test_a_filler_in_any_language_shows_by_padding_the_lists(tmp_path):
    rows = [[number, *LISTS[number % 4][: 1 + number % 3], "mindegy", "mindegy"][:4] for number in range(12)]
    with refused("filler_among_choices"):
        read(tmp_path, csv("id,choice1,choice2,choice3", rows))


@pytest.mark.parametrize("keys", [{}, {"id": "email"}, {"arrival": "Timestamp"}])
def test_a_second_answer(tmp_path, keys):
    answers = [(PEOPLE[3].upper(), LISTS[0]), *zip(PEOPLE, LISTS, strict=True)]
    rows = [[f"2024-03-1{day} 10:00:00", person, *own] for day, (person, own) in enumerate(answers)]
    content = csv("Timestamp,email,choice1,choice2,choice3", rows)
    try:
        said = str(the_notice(read_aloud(tmp_path, content, **keys)[1], "second_answers_counted"))
    except InputError as error:
        said = str(error)
    assert "items.duplicates" in said
    assert values(read(tmp_path, content, duplicates="last", **keys)) == RANKS
    assert values(read(tmp_path, content, duplicates="first", **keys)) == [RANKS[0], *RANKS[:3]]


@pytest.mark.parametrize("newest_first", [False, True])
def test_keeping_the_last_row_warns_only_where_it_is_not_the_last_answer(tmp_path, newest_first):
    answers = [(PEOPLE[3], LISTS[0]), *zip(PEOPLE, LISTS, strict=True)]
    rows = [[f"2024-03-1{day} 10:00:00", person, *own] for day, (person, own) in enumerate(answers)]
    content = csv("Timestamp,email,choice1,choice2,choice3", rows[::-1] if newest_first else rows)
    _, notices = read_aloud(tmp_path, content, duplicates="last")
    assert ("duplicates_not_in_order_of_time" in codes_of(notices)) == newest_first
    items, notices = read_aloud(tmp_path, content, duplicates="last", arrival="Timestamp")
    assert values(items) == RANKS
    assert "duplicates_not_in_order_of_time" not in codes_of(notices)


@pytest.mark.parametrize("known", [AGENTS, None])
@pytest.mark.parametrize("question", ["Please rank the projects", "Projects"])
def test_a_question_above_its_first_column_only(tmp_path, known, question):
    header = f"Respondent ID,Collector ID,Start Date,Email Address,{question},,,Any comments?\n"
    header += ",,,,north,south,east,Open-Ended Response"
    rows = [[9000 + 37 * row, 4567, f"03/2{row}/2024 10:00 AM", "", *ranks, ""] for row, ranks in enumerate(RANKS)]
    assert values(read(tmp_path, csv(header, rows), known=known)) == RANKS


def test_numbers_beside_such_a_question_are_not_taken_for_an_agent(tmp_path):
    header = "Respondent ID,Collector ID,Progress,Projects,,,Courses taken\n,,,north,south,east,Open-Ended Response"
    content = csv(header, [[9000 + 37 * row, 4567, 100, *ranks, 2] for row, ranks in enumerate(RANKS)])
    with refused("numbers_beside_question by items.ignore"):
        read(tmp_path, content)
    assert values(read(tmp_path, content, ignore=["Courses taken"])) == RANKS


def test_bids_in_words(tmp_path):
    content = "Bidder,Submission,Bid\nnorth,1,yes\nsouth,1,maybe\nnorth,2,conflict\nsouth,2,Yes\n"
    keys = {"id": "Submission", "agent": "Bidder", "value": "Bid", "blank": "conflict"}
    with refused("not_a_number by items.codes"):
        read(tmp_path, content, **keys)
    assert read(tmp_path, content, codes={"yes": 2, "maybe": 1}, **keys).costs.tolist() == [[2, 1], [np.inf, 2]]


@pytest.mark.parametrize(
    ("header", "order", "known"),
    [("agent,item,score", -1, None), ("reviewer,paper,score", -1, None), ("x,y,z", -1, AGENTS), (None, 1, AGENTS)],
)
def test_a_long_table_either_way_round_or_without_a_header(tmp_path, header, order, known):
    rows = [
        [*(item, agent)[::order], RANKS[row][column]]
        for row, item in enumerate("abcd")
        for column, agent in enumerate(AGENTS)
    ]
    content, keys = csv(header or "", rows).lstrip(), {}
    if header is None:
        with refused("id_repeated by items.header"):
            read(tmp_path, content, known=known)
        keys = {"header": "none"}
    assert values(read(tmp_path, content, known=known, **keys)) == RANKS


def preflib(kind, voters, votes):
    names = [f"# ALTERNATIVE NAME {number}: {name}" for number, name in enumerate(AGENTS, 1)]
    return "\n".join([f"# DATA TYPE: {kind}", "# NUMBER ALTERNATIVES: 3", f"# NUMBER VOTERS: {voters}", *names, *votes])


@pytest.mark.parametrize(
    ("name", "content", "ranks"),
    [
        ("a.soi", preflib("soi", 3, ["2: 3,1", "1: 2"]), [[2, 0, 1], [2, 0, 1], [0, 1, 0]]),
        ("a.txt", preflib("toc", 1, ["1: {1, 3}, 2"]), [[1, 2, 1]]),
        ("a.cat", preflib("cat", 1, ["1: 2,{},{1,3}"]), [[3, 1, 3]]),
        ("old.soc", "3\n1,north\n2,south\n3,east\n2,2,1\n2,2,3,1\n", [[3, 1, 2], [3, 1, 2]]),
    ],
)
def test_preflib(tmp_path, name, content, ranks):
    items = read(tmp_path, content, name)
    assert (items.agents, items.ranks.tolist()) == (AGENTS, ranks)


@pytest.mark.parametrize(
    ("votes", "complaint"),
    [(["1: 1,2"], "preflib_cut_short"), (["2: 1,4"], "preflib_line_malformed"), (["2: 1,1"], "preflib_line_malformed")],
)
def test_a_damaged_preflib_file_is_refused(tmp_path, votes, complaint):
    with refused(complaint):
        read(tmp_path, preflib("soi", 2, votes), "a.soi")


def test_a_choice_that_has_no_number_is_not_passed_over(tmp_path):
    rows = [[person, *own] for person, own in zip(PEOPLE, LISTS, strict=True)]
    for header in (
        "id,Favourite,2nd choice,3rd choice",
        "id,1st choice,2nd choice,Last choice",
        "id,choice1,choice2,Backup",
    ):
        with refused("choice_column_missed by items.choices"):
            read(tmp_path, csv(header, rows))


@pytest.mark.parametrize("known", [AGENTS, None])
def test_a_form_with_a_preview_another_question_and_answers_in_one_second(tmp_path, known):
    columns = [f"Q1->{agent}" for agent in AGENTS]
    rows = [["2024-03-10 10:00", "Survey Preview", "R_9", "", 3, 1, 2, 1]]
    rows += [["2024-03-11 10:00", "IP Address", f"R_{row}", "", *ranks, 1 + row] for row, ranks in enumerate(RANKS)]
    content = csv(f"StartDate,Status,ResponseId,Department,{','.join(columns)},How sure are you?", rows)
    items, said = read_aloud(tmp_path, content, known=known)
    assert (values(items, known or columns), items.id_name) == (RANKS, "ResponseId")
    assert "'How sure are you?' (such as '1')" in the_notice(said, "columns_left_out").values["columns"]


def test_a_preview_is_skipped_in_an_export_of_numeric_values(tmp_path):
    rows = [["2024-03-10 10:00", 1, "R_9", 3, 1, 2]]
    rows += [["2024-03-11 10:00", 0, f"R_{row}", *ranks] for row, ranks in enumerate(RANKS)]
    content = csv(f"StartDate,Status,ResponseId,{','.join(AGENTS)}", rows)
    assert values(read(tmp_path, content, known=AGENTS)) == RANKS


@pytest.mark.parametrize(("column", "keys"), [("Name", {}), ("Student number", {"id": "Student number"})])
def test_a_second_answer_under_a_name_that_was_typed_another_way(tmp_path, column, keys):
    answers = [("Ann Ali", [3, 1, 2]), *zip(["Bo", "Cy", "Di", "ann  ali"], RANKS, strict=True)]
    rows = [[f"2024-03-1{day} 10:00", name, *ranks] for day, (name, ranks) in enumerate(answers)]
    content = csv(f"Timestamp,{column},{','.join(AGENTS)}", rows)
    assert "second_answers_counted" in codes_of(read_aloud(tmp_path, content, known=AGENTS, **keys)[1])
    assert values(read(tmp_path, content, known=AGENTS, duplicates="last", **keys)) == RANKS
