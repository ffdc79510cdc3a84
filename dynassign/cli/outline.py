"""What a study was understood to be, before it is played."""

from dynassign import limits
from dynassign.cli.terminal import duration
from dynassign.errors import listed
from dynassign.mechanisms.protocol import SimulatingMechanism
from dynassign.playing.units import Unit
from dynassign.scheduling.dispatch import Workload
from dynassign.scheduling.estimate import timed_seconds, waiting_share
from dynassign.scheduling.plan import Plan, Scenario
from dynassign.scheduling.workers import cores

_MOST_COHORTS = 30
_MOST_AGENTS = 60
#: A run of more seconds than this says so first.
_LONG = 60
#: By the formulas, which a slow machine may miss fivefold. Less than this is not worth timing.
_SHORT = 8


def understood(scenario: Scenario) -> list[str]:
    items, cohorts = scenario.data.items, scenario.cohorts
    seats = [f"{name} {_seats(count)}" for name, count in zip(items.agents, cohorts[-1].seats, strict=True)]
    more = f" and {len(seats) - _MOST_AGENTS:,} more" * (len(seats) > _MOST_AGENTS)
    which = "" if all((cohort.seats == cohorts[-1].seats).all() for cohort in cohorts) else " in the last cohort"
    played = sum(len(cohort.rows) for cohort in cohorts)
    names = cohorts[0].name + f" to {cohorts[-1].name}" * (len(cohorts) > 1)
    outside = f" {len(items) - played:,} of the {len(items):,} items fall in no cohort." * (played < len(items))
    return [
        f"Agents and their seats{which}: {', '.join(seats[:_MOST_AGENTS])}{more}.",
        *([f"Columns left out: {listed(items.left_out, 20)}."] if items.left_out else []),
        f"Cohorts: {len(cohorts):,} ({names}), with {played:,} items.{outside}",
    ]


def _seats(count: int) -> str:
    return f"{count:,}" if count < limits.SEATS else "unlimited"


def long_wait(load: Workload, workers: int | None) -> list[str]:
    """A warning with its cure, if one is due. `workers` is None for a cluster, whose size and speed are not known."""
    share = waiting_share(load, workers or 1)
    seconds = timed_seconds(load) if workers and load.seconds * share > _SHORT else load.seconds
    if seconds * share <= _LONG:
        return []
    wait = f"about {duration(seconds * share)} here" if workers else f"roughly {duration(seconds)} of processor time"
    if sum(series.seconds for _, series in load.to_play if _auto_saves(series.first)) > load.seconds / 2:
        cure = "With --draws auto it takes a fraction of that, for nearly the same result."
    elif workers:
        cure = "To shorten it, play fewer or shorter cohorts, replicates or settings, or use a cluster."
    else:
        cure = "The workers share it."
    return [f"This will take {wait}. {cure} If you stop it, the units that are finished are kept."]


def _auto_saves(unit: Unit) -> bool:
    rule, to_come = unit.mechanism, len(unit.cohort.rows) // 2
    if not isinstance(rule, SimulatingMechanism):
        return False
    return rule.draws_for(to_come) > 3 * rule.model_copy(update={"draws": "auto"}).draws_for(to_come)


def outline(plan: Plan) -> str:
    first = plan.scenarios[0]
    items, earlier = first.data.items, len(first.data.history.costs)
    load = Workload.of(plan)
    seconds = timed_seconds(load) if load.seconds > _SHORT / 5 else load.seconds
    here = f"{duration(seconds * waiting_share(load, cores()))} on the {cores()} here"
    cohorts = [
        f"  {cohort.name} ({cohort.quarter}): {len(cohort.rows):,} items, {_seats(sum(map(int, cohort.seats)))} seats, "
        f"a pool of {len(cohort.pool) + earlier:,}"
        for cohort in first.cohorts[:_MOST_COHORTS]
    ]
    if len(first.cohorts) > _MOST_COHORTS:
        cohorts.append(f"  ... and {len(first.cohorts) - _MOST_COHORTS:,} more")
    return "\n".join(
        [
            f"{plan.name} is valid.",
            f"Scenarios: {len(plan.scenarios):,}" + f"; the first is {first.label}" * (len(plan.scenarios) > 1),
            f"Agents: {len(items.agents):,}: {listed(items.agents, 100)}",
            *understood(first)[1:],
            *cohorts,
            f"Settings: {len(first.settings):,}, of {listed(dict.fromkeys(rule.label for rule in first.settings), 20)}",
            f"Replicates: {first.replicates:,}",
            f"Units: {plan.rows:,}, of which {load.missing:,} differ and are computed",
            f"Time estimate: about {duration(seconds)} on one core, or {here}, plus start-up.",
        ]
    )
