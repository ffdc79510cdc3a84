"""Case records as they are published."""

import numpy as np
import pandas as pd
import pytest

from dynassign.inputs.items import read_items
from dynassign.inputs.study import ItemsFile
from dynassign.reading.read import Reader
from dynassign.scheduling.workers import Threads
from dynassign.scoring.job import ScoringJob
from dynassign.scoring.options import checked_options
from dynassign.scoring.records import read_records
from tests.refusals import refused

OPTIONS = {"placed_at": "site", "outcome": "job"}


def people(count=240):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "site": np.sort(rng.choice(["A", "B"], count)),
            "age": rng.integers(18, 60, count),
            "job": rng.integers(2, size=count),
        }
    )


def scored(folder, table, **options):
    table.to_csv(folder / "people.csv", index=False)
    job = ScoringJob(checked_options(str(folder / "people.csv"), OPTIONS | options), str(folder / "items.csv"))
    with Threads(1) as threads:
        job.fit(threads)
    return job.write(), {notice.code: notice.values for notice in job.notices}


def test_without_ids_or_dates_a_sorted_file_is_shuffled(tmp_path):
    scores, said = scored(tmp_path, people())
    rows = people().iloc[scores.items.id.astype(int) - 1]
    assert scores.items.arrival.tolist() == list(range(1, 181))
    assert (scores.items.placed_at.tolist(), scores.outcomes.outcome.tolist()) == (list(rows.site), list(rows.job))
    assert 0.3 < (rows.site[:60] == "A").mean() < 0.7
    assert "records_in_random_order" in said
    assert "outcome_may_have_leaked" not in said


def test_with_only_an_order_nothing_later_is_learnt_from(tmp_path):
    table = people().assign(turn=np.random.default_rng(1).permutation(240))
    scores = scored(tmp_path, table, arrival="turn")[0].items
    assert table.turn[scores.id.astype(int) - 1].tolist() == list(range(60, 240))
    flipped = scored(tmp_path, table.assign(job=table.job.where(table.turn < 120, 1)), arrival="turn")[0].items
    assert flipped.A[:120].equals(scores.A[:120])
    assert flipped.A[120:].mean() > scores.A[120:].mean() + 0.05


def test_a_feature_that_gives_the_outcome_away_is_named(tmp_path):
    table = people(1200)
    said = scored(tmp_path, table.assign(wage=np.where(table.job, 1500, np.nan)))[1]
    assert said["outcome_may_have_leaked"] == {"feature": "wage", "explained": pytest.approx(1)}


def test_a_client_who_returns_is_a_new_case_and_a_late_member_is_not():
    days = ["2020-06-01", "2020-01-15", "2020-01-15", "2020-02-10", "2020-06-02", "2021-01-01"]
    table = people(6).assign(who=list("xxyyxx"), day=days, site=list("BAAABA"))
    records = read_records(
        Reader(frames={"people": table}), checked_options("people", OPTIONS | {"id": "who", "arrival": "day"})
    )
    assert records.ids.take(records.people.case).to_pylist() == ["x (2)", "x", "y", "y", "x (2)", "x (3)"]
    assert records.days.astype(str).tolist() == ["2020-01-15", "2020-01-15", "2020-06-01", "2021-01-01"]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"case_id": 7}, {}, "role_unnamed"),
        ({"arrival date": "2020-01-01"}, {}, "role_unnamed"),
        ({}, {"outcome_lag": 90}, "records_have_no_dates"),
    ],
)
def test_what_is_left_unnamed_is_not_guessed(columns, options, message):
    with refused(message):
        read_records(
            Reader(frames={"people": people().assign(**columns)}), checked_options("people", OPTIONS | options)
        )


def test_a_group_is_passed_on_and_run_takes_it_for_one(tmp_path):
    table = people().assign(origin=["x", "y", ""] * 80)
    scores = scored(tmp_path, table, group="origin")[0].items
    assert scores.group.tolist() == table.origin.replace("", "unknown")[scores.id.astype(int) - 1].tolist()
    items = read_items(Reader(), ItemsFile(path=str(tmp_path / "items.csv")), -1.0, None)
    assert (items.agents, items.groups.tolist()) == (["A", "B"], scores.group.tolist())


def records(table, **options):
    reader = Reader(frames={"people": table})
    read = read_records(reader, checked_options("people", OPTIONS | options))
    return read, {notice.code: notice.values for notice in reader.notices}


def test_a_row_per_family_takes_its_size_from_a_column(tmp_path):
    table = people().assign(**{"Family Size": np.arange(240) % 7 + 1})
    scores, said = scored(tmp_path, table, size="family size")
    assert scores.items["size"].tolist() == ((scores.items.id.astype(int) - 1) % 7 + 1).tolist()
    assert "case_size_column_unnamed" not in said


def test_a_column_that_looks_like_a_size_is_suggested_only_where_each_case_has_one_row():
    table = people().assign(site="A", persons=np.arange(240) // 2 % 5 + 2, case=np.arange(240) // 2)
    assert records(table.drop(columns="case"))[1]["case_size_column_unnamed"]["column"] == "persons"
    assert "case_size_column_unnamed" not in records(table, id="case")[1]
    assert "case_size_column_unnamed" not in records(people().assign(town_size=np.arange(240) * 1000))[1]


def test_a_size_that_may_be_a_code_gets_a_caution():
    said = records(people(4).assign(site="A", n=[1, 6, 99, 2]), size="n")[1]
    assert said["possible_missing_size_counted"]["numbers"] == "99"


def test_the_rows_of_a_case_must_agree_on_its_size():
    table = people(4).assign(site="A", case=list("aabb"))
    assert records(table.assign(n=[3, None, 2, 2]), id="case", size="n")[0].sizes.tolist() == [3, 2]
    for sizes, words in [
        ([3, 4, 2, 2], "sizes_disagree"),
        ([1, 1, 2, 2], "size_below_rows"),
        ([2, 2, None, None], "count_out_of_range"),
    ]:
        with refused(words):
            records(table.assign(n=sizes), id="case", size="n")


def test_an_outcome_that_is_a_duration_counts_in_minutes():
    table = people(4).assign(job=pd.to_timedelta([30, 90, None, 1500], "min"))
    np.testing.assert_array_equal(records(table)[0].people.outcome, [30, 90, np.nan, 1500])
