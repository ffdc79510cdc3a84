"""What a study was understood to be, before it is played."""

from collections.abc import Callable

from dynassign import limits
from dynassign.mechanisms.min_risk import MinRisk
from dynassign.mechanisms.protocol import SimulatingMechanism
from dynassign.messages.words import listed
from dynassign.playing.units import Unit
from dynassign.report.formatting import duration
from dynassign.scheduling.dispatch import Workload
from dynassign.scheduling.estimate import timed_seconds, waiting_share
from dynassign.scheduling.plan import Plan, Scenario
from dynassign.scheduling.workers import cores

_MOST_COHORTS = 30
_MOST_AGENTS = 60
_OWN_MECHANISM_IS_GUESSED = "Your own mechanism is not timed until the study runs, so it may take far longer."
#: A wait of more seconds than this is announced.
LONG_WAIT_SECONDS = 60
#: A run is timed if the mechanisms' formulas, which a slow machine may miss fivefold, give more seconds than this.
_TIME_ABOVE_SECONDS = 8
#: In a cohort of this many items, `reuse_prices` saves four fifths of the pricings.
_REUSE_PRICES_FROM = 500


def describe_inputs(scenario: Scenario) -> list[str]:
    """Lines that say which agents, seats and cohorts were read. The first is about the agents."""
    items, cohorts = scenario.data.items, scenario.cohorts
    seats = [f"{name} {_seats_text(count)}" for name, count in zip(items.agents, cohorts[-1].seats, strict=True)]
    agents = ", ".join(seats[:_MOST_AGENTS])
    if len(seats) > _MOST_AGENTS:
        agents += f" and {len(seats) - _MOST_AGENTS:,} more"
    which = "" if all((cohort.seats == cohorts[-1].seats).all() for cohort in cohorts) else " in the last cohort"
    lines = [f"Agents and their seats{which}: {agents}."]
    if items.left_out:
        lines.append(f"Columns left out: {listed(items.left_out, 20)}.")
    if scenario.data.worlds:
        return [*lines, f"Worlds: {len(cohorts):,}. The first has {len(items):,} items, and only it was read here."]
    played = sum(len(cohort.rows) for cohort in cohorts)
    names = cohorts[0].name if len(cohorts) == 1 else f"{cohorts[0].name} to {cohorts[-1].name}"
    about_cohorts = f"Cohorts: {len(cohorts):,} ({names}), with {played:,} items."
    if played < len(items):
        about_cohorts += f" {len(items) - played:,} of the {len(items):,} items fall in no cohort."
    return [*lines, about_cohorts]


def _seats_text(count: int) -> str:
    return f"{count:,}" if count < limits.SEATS else "unlimited"


def long_wait_warning(load: Workload, workers: int | None) -> list[str]:
    """A warning with its cure, if one is due. `workers` is None for a cluster, whose size and speed are not known."""
    share = waiting_share(load, workers or 1)
    seconds = timed_seconds(load) if workers and load.seconds * share > _TIME_ABOVE_SECONDS else load.seconds
    if seconds * share <= LONG_WAIT_SECONDS:
        return []
    wait = f"about {duration(seconds * share)} here" if workers else f"roughly {duration(seconds)} of processor time"
    cures = [cure for cure, helps in _QUICKER_SETTINGS.items() if _seconds_helped(load, helps) > load.seconds / 2]
    if cures:
        cure = f"With {' and '.join(cures)} it takes a fraction of that, for nearly the same result."
    elif workers:
        cure = "To shorten it, play fewer or shorter cohorts, replicates or settings, or use a cluster."
    else:
        cure = "The workers share it."
    return [f"This will take {wait}. {cure} If you stop it, the units that are finished are kept."]


def _seconds_helped(load: Workload, helps: Callable[[Unit], bool]) -> float:
    return sum(series.seconds for _, series in load.to_play if helps(series.first))


def _reusing_prices_would_help(unit: Unit) -> bool:
    mechanism = unit.mechanism
    prices_each = isinstance(mechanism, MinRisk) and not (mechanism.reuse_prices or mechanism.reuse_draws)
    return prices_each and len(unit.cohort.rows) >= _REUSE_PRICES_FROM


def _auto_draws_would_help(unit: Unit) -> bool:
    mechanism = unit.mechanism
    to_come = len(unit.cohort.rows) // 2
    if not isinstance(mechanism, SimulatingMechanism):
        return False
    with_auto = mechanism.model_copy(update={"draws": "auto"})
    return mechanism.draws_for(to_come) > 3 * with_auto.draws_for(to_come)


_QUICKER_SETTINGS = {
    "--draws auto": _auto_draws_would_help,
    "--set 'mechanisms.*.reuse_prices=true'": _reusing_prices_would_help,
}


def outline(plan: Plan) -> str:
    """What `dynassign check` prints."""
    first = plan.scenarios[0]
    items = first.data.items
    earlier = len(first.data.history.costs)
    load = Workload.of(plan)
    seconds = timed_seconds(load) if load.seconds > _TIME_ABOVE_SECONDS / 5 else load.seconds
    here = f"{duration(seconds * waiting_share(load, cores()))} on the {cores()} here"
    listed_cohorts = first.cohorts[:1] if first.data.worlds else first.cohorts
    cohorts = [
        f"  {cohort.name} ({cohort.quarter}): {len(cohort.rows):,} items, "
        f"{_seats_text(sum(map(int, cohort.seats)))} seats, a pool of {len(cohort.pool) + earlier:,}"
        for cohort in listed_cohorts[:_MOST_COHORTS]
    ]
    if len(listed_cohorts) > _MOST_COHORTS:
        cohorts.append(f"  ... and {len(first.cohorts) - _MOST_COHORTS:,} more")
    which_first = f"; the first is {first.label}" if len(plan.scenarios) > 1 else ""
    mechanisms = listed(dict.fromkeys(setting.label for setting in first.settings), 20)
    return "\n".join(
        [
            f"{plan.name} is valid.",
            f"Scenarios: {len(plan.scenarios):,}{which_first}",
            f"Agents: {len(items.agents):,}: {listed(items.agents, 100)}",
            *describe_inputs(first)[1:],
            *cohorts,
            f"Settings: {len(first.settings):,}, of {mechanisms}",
            f"Replicates: {first.replicates:,}",
            f"Units: {plan.rows:,}, of which {load.missing:,} differ and are computed",
            f"Time estimate: about {duration(seconds)} on one core, or {here}, plus start-up.",
            *([_OWN_MECHANISM_IS_GUESSED] if load.has_users_mechanism else []),
        ]
    )
