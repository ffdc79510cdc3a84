"""What `init` shows: the table's first rows, each column's role, and what the study will do."""

import shutil
import sys
import textwrap

from dynassign.cli.drafting.draft import Draft
from dynassign.cli.outline import describe_inputs
from dynassign.cli.voice import audience
from dynassign.inputs.items import Items
from dynassign.inputs.uses import use_columns
from dynassign.messages.audience import Audience
from dynassign.messages.words import listed, printable
from dynassign.notices import Severity
from dynassign.reading.table import Table, name_key
from dynassign.scheduling.plan import Plan

_ROWS, _WIDEST_CELL, _MOST_NAMES = 3, 18, 12
_ROLES = {
    "arrival": "arrival",
    "placed_at": "where it really went",
    "size": "seats that it takes",
    "tied_to": "where it must go",
    "group": "group",
    "person": "who it is",
    "batch": "batch",
    "outcome_column": "what happened",
}


def _show(*lines: str) -> None:
    print(printable("\n".join(lines)))
    sys.stdout.flush()


def _wrapped(text: str, indent: str = "") -> str:
    width = max(shutil.get_terminal_size((100, 24)).columns - 1, 40)
    return textwrap.fill(text, width, initial_indent=indent, subsequent_indent=indent + "  ", break_on_hyphens=False)


def _cell(text: str) -> str:
    text = printable(" ".join(text.split()))
    return text if len(text) <= _WIDEST_CELL else text[: _WIDEST_CELL - 3] + "..."


def show_rows(table: Table) -> None:
    """The header and the first rows, in as many columns as fit the screen."""
    room = shutil.get_terminal_size((100, 24)).columns - len("  ...") - 1
    head = table.head(_ROWS)
    lines = [""] * (len(head) + 1)
    for column, name in enumerate(table.names):
        cells = [_cell(text) for text in [name, *head.text(column).to_pylist()]]
        width = max(map(len, cells))
        if column and len(lines[0]) + 2 + width > room:
            lines = [f"{line}  ..." for line in lines]
            break
        lines = [f"{line}  {cell:<{width}}" for line, cell in zip(lines, cells, strict=True)]
    title = f"{table.name} has {len(table):,} rows and {len(table.names):,} columns. It begins:"
    _show(title, *(line.rstrip() for line in lines), "")


def show_roles(table: Table, items: Items, draft: Draft, hints: list[str]) -> None:
    """What each column was taken for. Every column is in one of the lines."""
    names = {"id": items.id_name} | {role: getattr(items.options, key) for key, role in _ROLES.items()}
    names |= {"cohort": draft.study().cohorts.by, "agent": items.schema.get("agent")}
    roles = {
        role: [name] for role, name in names.items() if isinstance(name, str) and name_key(name) in table.keys and name
    }
    roles |= {_ROLES["size"]: items.options.size_columns} if isinstance(items.options.size, list) else {}
    roles["uses of limits"] = [table.names[at] for at in sorted(use_columns(table, draft.study().limits))]
    taken = {name_key(name) for names in [items.left_out, *roles.values()] for name in names}
    rest = [name for name in table.names if name and name_key(name) not in taken]
    roles["values by agent" if items.ranks is None else "ranked choices"] = rest
    roles["left out"] = list(items.left_out)
    width = max(len(role) for role, own in roles.items() if own)
    lines = [f"  {role:<{width}}  {listed(own, _MOST_NAMES)}" for role, own in roles.items() if own]
    _show(f"Read {len(items):,} items and {len(items.agents):,} agents. The columns:", *lines, *map(_wrapped, hints))


def show_reasons(draft: Draft) -> None:
    """What was chosen for the user, and why."""
    if draft.reasons:
        _show(
            "",
            "Chosen for you. You can change these in the study:",
            *(_wrapped(f"{one} {draft.flag_advice.get(key, '')}", "  ") for key, one in draft.reasons.items()),
        )


def show_plan(plan: Plan, draft: Draft) -> None:
    first = plan.scenarios[0]
    mechanisms = ", ".join(dict.fromkeys(setting.label for setting in first.settings))
    about = describe_inputs(first)
    _show("", *map(_wrapped, [about[0], about[-1], f"Mechanisms: {mechanisms}."]))
    show_reasons(draft)
    already_shown = ("columns_left_out", "pool_drifts_with_stretch")
    notices = [one for one in plan.notices if one.severity is not Severity.INFO and one.code not in already_shown]
    if notices:
        _show("", "Check:", *(_wrapped(notice.worded(Audience(**audience())), "  ") for notice in notices))
