import pytest

import dynassign
from dynassign.report import who_loses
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
    assert f"right, {worse.mean():.0%} of" in who_loses._single_items(found, verdict)
