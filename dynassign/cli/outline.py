"""What a study was understood to be, before it is played."""

from dynassign import limits
from dynassign.cli.terminal import duration
from dynassign.errors import listed
from dynassign.simulation.dispatch import Workload
from dynassign.simulation.plan import Plan, Scenario
from dynassign.simulation.workers import cores

_MOST_COHORTS, _MOST_AGENTS = 30, 60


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
        *[f"Columns left out: {listed(items.left_out, 20)}."] * bool(items.left_out),
        f"Cohorts: {len(cohorts):,} ({names}), with {played:,} items.{outside}",
    ]


def _seats(count: int) -> str:
    return f"{count:,}" if count < limits.SEATS else "unlimited"


def outline(plan: Plan) -> str:
    first, load = plan.scenarios[0], Workload.of(plan)
    items, earlier = first.data.items, len(first.data.history.costs)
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
            f"Scenarios: {len(plan.scenarios):,}"
            + (f"; the first is {first.label}" if len(plan.scenarios) > 1 else ""),
            f"Agents: {len(items.agents):,}: {listed(items.agents, 100)}",
            *understood(first)[1:],
            *cohorts,
            f"Settings: {len(first.settings):,}, of {listed(dict.fromkeys(rule.label for rule in first.settings), 20)}",
            f"Replicates: {first.replicates:,}",
            f"Units: {plan.rows:,}, of which {load.missing:,} differ and are computed",
            f"Time estimate: about {duration(load.seconds)} on one core, or {duration(load.seconds / cores())} on the "
            f"{cores()} here, "
            "plus start-up. It can be off by a factor of 3.",
        ]
    )
