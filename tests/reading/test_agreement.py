"""Things that should agree: a table with its totals, the cells of one table, and the items with the history."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import dynassign
from dynassign import InputError
from dynassign.inputs.seats_file import read_seats
from dynassign.inputs.study import Capacity
from dynassign.reading.read import Reader
from tests.inputs.reading import codes_of, read, read_aloud, the_notice
from tests.refusals import refused

AGENTS = ["north", "south", "east", "west"]


def shares(seed, rows=12):
    values = np.random.default_rng(seed).uniform(0.05, 0.95, (rows, len(AGENTS))).round(2)
    return pd.DataFrame(values, pd.Index([f"F-{row:02}" for row in range(rows)], name="id"), AGENTS)


def read_or_refused(folder, table, named, **keys):
    """The values; or None, if the error names the row or column that does not belong."""
    try:
        return read(folder, table.to_csv(), **keys).costs.tolist()
    except InputError as error:
        assert named in str(error)
        return None


@pytest.mark.parametrize("label", ["Grand Total", "Összesen", "Všetky"])
@pytest.mark.parametrize("summary", ["sum", "mean"])
@pytest.mark.parametrize("known", [AGENTS, None])
def test_a_total_under_any_name_is_no_item_and_no_agent(tmp_path, label, summary, known):
    table = shares(1)
    last_row = pd.concat([table, table.agg([summary]).round(2).set_axis([label])])
    first_row = last_row.iloc[np.r_[-1, : len(table)]]
    last_column = table.assign(**{label: table.agg(summary, axis=1).round(2)})
    for written, named in [(last_row, "row 14"), (first_row, "row 2"), (last_column, label)]:
        assert read_or_refused(tmp_path, written, named, known=known) in (None, table.values.tolist())


@pytest.mark.parametrize("label", ["Spring Total", "Tavasz"])
def test_subtotals_are_no_items(tmp_path, label):
    table = shares(2)
    parts = [
        [half, half.agg(["mean"]).round(2).set_axis([f"{label} {n}"])] for n, half in enumerate([table[:5], table[5:]])
    ]
    found = read_or_refused(tmp_path, pd.concat([*parts[0], *parts[1]]), "row 15")
    assert found == (table.values.tolist() if "Total" in label else None)


@pytest.mark.slow
def test_clean_tables_are_seldom_doubted(tmp_path):
    """Small tables of round numbers do add up by accident, which must not stop a study."""
    random, doubted = np.random.default_rng(0), []
    for _ in range(400):
        shape = random.integers(2, 25), random.integers(2, 5)
        values = [
            random.uniform(0.05, 0.95, shape).round(random.integers(1, 4)),
            random.integers(1, 6, shape),
            random.integers(10, 100, shape),
            random.normal(0, 50, shape).round(1),
            random.random(shape).argsort(axis=1) + 1,
        ][random.integers(5)]
        table = shares(0, shape[0]).iloc[:, : shape[1]] * 0 + values
        try:
            items, said = read_aloud(tmp_path, table.to_csv(), known=list(table))
            assert items.costs.tolist() == values.tolist()
        except InputError as error:
            said = str(error)
        doubted += [said] if said else []
    assert len(doubted) <= 2, doubted


def test_a_bare_number_among_percentages_is_refused(tmp_path):
    with refused("percent_sign_missing at row 3, column 'south'"):
        read(tmp_path, "id,north,south\na,60%,20%\nb,30%,55\n")


def test_a_percentage_among_shares_is_named(tmp_path):
    table = shares(3)
    table.iloc[4, 1] = 57
    found = the_notice(read_aloud(tmp_path, table.to_csv(), known=AGENTS)[1], "values_on_two_scales").values
    assert (found["place"], float(found["cell"])) == ("items.csv, row 6, column 'south'", 57)


@pytest.mark.parametrize(("factor", "warned"), [(100, True), (0.01, True), (1, False), (0.5, False)])
def test_items_on_another_scale_than_the_history(factor, warned):
    seats = dict.fromkeys(AGENTS, 3)
    live = dynassign.Assigner(shares(4, 40), seats, maximize=True, remaining=5, draws=5)
    live.recommend(shares(5, 1).set_axis(["new"]) * factor)
    assert any("times those of" in notice for notice in live.notices) == warned


def test_a_short_list_is_worth_what_the_historys_longer_lists_are():
    history = pd.DataFrame([AGENTS[:3], AGENTS[1:], AGENTS[::-1][:3]], columns=["choice1", "choice2", "choice3"])
    live = dynassign.Assigner(history, dict.fromkeys(AGENTS, 1), maximize=True, remaining=2, draws=5)
    advice = live.recommend(pd.DataFrame({"choice1": ["north"], "choice2": ["south"]}))
    assert dict(zip(advice.agent, advice.value, strict=True)) == {"north": 3, "south": 2}


@pytest.mark.parametrize(
    ("content", "code", "settled", "costs"),
    [
        ("id,A,B,C\na,1,0,2\nb,0,2,1\n", "zero_among_ranks", {"blank": 0}, [[1, np.inf, 2], [np.inf, 2, 1]]),
        ('id,A,B\na," -   ",1200\nb,350," -   "\n', "dash_read_as_blank", {"codes": {"-": 0}}, [[0, 1200], [350, 0]]),
    ],
)
def test_what_may_be_a_code_names_the_key_that_settles_it(tmp_path, content, code, settled, costs):
    (key,) = settled
    assert f"items.{key}" in str(the_notice(read_aloud(tmp_path, content)[1], code))
    items, said = read_aloud(tmp_path, content, **settled)
    assert (items.costs.tolist(), code in codes_of(said)) == (costs, False)


def test_an_accountants_dash_with_its_currency_is_zero(tmp_path):
    assert read(tmp_path, "id,A,B\na, $ -   , $ 12.50 \n").costs.tolist() == [[0, 12.5]]


@pytest.mark.parametrize(
    ("labels", "warned"), [({8: "Don't know"}, True), ({8: "En tiedä"}, True), ({1: "Poor", 3: "Good"}, False)]
)
def test_a_labelled_number_that_is_not_declared_missing(tmp_path, labels, warned):
    table = pd.DataFrame({"id": list("abc"), "A": [1.0, 8 if warned else 2, 3], "B": [2.0, 3, 1]})
    pyreadstat.write_sav(table, tmp_path / "a.sav", variable_value_labels={"A": labels, "B": labels})
    assert ("labelled_codes_counted" in codes_of(read_aloud(tmp_path, None, "a.sav")[1])) == warned


def test_a_row_of_regions_above_the_names(tmp_path):
    items = read(tmp_path, ",East,West\nid,north,south\na,0.9,0.1\nb,0.6,0.5\n", known=["north", "south"])
    assert (items.agents, items.costs.tolist()) == (["north", "south"], [[0.9, 0.1], [0.6, 0.5]])


def seats_of(folder, content, **keys):
    (folder / "seats.csv").write_text(content)
    rows = read_seats(Reader(str(folder)), Capacity(path="seats.csv", **keys)).periods[""]
    return [(row.agent, max(row.minimum, 0), row.seats) for row in rows]


def test_seats_before_names_with_no_header(tmp_path):
    assert seats_of(tmp_path, "2,west\n3,north\n") == [("west", 0, 2), ("north", 0, 3)]


def test_the_seats_beside_a_column_of_minimums(tmp_path):
    assert seats_of(tmp_path, "Project,Min students,Max students\nwest,1,2\n") == [("west", 0, 2)]


def test_a_range_of_seats(tmp_path):
    content = "agent,seats\nnorth,1-2\nsouth,3\neast,2 to 4\n"
    with refused("seats_are_a_range by capacity.minimum"):
        seats_of(tmp_path, content)
    assert seats_of(tmp_path, content, minimum="seats") == [("north", 1, 2), ("south", 0, 3), ("east", 2, 4)]


def test_the_numbers_of_an_array_are_never_doubted():
    items = np.array([[0.2, 0.4, 0.6], [0.1, 0.1, 0.2], [0.3, 57, 999], [0.6, 57.5, 999.8]])
    results = dynassign.backtest(items, items[::-1] + 1, [2, 1, 1], maximize=True, mechanisms=["greedy"])
    assert results.by_cohort.set_index("mechanism").mean_value["optimal"] == pytest.approx((0.2 + 0.1 + 57 + 999.8) / 4)


@pytest.mark.parametrize(
    ("label", "summary"), [("Median", "median"), ("Std dev", "std"), ("Grand Total", "max"), ("Eindtotaal", "sum")]
)
def test_a_labelled_summary_is_skipped_where_the_agents_are_guessed(tmp_path, label, summary):
    table = shares(6)
    pivot = table.assign(**{label: table.agg(summary, axis=1).round(3)})
    pivot.loc[label] = pivot.agg(summary).round(3)
    assert read(tmp_path, pivot.to_csv()).costs.tolist() == table.values.tolist()


def test_someone_called_max_is_an_item(tmp_path):
    table = shares(7).rename({"F-11": "Max"})
    assert read(tmp_path, table.to_csv()).costs.tolist() == table.values.tolist()


@pytest.mark.parametrize("codes", [(98, 99), (77, 88, 99), (-99, -77, -66), (0,)])
def test_codes_among_ranks_are_all_named(tmp_path, codes):
    table = shares(8).rank(axis=1, method="first").astype(int)
    for row, code in enumerate(codes):
        table.iloc[[row, row + 5], table.values[row].argmin()] = code
    said = read_aloud(tmp_path, table.to_csv(), known=AGENTS)[1]
    if codes == (0,):
        assert "zero_among_ranks" in codes_of(said)
    else:
        assert the_notice(said, "possible_missing_codes_counted").values["numbers"] == ", ".join(map(str, codes))


def with_rows_below(rows):
    items = "id,north,south,east\na,0.91,0.12,0.33\nb,0.62,0.54,0.21\nc,0.83,0.35,0.47\nd,0.24,0.26,0.78\n"
    return items + "Median,0.725,0.305,0.40\n" + rows


def test_a_statistic_is_known_although_it_is_rounded_more_than_other_cells(tmp_path):
    items, said = read_aloud(tmp_path, with_rows_below("Std Dev,0.30,0.18,0.25\n"))
    assert items.ids.to_pylist() == list("abcd")
    assert codes_of(said) == ["summary_row_skipped"] * 2


def test_an_unknown_statistic_below_the_summaries_gets_a_caution(tmp_path):
    said = read_aloud(tmp_path, with_rows_below("Range,0.67,0.42,0.57\n"))[1]
    assert the_notice(said, "rows_may_not_be_items").subjects == ("Range",)


@pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
@pytest.mark.parametrize(
    ("seats", "second_choice", "warned"), [(4, "east", True), (5, "east", False), (4, "hub", False)]
)
def test_a_row_of_seats_that_sums_the_others_and_that_nobody_chose_gets_a_caution(seats, second_choice, warned):
    items = pd.DataFrame({"id": list("abc"), "choice1": "north", "choice2": ["south", "east", second_choice]})
    capacity = pd.DataFrame({"agent": ["north", "south", "east", "hub"], "seats": [2, 1, 1, seats]})
    study = {"objective": "minimize", "items": items, "history": items, "capacity": capacity, "mechanisms": []}
    codes = dynassign.run_study(study | {"unplaced_value": 9}).run["notice_codes"]
    assert ("seats_row_may_be_a_total" in codes) == warned


def test_all_that_pandas_describes_is_skipped(tmp_path):
    table = shares(9, 24)
    items, said = read_aloud(tmp_path, pd.concat([table, table.describe()]).rename_axis("id").to_csv())
    assert items.costs.tolist() == table.values.tolist()
    assert "rows_may_not_be_items" not in codes_of(said)


@pytest.mark.parametrize(
    ("ids", "label", "warned"),
    [
        ("numbers", "Höchstwert", True),
        ("numbers", "平均", True),
        ("numbers", "F-99b", False),
        ("names", "Weighted average", True),
        ("names", "Max Meier", False),
    ],
)
@pytest.mark.parametrize("row", [0, -1])
def test_a_first_or_last_row_whose_label_is_unlike_an_id_gets_a_caution(tmp_path, ids, label, warned, row):
    table = shares(10)
    if ids == "names":
        table.index = pd.Index([f"{letter}nna" for letter in "ABCDEFGHIJKL"], name="id")
    said = read_aloud(tmp_path, table.rename({table.index[row]: label}).to_csv())[1]
    assert [notice.subjects for notice in said] == [(label,)] * warned


@pytest.mark.parametrize(("label", "summary"), [("Legjobb", "max"), ("Worst", "min"), ("Weighted avg", None)])
def test_a_column_of_extremes_or_with_the_name_of_a_summary_is_no_agent(tmp_path, label, summary):
    table = shares(11, 24)
    column = table.agg(summary, axis=1) if summary else (table @ np.array([0.4, 0.3, 0.2, 0.1])).round(2)
    assert read_or_refused(tmp_path, table.assign(**{label: column}), label) is None


def test_an_agent_that_is_best_for_everyone_is_still_an_agent(tmp_path):
    table = shares(12, 24).assign(**{"Mean Field": np.linspace(0.96, 0.99, 24)})
    assert read(tmp_path, table.to_csv()).agents == [*AGENTS, "Mean Field"]


def test_too_few_seats_are_put_down_to_a_row_that_may_be_no_item():
    items = shares(10).rename({"F-11": "Target"})
    study = {"objective": "maximize", "items": items, "capacity": dict(zip(AGENTS, [3, 3, 3, 2], strict=True))}
    with refused("too_few_seats"):
        dynassign.run_study(study | {"mechanisms": []})


def test_a_total_that_is_skipped_is_not_taken_for_another_scale(tmp_path):
    table = shares(13, 24)
    said = read_aloud(tmp_path, pd.concat([table, table.agg(["sum"]).set_axis(["Gesamtergebnis"])]).to_csv())[1]
    assert "summary_row_skipped" in codes_of(said) and "values_on_two_scales" not in codes_of(said)


@pytest.mark.parametrize("are_ranks", [True, False])
def test_zero_among_ranks_is_noticed_although_some_people_tied(tmp_path, are_ranks):
    table = shares(14, 24).rank(axis=1, method="first").astype(int) % 4
    table.iloc[:4] = [1, 1, 2, 0]
    if not are_ranks:
        table[:] = np.random.default_rng(0).integers(0, 4, table.shape)
    assert ("zero_among_ranks" in codes_of(read_aloud(tmp_path, table.to_csv(), known=AGENTS)[1])) == are_ranks


@pytest.mark.parametrize("row", [0, 5, 11])
@pytest.mark.parametrize("surname", ["Sum", "Mean"])
def test_a_surname_like_a_summary_is_an_item_with_a_caution(tmp_path, surname, row):
    table = shares(3)
    items, said = read_aloud(tmp_path, table.rename(index={table.index[row]: surname}).to_csv())
    assert len(items) == 12 and codes_of(said) == ["rows_may_not_be_items"]
    assert len(read(tmp_path, table.rename(index={table.index[row]: f"{surname} Dara"}).to_csv()).costs) == 12


def test_ratings_that_cancel_out_to_the_last_row_are_no_total(tmp_path):
    ratings = np.random.default_rng(0).integers(-2, 3, (14, 2))
    rows = [*ratings, *-ratings[::-1], [1, -2], [1, -2]]
    table = pd.DataFrame(rows, pd.Index([f"C{row}" for row in range(30)], name="id"), AGENTS[:2])
    assert read(tmp_path, table.to_csv()).costs.tolist() == table.to_numpy().tolist()
