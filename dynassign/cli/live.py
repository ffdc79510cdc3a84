"""The command for live use."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from dynassign.cli import options
from dynassign.cli.options import Format, column, option
from dynassign.errors import InputError, suggest

if TYPE_CHECKING:
    import pandas as pd

    from dynassign.api.assigner import Assigner

#: The study's keys that are arguments of `Assigner`.
_ARGUMENTS = {
    key: key.rpartition(".")[2] for key in ("unplaced_value", "may_decline", "seed", "draws", "pool.half_life")
}


def recommend(
    items: Annotated[str, typer.Argument(metavar="ITEMS", help="The items that have just arrived: one batch.")],
    history: Annotated[str, option("Earlier items to learn from.", metavar="FILE")],
    capacity: Annotated[str, option("The seats that are left.", metavar="FILE")],
    to_come: Annotated[str, option("How many items will follow these, or `capacity` to guess.", metavar="N")],
    maximize: options.Maximize = False,
    minimize: options.Minimize = False,
    place: Annotated[list[str] | None, option("Override a first choice. Repeatable.", metavar="ITEM=AGENT")] = None,
    write_seats: Annotated[str | None, option("Write the seats left afterwards.", metavar="FILE.csv")] = None,
    top: Annotated[int | None, option("Show only this many agents for each item.", metavar="N", min=1)] = None,
    id: Annotated[str | None, column("The items' ids.")] = None,
    arrival: Annotated[str | None, column("Their dates of arrival.")] = None,
    size: Annotated[str | None, column("The seats that each takes.")] = None,
    tied_to: Annotated[str | None, column("The one agent that an item must go to.")] = None,
    ignore: Annotated[list[str] | None, column("A column that is no agent. Repeatable.")] = None,
    allowed: Annotated[str | None, option("A table of 1 and 0 by id and agent.", metavar="FILE")] = None,
    unplaced_value: Annotated[float | None, option("What an item gets if it finds no seat.", metavar="X")] = None,
    may_decline: Annotated[bool, option("An item may be left out although it fits.", "--may-decline")] = False,
    half_life: Annotated[float | None, option("Weigh recent history more, in items.", metavar="N")] = None,
    draws: Annotated[int, option("Simulated futures.", metavar="N")] = 1000,
    seed: Annotated[int, option("The seed of the draws.", metavar="N")] = 0,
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
    """
    objective = options.objective_of(maximize, minimize)
    if to_come != "capacity" and not to_come.isdecimal():
        raise InputError(f"--to-come {to_come}: give a whole number from 0, or `capacity`.")
    import pandas as pd

    from dynassign.api.assigner import Assigner
    from dynassign.cli.terminal import print_figures, say
    from dynassign.limits import SEATS
    from dynassign.results.single_file import check_destination, write_file

    if write_seats:
        check_destination(write_seats, (".csv",), [items, history, allowed])
    columns: dict[str, Any] = {"id": id, "arrival": arrival, "size": size, "tied_to": tied_to, "ignore": ignore}
    columns |= {"allowed": allowed, "choices": choices, "sheet": sheet, "dates": dates, "decimal": decimal}
    columns |= {"encoding": encoding, "blank": blank, "header": header, "transpose": transpose}
    keys: dict[str, Any] = {"unplaced_value": unplaced_value, "may_decline": may_decline, "half_life": half_life}
    keys = _with_settings(keys | {"seed": seed, "draws": draws, "columns": columns}, settings or [])
    with options.without_a_study():
        assigner = Assigner(history, capacity, maximize=objective == "maximize", remaining=None, **keys)
        first = assigner.recommend(items, to_come=None if to_come == "capacity" else int(to_come))
    unlimited = [agent for agent, seats in assigner.seats.items() if seats == SEATS]
    ranking = pd.concat(_place_all(assigner, first, place or []), ignore_index=True)
    for line in assigner.notices:
        say(line)
    shown = ranking[(ranking["rank"] <= (top or len(ranking))) | ranking.chosen]
    if form is Format.table:
        shown = shown.assign(agent=shown.agent.fillna("(unplaced)"), chosen=shown.chosen.map({True: "<", False: ""}))
    print_figures(shown, form, "Item " + shown.item)
    if write_seats:
        seats = pd.DataFrame((assigner.seats | dict.fromkeys(unlimited, "inf")).items(), columns=["agent", "seats"])
        write_file(write_seats, seats.to_csv(index=False).encode())
        say(f"Wrote the seats left after the chosen placements to {write_seats}.")


def _with_settings(keys: dict[str, Any], settings: list[str]) -> dict[str, Any]:
    """`Assigner`'s arguments, with each `--set` applied under the name that it has in a study."""
    from dynassign.inputs.study_file import parsed_setting

    for key, value in map(parsed_setting, settings):
        if key.partition(".")[0] in ("items", "history", "capacity") and "." in key:
            keys["columns"][key] = value
        elif key in _ARGUMENTS:
            keys[_ARGUMENTS[key]] = value
        else:
            raise InputError(f"--set {key}: give a key under items, history or capacity. {suggest(key, _ARGUMENTS)}")
    return keys


def _place_all(assigner: "Assigner", ranking: "pd.DataFrame", overrides: list[str]) -> "list[pd.DataFrame]":
    """Commit each item to its first choice or its override. Returns each one's ranking at its turn."""
    from dynassign.inputs.tables.table import name_key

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
        rankings.append(own.assign(chosen=[name_key(name or "") == name_key(agent or "") for name in own.agent]))
        if item in chosen and item != items[-1]:
            ranking = assigner.recommend()
    return rankings
