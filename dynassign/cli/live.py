"""The command for live use."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dynassign.cli import options
from dynassign.cli.options import Format, column, option
from dynassign.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

    from dynassign.api.assigner import Assigner
    from dynassign.inputs.study import Study


def recommend(
    items: Annotated[str, typer.Argument(metavar="ITEMS", help="The items that have just arrived: one batch.")],
    history: Annotated[str | None, option("Earlier items to learn from.", metavar="FILE")] = None,
    capacity: Annotated[str | None, option("The seats that are left.", metavar="FILE")] = None,
    to_come: Annotated[
        str | None, option("How many items will follow these, or `capacity` to guess.", metavar="N")
    ] = None,
    study: Annotated[str | None, option("Take the rules and the setting from this study.", metavar="FILE")] = None,
    cohort: Annotated[str, option("The name that a backtest gives this cohort.", metavar="NAME")] = "all",
    maximize: options.Maximize = False,
    minimize: options.Minimize = False,
    place: Annotated[list[str] | None, option("Override a first choice. Repeatable.", metavar="ITEM=AGENT")] = None,
    write_seats: Annotated[str | None, option("Write the seats left afterwards.", metavar="FILE.csv")] = None,
    top: Annotated[int | None, option("Show only this many agents for each item.", metavar="N", min=1)] = None,
    id: Annotated[str | None, column("The items' ids.")] = None,
    arrival: Annotated[str | None, column("Their dates of arrival.")] = None,
    size: Annotated[str | None, column("The seats that each takes.")] = None,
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
    Example:
      dynassign recommend today.csv --maximize --history last_year.csv \\
          --capacity seats.csv --to-come 120 --write-seats seats-next.csv
      dynassign recommend today.csv --study study.yaml --capacity seats.csv --to-come 120
    """
    if to_come not in (None, "capacity") and not str(to_come).isdecimal():
        raise InputError(f"--to-come {to_come}: give a whole number from 0, or `capacity`.")
    own: dict[str, Any] = {"id": id, "arrival": arrival, "size": size, "tied_to": tied_to, "group": group}
    own |= {"ignore": ignore, "allowed": allowed, "choices": choices, "sheet": sheet, "dates": dates}
    own |= {"decimal": decimal, "encoding": encoding, "blank": blank, "header": header, "transpose": transpose}
    keys = {f"items.{key}": value for key, value in own.items()}
    keys["objective"] = options.objective_of(maximize, minimize) if maximize or minimize or not study else None
    keys |= {"unplaced_value": unplaced_value, "may_decline": may_decline or None, "pool.half_life": half_life}
    keys |= {"seed": seed, "mechanisms.*.draws": options.count_or_word(draws), "mechanisms.*.stretch": stretch}
    changes = options.as_settings(keys)
    import pandas as pd

    from dynassign.cli.terminal import print_figures, say
    from dynassign.storage.single_file import check_destination

    with options.without_a_study():
        assigner, rules, said = _assigner(study, cohort, items, history, capacity, sheet, [*changes, *(settings or [])])
        if to_come is None and not (study and rules.horizon == "capacity"):
            raise InputError("Give --to-come: how many items will follow these, or `capacity` to guess.")
        if write_seats:
            tables = [rules.history, rules.items.allowed]
            check_destination(write_seats, (".csv",), [items, *(table.path for table in tables if table)])
        first = assigner.recommend(items, to_come=int(str(to_come)) if str(to_come).isdecimal() else None)
    ranking = pd.concat(_place_all(assigner, first, place or []), ignore_index=True)
    for line in [*said, *assigner.notices]:
        say(line)
    shown = ranking[(ranking["rank"] <= (top or len(ranking))) | ranking.chosen]
    if form is Format.table:
        shown = shown.assign(agent=shown.agent.fillna("(unplaced)"), chosen=shown.chosen.map({True: "<", False: ""}))
    print_figures(shown, form, "Item " + shown.item)
    if write_seats:
        for line in assigner._write_seats(write_seats, rules.capacity, keep_names=bool(study)):
            say(line)


def _assigner(
    path: str | None,
    cohort: str,
    items: str,
    history: str | None,
    capacity: str | None,
    sheet: str | None,
    changes: list[str],
) -> "tuple[Assigner, Study, list[str]]":
    """The flags make a study of the new items, or change that at `path`."""
    from dynassign.api.live_study import assigner_of, live_keys, pool_of
    from dynassign.inputs.study_file import read_study

    if path:
        source = read_study(path)
        # The sheet of today's items says nothing of the study's own.
        changed = source.moved(".").with_settings([one for one in changes if not one.startswith("items.sheet=")])
        keys, said = live_keys(changed, items, history, capacity, sheet)
        pool, about_pool = pool_of(changed, cohort)
        said += about_pool
        source = replace(source, keys=keys)
    elif history and capacity:
        keys = {"items": items, "history": history, "capacity": capacity, "mechanisms": ["min_risk"]}
        pool, said = None, []
        source = read_study(keys, name="The options")
    else:
        raise InputError("Give --history and --capacity, or a --study that has them.")
    assigner, study, more = assigner_of(source.with_settings(changes), source.folder, cohort, pool)
    return assigner, study, said + more


def _place_all(assigner: "Assigner", ranking: "pd.DataFrame", overrides: list[str]) -> "list[pd.DataFrame]":
    """Commit each item to its first choice or its override. Returns each one's ranking at its turn."""
    import pandas as pd

    from dynassign.cli.terminal import say
    from dynassign.inputs.reader.table import name_key

    items, chosen = list(ranking.item.unique()), {}
    for override in overrides:
        item = next((item for item in items if override.startswith(f"{item}=")), None)
        if item is None:
            raise InputError(f"--place {override}: write ITEM=AGENT. {suggest(override.partition('=')[0], items)}")
        chosen[item] = override[len(item) + 1 :]
    rankings = []
    for item in items:
        own = ranking[ranking.item == item]
        agent = chosen.get(item, own.agent.iloc[0]) or None
        assigner.commit(agent)
        own = own.assign(chosen=[name_key(name or "") == name_key(agent or "") for name in own.agent])
        if not own.chosen.any():
            say(f"--place {item}={agent or ''} is taken, although it is not among the choices that were ranked.")
            extra = pd.DataFrame({"item": [item], "rank": len(own) + 1, "agent": [agent], "chosen": True})
            own = pd.concat([own, extra])
        rankings.append(own)
        if item in chosen and item != items[-1]:
            ranking = assigner.recommend()
    return rankings
