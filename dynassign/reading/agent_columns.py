"""Which columns of a wide table are the agents', and what those agents are called."""

import re
from collections import defaultdict

import pyarrow.compute as pc

from dynassign import limits
from dynassign.errors import InputError
from dynassign.messages.words import listed
from dynassign.reading.ids import is_form_metadata
from dynassign.reading.numbers import numeric_columns
from dynassign.reading.schema import Matrix
from dynassign.reading.table import KnownAgents, Table, name_key

#: A grid's column is named for the question and then for one of its rows: `Rank them [north]`, `Rank them - north`.
_GRID_FORMS = [
    re.compile(pattern, re.DOTALL)
    for pattern in (r"([^\[]*?) ?\[(.+)\]", r"(.+?)(?: - |->|: )(.+)", r"(.+)(?: - |[._])(.+)")
]
_DATE = "^[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}([ T,].*)?$"


def agent_columns(table: Table, options: Matrix, unclaimed: list[int], known: KnownAgents | None) -> dict[int, str]:
    """Each agent's name, by its column. `unclaimed` are the columns that no key names."""
    given = getattr(options, "agents", None)
    if given is not None:
        unclaimed = sorted({table.column(name, "agents") for name in given})
    none_is_named = known is not None and not any(table.keys[column] in known for column in unclaimed)
    if known and none_is_named and (grid := _grid_of_known_agents(table, unclaimed, known)):
        return grid
    if given is None:
        others = set(_not_values(table, unclaimed, known))
        if others and others == set(unclaimed):
            raise _no_agents_error(table, unclaimed, known)
        unclaimed = [column for column in unclaimed if column not in others]
        if known is None:
            if grid := _grid_under_one_heading(table, unclaimed):
                return grid
            unclaimed = _only_grid(table, unclaimed) or unclaimed
    if not unclaimed:
        raise _no_agents_error(table, unclaimed, known)
    if len(unclaimed) > limits.AGENTS:
        raise table.refusal("too_many_columns", count=len(unclaimed), what="agents", limit=limits.AGENTS)
    if (column := next((place for place in unclaimed if not table.names[place]), None)) is not None:
        row = max(pc.index(pc.equal(table.text(column), ""), False).as_py(), 0)
        raise table.refusal("column_unnamed", row, cell=table.cells_of(row)[column])
    return {column: table.names[column] for column in unclaimed}


def grid_questions(table: Table, columns: list[int]) -> list[tuple[str, dict[int, str]]]:
    """Each question that heads several columns, in the header or a row under it, with the rest of their names."""
    found = defaultdict[tuple, dict[int, str]](dict)
    for column in columns:
        for row, heading in enumerate(table.headings(column)):
            if row and heading:
                found[row, None, ""][column] = heading
            for pattern in _GRID_FORMS:
                if parts := pattern.fullmatch(heading):
                    found[row, pattern, parts[1]][column] = parts[2].strip()
    return [(question, names) for (_, _, question), names in found.items() if len(names) > 1]


def is_a_question(start: str) -> bool:
    """Whether the common start of some names is a form's question, and not a word such as the `St` of `St. Paul`."""
    return "?" in start or len(start.split()) > 2 or bool(re.match("Q[0-9]+(_|$)", start))


def _grid_of_known_agents(table: Table, unclaimed: list[int], known: KnownAgents) -> dict[int, str]:
    """The columns that are named for the agents in a longer form, or in a second header."""
    fitting: dict[frozenset[int], tuple[str, dict[int, str]]] = {}
    for question, names in grid_questions(table, unclaimed):
        agents = [column for column, name in names.items() if name_key(name) in known]
        if not question:  # A second header also names the columns that hold something else.
            numbers = numeric_columns(table, [column for column in names if table.example(column)])
            names = {column: names[column] for column in names if column in agents or column in numbers}
        mostly_agents = 2 * len(agents) >= len(names)
        all_differ = len({name_key(name) for name in names.values()}) == len(names)
        _, widest_so_far = fitting.get(frozenset(agents), ("", {}))
        if mostly_agents and all_differ and len(names) > max(1, len(widest_so_far)):
            fitting[frozenset(agents)] = question, names
    widest = [grid for agents, grid in fitting.items() if not any(agents < other for other in fitting)]
    if len(widest) > 1:
        raise table.refusal("agents_asked_twice", questions=listed((question for question, _ in widest)))
    if not widest:
        return {}
    _, names = widest[0]
    _note_names_from_headings(table, names)
    return names


def _grid_under_one_heading(table: Table, columns: list[int]) -> dict[int, str]:
    """The columns of a question that the header names only once, above a second header that names the agents."""
    unnamed = [column for column in columns if not table.names[column]]
    if len(table.more_headers) != 1 or not unnamed or unnamed[0] - 1 not in columns:
        return {}
    first = unnamed[0] - 1
    grid = [first]
    while grid[-1] + 1 in unnamed:
        grid.append(grid[-1] + 1)
    names = {column: table.headings(column)[1] for column in grid}
    if len({name_key(name) for name in names.values() if name}) < len(grid):
        return {}
    if others := [column for column in columns if column not in names and table.example(column)]:
        raise table.refusal("numbers_beside_question", column=table.names[first], columns=table.with_examples(others))
    _note_names_from_headings(table, names)
    return names


def _note_names_from_headings(table: Table, names: dict[int, str]) -> None:
    """Say, with the first as an example, that the agents' names differ from their columns' names."""
    column, name = next(iter(names.items()))
    table.note("agents_found_in_headings", None, column, agent=name)


def _not_values(table: Table, columns: list[int], known: KnownAgents | None) -> list[int]:
    """The columns of remarks, dates and a form's own records.

    Without a list of agents, a column counts as remarks only if no cell even begins like a number.
    """
    unknown = [column for column in columns if table.keys[column] not in (known or {})]
    records = [column for column in unknown if is_form_metadata(table, column)]
    texts = sorted(set(unknown) - set(numeric_columns(table, unknown, words=known is None)))
    if known is None:
        texts = [column for column in texts if _is_plainly_text(table, column)]
    elif len(unknown) == len(columns):
        texts += [column for column in unknown if not table.example(column)]
    return records + texts


def _only_grid(table: Table, columns: list[int]) -> list[int] | None:
    """The columns of a form's one question with several parts, if the table is a form's and has just one."""
    if not any(is_form_metadata(table, column) for column in range(len(table.names))):
        return None
    questions = {frozenset(names) for question, names in grid_questions(table, columns) if is_a_question(question)}
    widest = [own for own in questions if not any(own < other for other in questions)]
    filled = [column for column in columns if table.example(column)]
    return sorted(widest[0]) if len(widest) == 1 and 2 * len(widest[0]) > len(filled) else None


def _is_plainly_text(table: Table, column: int) -> bool:
    """Whether no cell of the column begins like a number, unless it is a date."""
    cells = table.text(column)
    like_a_number = pc.match_substring_regex(cells, "^[^A-Za-z@]?[0-9][^@]*$")
    return len(table) > 2 and not pc.any(pc.and_not(like_a_number, pc.match_substring_regex(cells, _DATE))).as_py()


def _no_agents_error(table: Table, texts: list[int], known: KnownAgents | None) -> InputError:
    wanted = "" if known is None else f" ({listed(known.values())})"
    held = f" These hold text: {table.with_examples(texts)}." if texts else ""
    return table.refusal("no_agent_columns", wanted=wanted, held=held)
