import numpy as np
import pandas as pd
import pytest

from dynassign.scoring.synthetic import generate_records
from tests.refusals import refused
from tests.scoring.worlds import LATE, OPTIONS, RECORDS, scored
from tests.studies import command, play


def values(scores):
    return scores.items.set_index("id").iloc[:, 4:]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return scored(tmp_path_factory.mktemp("plain"))[0]


def test_the_models_recover_who_does_well_where(tmp_path):
    records, truth = generate_records(16_000, 5, 8, seed=1)
    scores = scored(tmp_path, records)[0]
    found = values(scores)

    def interaction(table):
        return (table - table.mean(axis=1, keepdims=True) - table.mean(axis=0) + table.mean()).ravel()

    assert (
        np.corrcoef(interaction(found.to_numpy()), interaction(truth.set_index("case").loc[found.index].to_numpy()))[
            0, 1
        ]
        > 0.75
    )
    quarter = scores.accuracy.iloc[0]
    assert quarter.mse_model < quarter.mse_pooled < quarter.mse_constant
    assert quarter.calibration_slope == pytest.approx(1, abs=0.25)
    assert (
        scores.accuracy.people[1:].sum() == quarter.people == records.employed[records.arrived >= "2016-07-01"].count()
    )


def test_nothing_from_the_quarter_or_later_reaches_its_scores(tmp_path, plain):
    flipped = RECORDS.assign(employed=RECORDS.employed.mask(LATE, 1 - RECORDS.employed))
    flipped["location"] = flipped.location.mask(LATE, "Synthetic 01")
    later = RECORDS[:500].assign(
        case="later" + RECORDS.case, arrived="2016-11-01", origin="Aardvark", employed=7, age=30
    )
    pd.testing.assert_frame_equal(
        values(scored(tmp_path, pd.concat([later, flipped]))[0]), values(plain), check_exact=True
    )


def test_the_lag_leaves_out_outcomes_that_were_not_known_yet(tmp_path, plain):
    flipped = RECORDS.assign(employed=RECORDS.employed.mask(RECORDS.arrived >= "2016-04-02", 1 - RECORDS.employed))
    one, other = (values(scored(tmp_path, records, outcome_lag=90)[0]) for records in (RECORDS, flipped))
    pd.testing.assert_frame_equal(one, other, check_exact=True)
    assert not values(scored(tmp_path, flipped)[0]).equals(values(plain))


def test_cases_combine_the_members_who_count(tmp_path, plain):
    adults = RECORDS[LATE].age.between(18, 64).groupby(RECORDS.case).sum()
    mean, total, one = values(plain), *(values(scored(tmp_path, combine=how)[0]) for how in ("sum", "any"))
    np.testing.assert_allclose(total, mean.mul(adults, axis=0))
    np.testing.assert_allclose(one[adults == 1], mean[adults == 1])
    assert ((mean < one) & (one < total))[adults > 1].all(axis=None)
    assert plain.items["size"].tolist() == RECORDS[LATE].groupby("case").size().tolist()


@pytest.mark.parametrize(("how", "mixed"), [("mean", 2 / 3), ("sum", 2), ("any", 1)])
def test_outcomes_are_in_the_units_of_the_scores(tmp_path, how, mixed):
    members = [
        ("mixed", "Synthetic 01", 30, 1),
        ("mixed", "Synthetic 01", 31, 0),
        ("mixed", "Synthetic 01", 32, 1),
        ("mixed", "Synthetic 01", 5, None),
        ("only the child", "Synthetic 01", 30, 0),
        ("only the child", "Synthetic 01", 16, 1),
        ("half known", "Synthetic 02", 30, 1),
        ("half known", "Synthetic 02", 30, None),
        ("nobody counts", "Synthetic 02", 70, 1),
        ("not placed", None, 30, 1),
    ]
    new = pd.DataFrame(members, columns=["case", "location", "age", "employed"]).assign(arrived="2016-07-04")
    scores = scored(tmp_path, pd.concat([RECORDS[:200], new]), "items.csv", combine=how, min_people=500)[0]
    written = pd.read_csv(tmp_path / "items.outcomes.csv")
    assert written.columns.tolist() == ["id", "outcome"]
    assert written.id.tolist() == scores.items.id.tolist() == new.case.unique().tolist()
    np.testing.assert_allclose(written.outcome, [mixed, 0, np.nan, 0, np.nan])


@pytest.mark.parametrize("name", ["items.csv", "items.outcomes.csv", "items.chances.csv", "items.accuracy.csv"])
def test_no_output_overwrites_the_records(tmp_path, name):
    with refused("output_is_an_input"):
        scored(tmp_path, out="items.csv", people=name)


def test_new_locations_unseen_categories_and_numeric_outcomes(tmp_path):
    odd = RECORDS.assign(employed=RECORDS.employed * 900 + RECORDS.age, empty=None, relatives_in=None)
    odd.loc[odd.case.isin(odd.case[LATE].unique()[:9]), ["location", "origin"]] = "New", "Unseen"
    scores, notices = scored(tmp_path, odd)
    assert notices["location_has_few_outcomes"].subjects == ("New in 2016Q3",)
    assert values(scores).New.between(18, 964).all()
    assert values(scores).mean().mean() == pytest.approx(odd.employed.mean(), rel=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcome": "employd"}, "no_such_column"),
        ({"quarters": ["2015Q4"]}, "quarter_too_early"),
        ({"quarters": ["2020Q1"]}, "quarter_has_no_cases"),
        ({"features": ["employed"]}, "feature_has_other_role"),
        ({"only": ["age=200.."]}, "only_leaves_nobody"),
        ({"placed_at": "sex", "tied_to": None}, "members_placed_apart"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with refused(message):
        scored(tmp_path, **options)


@pytest.mark.slow
def test_the_flow_equals_the_inline_engine_and_run_takes_its_output_as_it_is(tmp_path, plain, prefect_server):
    RECORDS.to_csv(tmp_path / "people.csv", index=False)
    flags = [word for key, value in OPTIONS.items() for word in (f"--{key.replace('_', '-')}", np.ravel(value)[0])]
    done = command("score", "people.csv", *flags, "--out", "items.parquet", cwd=tmp_path)
    assert "2016Q3" in done.stdout
    assert "looks like a lottery" in " ".join(done.stderr.split())
    for name, table in {"items": plain.items, "items.outcomes": plain.outcomes, "items.chances": plain.chances}.items():
        assert f"{name}.parquet" in done.stderr
        written = pd.read_parquet(tmp_path / f"{name}.parquet")
        pd.testing.assert_frame_equal(written, table, check_exact=True, check_dtype=False)
    study = {"objective": "maximize", "items": str(tmp_path / "items.parquet"), "cohorts": {"days": 14, "last": 1}}
    rows = play(study | {"capacity": {"rule": "observed"}, "mechanisms": []}).by_cohort
    assert rows.mechanism.tolist() == ["optimal", "greedy", "actual"]
    assert rows.people[0] == (RECORDS.arrived >= "2016-09-17").sum()
