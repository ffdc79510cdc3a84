"""Recording outcomes, and what a review says of them."""

import numpy as np
import pandas as pd
import pytest

import dynassign
from dynassign.desk.reviewing import scores
from dynassign.notices import Notices
from dynassign.statistics.calibration import FALSE_ALARMS
from tests.desk.desks import AGENTS, families, first_choices, follow, new_desk, outcomes_of, quietly, study_of
from tests.refusals import refused
from tests.studies import command

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")


@pytest.fixture
def desk(tmp_path):
    desk = new_desk(tmp_path, labels={"unit": "percent"})
    desk.add(families(3).assign(case=["007", "008", "009"]), by="a")
    follow(desk)
    desk.add(families(1, prefix="W"), by="a")
    return desk


def record(desk, **outcomes):
    table = pd.DataFrame({"case": [name.strip("_") for name in outcomes], "outcome": list(outcomes.values())})
    return desk.record_outcomes(table, by="a")


def test_the_later_outcome_counts_and_the_log_keeps_both(desk):
    assert (record(desk, _007="yes", _8="no"), record(desk, _007=0, _008=None, _009=0.5), record(desk, _007=0)) == (
        2,
        2,
        0,
    )
    assert desk.placements.outcome.tolist() == [0, 0, 0.5]
    assert "as 1." in desk.explain("007") and "as 0, in place of 1." in desk.explain("007")
    desk.cancel("007", by="a", reason="r")
    follow(desk)
    assert np.isnan(desk.placements.set_index("item").outcome["007"]) and desk.verify()


def test_what_cannot_be_recorded_is_said(desk):
    with quietly() as codes:
        assert record(desk, _007=1, W0=1, nobody=1) == 1
    assert {"outcomes_of_unplaced_items", "outcomes_of_unknown_items"} <= set(codes)


@pytest.mark.parametrize(
    ("table", "code"),
    [
        ({"case": ["007", "008"], "outcome": [1, 48.5]}, "outcome_is_no_share at row 2"),
        ({"case": ["007", "007"], "outcome": [1, 0]}, "outcomes_disagree"),
        ({"case": ["007"], "result": [1]}, "outcome_columns_missing"),
        ({"case": ["nobody"], "outcome": [1]}, "outcome_ids_unknown"),
        ({"case": ["007"], "outcome": [None]}, "no_outcome_given"),
    ],
)
def test_a_bad_table_records_nothing(table, code, desk):
    before = desk.verify()
    with refused(code):
        desk.record_outcomes(pd.DataFrame(table), by="a")
    assert desk.verify() == before


def test_the_exports_own_columns_are_never_agents(desk, tmp_path):
    record(desk, _007=1, _008=0, _009=0.25)
    desk.export(path := tmp_path / "placed.csv")
    table = pd.read_csv(path)
    assert (table.advice.tolist(), table.outcome.tolist()) == (desk.placements.recommended.tolist(), [1, 0, 0.25])
    keys = {"path": str(path), "placed_at": "placed_at"}
    assert set(dynassign.run_study(study_of(items=keys)).by_agent.agent) == set(AGENTS)
    named = keys | {"outcome": "outcome", "chances": "random"}
    assert len(dynassign.run_study(study_of(items=named)).real_gain)


def test_the_export_keeps_a_studys_own_column_of_the_same_name(tmp_path):
    items, history = (table.assign(arm="left") for table in (families(3), families(30, 1, "H")))
    keys = {"items": {"path": items, "group": "arm"}, "history": history}
    desk = new_desk(tmp_path, **keys)
    desk.add(items, by="a")
    follow(desk)
    desk.record_outcomes(outcomes_of(desk, 0.5), by="a")
    desk.export(path := tmp_path / "placed.csv")
    assert pd.read_csv(path)[["arm", "desk_outcome"]].to_numpy().tolist() == [["left", 0.5]] * 3
    keys["items"] = {"path": str(path), "group": "arm", "placed_at": "placed_at"}
    assert set(dynassign.run_study(study_of(**keys)).by_agent.agent) == set(AGENTS)


@pytest.mark.parametrize("shift", [0, -0.2])
def test_the_review_agrees_with_a_count_by_hand(shift, tmp_path):
    def dated(table):
        return table.assign(
            day=np.where(table.index < 100, "2025-01-05", "2025-02-05"), sex=np.where(table.index % 2, "f", "m")
        )

    items = dated(families(200))
    keys = {"items": {"path": items, "arrival": "day", "group": "sex"}, "history": dated(families(30, 1, "H"))}
    desk = new_desk(tmp_path, 99, 200, mechanisms=["greedy"], **keys)
    desk.add(items, by="a")
    for item, agent in first_choices(desk).items():
        desk.place(item, "east" if item < "F12" else agent, by="a", reason="r")
    placed = desk.placements.join(items.set_index("case"), on="item")
    placed["predicted"] = [row[row.agent] for _, row in placed.iterrows()]
    placed["outcome"] = placed.predicted + shift + np.random.default_rng(0).normal(0, 0.2, 200)
    known = placed[:190]
    desk.record_outcomes(known.rename(columns={"item": "case"})[["case", "outcome"]], by="a")
    before, review = desk.verify(), dynassign.review(desk)
    for split, by_hand in {"month": known.day.str[:7], "agent": known.agent, "group": known.sex}.items():
        ours = review.scores.dropna(subset=split).set_index(split)[["predicted", "real"]]
        np.testing.assert_allclose(ours, known.groupby(by_hand)[["predicted", "outcome"]].mean())
    assert review.scores.loc[0, ["items", "missing"]].tolist() == [190, 10]
    assert review.missing["item"].tolist() == placed["item"][190:].tolist()
    assert ("scores_off" in review.notice_codes) == bool(shift) and review.pilot.empty
    overridden = known[known.agent != known.recommended]
    assert f"average {overridden.outcome.mean():.3f}, for the {len(overridden)} cases" in " ".join(repr(review).split())
    assert "no fair test" in repr(review) and desk.verify() == before


def simulated(rng, count, later_shift=0.0):
    """As `placed_items` gives them. Half are single people, whose outcome is 0 or 1, and half are couples."""
    chances, adults = rng.beta(2, 4, count), rng.integers(1, 3, count)
    real = rng.binomial(adults, (chances + later_shift * (np.arange(count) > count / 2)).clip(0, 1)) / adults
    parts = {"agent": rng.choice(AGENTS, count), "group": rng.choice(["x", "y"], count), "predicted": chances}
    return pd.DataFrame(parts | {"month": (6 * np.arange(count) // count).astype(str), "real": real})


def is_called_stale(items):
    scores.note_stale_scores(items, notices := Notices())
    return "scores_off" in notices.codes()


def test_right_scores_are_called_stale_no_more_often_than_it_says_and_a_late_drop_is_found():
    rng = np.random.default_rng(0)
    assert sum(is_called_stale(simulated(rng, 300)) for _ in range(2000)) <= 2000 * FALSE_ALARMS
    assert sum(is_called_stale(simulated(rng, 600, -0.15)) for _ in range(50)) >= 45


def test_skewed_wages_raise_no_more_false_alarms_and_a_halving_is_found():
    rng = np.random.default_rng(0)

    def wages(count, share):
        items = simulated(rng, count)
        return items.assign(real=share * items.predicted * rng.lognormal(-0.5, 1, count))

    assert sum(is_called_stale(wages(60, 1)) for _ in range(1500)) <= 1500 * FALSE_ALARMS
    assert sum(is_called_stale(wages(400, 0.5)) for _ in range(50)) >= 45


def test_the_intervals_of_the_differences_hold_the_truth():
    rng = np.random.default_rng(1)
    rows = pd.concat([scores.scores_table(simulated(rng, 300)) for _ in range(150)]).dropna(subset="low")
    assert ((rows.low <= 0) & (rows.high >= 0)).mean() == pytest.approx(0.95, abs=0.02)


def test_the_commands(desk, tmp_path):
    (tmp_path / "later.csv").write_text("case;outcome\n7;Employed\n8;Student\n")
    done = command("desk", "outcomes", "desk.db", "later.csv", "--success", "Employed", cwd=tmp_path)
    assert done.stdout == "Recorded 2 outcomes.\n"
    assert "'009'" in command("review", "desk.db", "--out", "review", cwd=tmp_path).stdout
    assert pd.read_csv(tmp_path / "review" / "scores.csv").real[0] == 0.5
    assert (tmp_path / "review" / "review.html").stat().st_mode & 0o777 == 0o600
