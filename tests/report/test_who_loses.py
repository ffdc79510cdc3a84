import pytest

import dynassign
from dynassign.report import who_loses
from dynassign.report.amounts import Amounts
from dynassign.report.findings import Findings
from dynassign.report.verdict import verdict_of


@pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
def test_the_share_that_would_do_worse_counts_every_replicate():
    items = {"synthetic": {"quarters": 1, "items_per_quarter": 80, "agents": 4}}
    study = {"objective": "maximize", "items": items, "cohorts": {"items": 20, "last": 2}, "replicates": 20}
    study |= {"order": "bootstrap", "capacity": {"rule": "observed"}, "mechanisms": [{"name": "min_risk", "draws": 9}]}
    found = Findings(results := dynassign.run_study(study))
    verdict = verdict_of(found)
    values = results.assignments.pivot(index=["replicate", "cohort", "position"], columns="mechanism", values="value")
    worse = values[verdict.setting.mechanism] < values[verdict.baseline]
    assert f"{worse.mean():.0%}" != f"{worse[0].mean():.0%}"
    said = who_loses.words(found, verdict, Amounts(found.labels, 3))
    loss = (values[verdict.baseline] - values[verdict.setting.mechanism])[worse].mean()
    assert f"right, {worse.mean():.0%} of" in said and f"lose is {loss:.3f}" in said


@pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
def test_yearly_cohorts_are_not_dated_by_their_first_quarters(tmp_path):
    items = {"synthetic": {"start": "2020Q1", "quarters": 12, "items_per_quarter": 10, "agents": 3}}
    study = {"objective": "maximize", "items": items, "cohorts": {"every": "year"}, "capacity": {"rule": "observed"}}
    dynassign.run_study(study | {"mechanisms": ["weighted_quantile"]}).report(tmp_path / "report.html")
    assert "80 cases from 2021 to 2022," in (tmp_path / "report.html").read_text("utf-8")
