"""The command for live use."""

from typing import TYPE_CHECKING, Annotated

import typer

from dynassign.cli import options
from dynassign.cli.options import Format, column, option
from dynassign.cli.voice import audience
from dynassign.errors import refusal
from dynassign.messages.words import suggest

if TYPE_CHECKING:
    import pandas as pd

    from dynassign.api.live_cohort import LiveCohort


def recommend(
    items: Annotated[str, typer.Argument(metavar="ITEMS", help="The items that have just arrived: one batch.")],
    history: Annotated[str | None, option("Earlier items to learn from.", metavar="FILE")] = None,
    capacity: Annotated[str | None, option("The seats that are left.", metavar="FILE")] = None,
    to_come: Annotated[
        str | None, option("How many items will follow these, or `capacity` to guess.", metavar="N")
    ] = None,
    study: Annotated[str | None, option("Take the rules and the setting from this study.", metavar="FILE")] = None,
    cohort: Annotated[str, option("The name that a backtest gives this cohort.", metavar="NAME")] = "all",
    mechanism: options.LiveMechanism = None,
    maximize: options.Maximize = False,
    minimize: options.Minimize = False,
    place: Annotated[list[str] | None, option("Override a first choice. Repeatable.", metavar="ITEM=AGENT")] = None,
    write_seats: Annotated[str | None, option("Write the seats left afterwards.", metavar="FILE.csv")] = None,
    top: Annotated[int | None, option("Show only this many agents for each item.", metavar="N", min=1)] = None,
    id: Annotated[str | None, column("The items' ids.")] = None,
    arrival: Annotated[str | None, column("Each item's date of arrival.")] = None,
    size: Annotated[str | None, column("The seats that each item takes. '[a, b]' adds up several.")] = None,
    tied_to: Annotated[str | None, column("The one agent that an item must go to.")] = None,
    group: options.Group = None,
    ignore: Annotated[list[str] | None, column("A column that is no agent. Repeatable.")] = None,
    allowed: Annotated[str | None, option("A table of 1 and 0 by id and agent.", metavar="FILE")] = None,
    unplaced_value: Annotated[float | None, option("What an item gets if it finds no seat.", metavar="X")] = None,
    may_decline: Annotated[bool, option("An item may be left out although it fits.", "--may-decline")] = False,
    half_life: Annotated[float | None, option("Weigh recent history more, in items.", metavar="N")] = None,
    draws: options.Draws = None,
    stretch: options.Stretch = None,
    seed: Annotated[int | None, option("The seed of the draws.  [default: 0]", metavar="N")] = None,
    choices: options.Choices = None,
    sheet: options.Sheet = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    blank: options.Blank = None,
    header: options.Header = None,
    transpose: options.Transpose = None,
    settings: options.Settings = None,
    form: options.FormatOption = Format.table,
) -> None:
    """Rank the agents for items that have just arrived.

    \b
    Examples:
      dynassign recommend today.csv --study study.yaml \\
          --capacity seats.csv --to-come 120
      dynassign recommend today.csv --maximize --history last_year.csv \\
          --capacity seats.csv --to-come 120 --write-seats seats-next.csv
    """
    changes = [*options.as_settings(locals()), *(settings or [])]
    later = options.count_to_come(to_come)
    if not study:
        options.objective_of(maximize, minimize)

    import pandas as pd

    from dynassign.api.seats_left import write_seats_left
    from dynassign.cli.terminal import print_figures, say
    from dynassign.storage.single_file import check_destination

    live = _live_cohort(study, cohort, mechanism, history, capacity, changes)
    keys = live.problem.study
    if to_come is None and not (study and keys.horizon == "capacity"):
        raise refusal("to_come_missing")
    if write_seats:
        forms = [keys.items.allowed, *(table.options for table in live.problem.past)]
        check_destination(write_seats, (".csv",), [items, *(form.path for form in forms if form)])
    ranking = pd.concat(_place_all(live, live.recommend(items, later), place or []), ignore_index=True)
    said = live.notices.lines(**audience())
    for line in said:
        say(line)
    shown = ranking[(ranking["rank"] <= (top or len(ranking))) | ranking.chosen]
    if form is Format.table:
        shown = shown.assign(agent=shown.agent.fillna("(unplaced)"), chosen=shown.chosen.map({True: "<", False: ""}))
    print_figures(shown, form, "Item " + shown.item)
    if write_seats:
        write_seats_left(write_seats, live, keys.capacity, keep_names=bool(study))
        for line in live.notices.lines(**audience())[len(said) :]:
            say(line)


def _live_cohort(
    path: str | None, cohort: str, mechanism: str | None, history: str | None, capacity: str | None, changes: list[str]
) -> "LiveCohort":
    """The flags change the study at `path`, or make one."""
    from dynassign.api.live_cohort import LiveCohort
    from dynassign.api.live_study import LiveChoices, setup_of
    from dynassign.inputs import study_yaml
    from dynassign.inputs.study_file import read_study

    setting = mechanism and study_yaml.parse(mechanism, "--mechanism")[0]
    if path:
        setup = setup_of(read_study(path), LiveChoices(capacity, history, setting, cohort, changes))
    elif history and capacity:
        keys = {"items": "items", "history": history, "capacity": capacity, "mechanisms": ["min_risk"]}
        choices = LiveChoices(mechanism=setting, cohort=cohort, changes=changes)
        setup = setup_of(read_study(keys, name="The options"), choices, backtested=False)
    else:
        raise refusal("live_tables_missing")
    live = LiveCohort(setup, None)
    _check_needs_no_memory(live)
    return live


def _check_needs_no_memory(live: "LiveCohort") -> None:
    mechanism = live.state.mechanism
    if mechanism.needs_past:
        raise refusal("mechanism_needs_memory", mechanism=mechanism.label)
    needs_memory = {
        mechanism.label: getattr(mechanism, "is_object", False),
        "floor": mechanism.holds_floors,
        "balance": getattr(mechanism, "balance", 0),
        "reuse_prices": mechanism.keeps_prices,
        "pool.grow": live.problem.rules.grow,
        "pool.seasonal": live.problem.study.pool.seasonal,
        "expected_fill": live.problem.rules.expected_fill != 1,
        **{f"capacity.{rule.key}": True for rule in live.schedule.added},
    }
    if keys := [key for key, is_used in needs_memory.items() if is_used]:
        live.notices.record("command_keeps_no_state", keys=keys)


def _place_all(live: "LiveCohort", ranking: "pd.DataFrame", overrides: list[str]) -> "list[pd.DataFrame]":
    """Commit each item to its first choice or its override. Returns each one's ranking at its turn."""
    import pandas as pd

    from dynassign.reading.table import name_key

    items, chosen = list(ranking.item.unique()), {}
    for override in overrides:
        item = next((item for item in items if override.startswith(f"{item}=")), None)
        if item is None:
            raise refusal(
                "override_malformed", override=override, suggestion=suggest(override.partition("=")[0], items)
            )
        chosen[item] = override[len(item) + 1 :]
    rankings = []
    for item in items:
        own = ranking[ranking.item == item]
        agent = chosen.get(item, own.agent.iloc[0]) or None
        live.commit(agent, None)
        own = own.assign(chosen=[name_key(name or "") == name_key(agent or "") for name in own.agent])
        if not own.chosen.any():
            live.notices.record("override_not_ranked", item=item, agent=agent or "")
            extra = pd.DataFrame({"item": [item], "rank": len(own) + 1, "agent": [agent], "chosen": True})
            own = pd.concat([own, extra])
        rankings.append(own)
        if item in chosen and item != items[-1]:
            ranking = live.recommend(None, None)
    return rankings
