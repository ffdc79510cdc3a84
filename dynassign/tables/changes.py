"""Which cohorts were added, changed or removed since the last run into the same folder."""

from collections import defaultdict
from collections.abc import Container
from typing import Any

from dynassign.inputs.dataset import Dataset
from dynassign.inputs.row_views import rows_of
from dynassign.playing.units import digest
from dynassign.scheduling.plan import Scenario

Hashes = dict[str, dict[str, str]]  # By key of `run.json`, and then by cohort.


def cohort_hashes(scenarios: list[Scenario]) -> Hashes:
    """Two hashes of each cohort, in every form that it takes in any scenario.

    `cohort_hashes` covers its items, values and seats. `cohort_rule_hashes` covers its minimums, its quotas and when
    its revisions come, if it has any. They are apart because older folders hold only the first.
    """
    contents: dict[tuple[Dataset, bytes], str] = {}
    forms, rules = defaultdict(set), defaultdict(set)
    for scenario in scenarios:
        items = scenario.data.items
        for cohort in scenario.cohorts:
            schedule = cohort.schedule
            cohort_key = (scenario.data, cohort.rows.tobytes())
            if cohort_key not in contents:
                columns = [rows_of(column, cohort.rows) for column in (items.costs, items.judged, items.sizes)]
                contents[cohort_key] = digest(items.agents, items.ids.take(cohort.rows).to_pylist(), *columns)
            recipe = [scenario.data.worlds.identity] if scenario.data.worlds else []
            forms[cohort.name].add((contents[cohort_key], schedule.totals.tobytes(), *recipe))
            if not schedule.has_only_totals:
                rules[cohort.name].add(
                    digest(contents[cohort_key], *schedule.hashed_parts, items.quotas(schedule, cohort.rows))
                )
    return {
        "cohort_hashes": {name: digest(sorted(hashes))[:12] for name, hashes in forms.items()},
        "cohort_rule_hashes": {name: digest(sorted(hashes))[:12] for name, hashes in rules.items()},
    }


def unplayed_cohorts(scenarios: list[Scenario], stored: Container[str]) -> set[str]:
    """The cohorts for which no scenario has its first unit stored. That is `optimal`, which every run plays."""
    names, played = set(), set()
    for scenario in scenarios:
        for cohort, series in scenario.series.items():
            names.add(cohort.name)
            if series[0].first.key in stored:
                played.add(cohort.name)
    return names - played


def changes_since(earlier: dict[str, Any], hashes: Hashes, unplayed: set[str]) -> dict[str, Any]:
    """The `changes` of `run.json`. `earlier` is the last run's, and `unplayed` is as it stood before this run."""
    then, now = earlier["cohort_hashes"], hashes["cohort_hashes"]
    rules = hashes["cohort_rule_hashes"]
    if "cohort_rule_hashes" in earlier:
        other_rules = {name for name in now if earlier["cohort_rule_hashes"].get(name) != rules.get(name)}
    else:  # That run recorded no rules, but its units' hashes cover them.
        had_rules = earlier["study"].get("capacity", {}).keys() & {"minimum", "from", "group", "by_group"}
        other_rules = unplayed if had_rules else unplayed & rules.keys()
    return {
        "since": earlier["finished"],
        "added": [name for name in now if name not in then],
        "changed": [name for name in now if name in then and (then[name] != now[name] or name in other_rules)],
        "removed": [name for name in then if name not in now],
    }
