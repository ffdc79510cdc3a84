"""Ranked choices, as each agent's rank for each item: from 1, and NaN where it is not chosen."""

import contextlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.errors import InputError, refuse
from dynassign.messages.words import listed, suggest
from dynassign.reading.numbers import numeric_columns
from dynassign.reading.ranks import CHOICE, rank_in_heading
from dynassign.reading.schema import Matrix, Schema
from dynassign.reading.table import KnownAgents, Table, is_text, name_key

#: A column of agents' names: a code per row, and the name that each code stands for.
CodedNames = tuple[Ints, list[str]]
_SEPARATORS = (";", "|", "\n", ">", ",")
_FILLER = re.compile(
    r"no (\w+ )?(preference|choice|answer|opinion|wish)s?|none( of \w+( \w+)?)?|no|any(where| \w+| of \w+)?|other"
    r"|other\W+please \w+"
    r"|not (applicable|sure|answered( yet)?)|(i )?(don'?t|do not) (know|care|mind)|doesn'?t matter|undecided|unsure"
    r"|(please )?(select|choose)( one)?|egal|keine?( \w+)?|aucune?( \w+)?|ningun[oa]|sin preferencia|geen( voorkeur)?"
    r"|sans préférence|nessuna( \w+)?|(bitte )?(aus)?wählen|(veuillez )?(choisir|sélectionner)"
)


def agent_names(table: Table, column: int, options: Schema, known: KnownAgents) -> CodedNames:
    """A column that names agents, as a code per row and each code's name. A name is empty where the cell is blank."""
    if options.codes:  # The study's own codes replace the file's labels.
        table = replace(table, value_labels={})
    codes, names = table.labels(column)
    return codes, _agents_meant(table, names, options, known)


def _agents_meant(table: Table, names: list[str], options: Schema, known: KnownAgents) -> list[str]:
    """The agents that these cells stand for. A form may number its options, as in `2. south`."""
    meaning = {name_key(code): name for code, name in (options.codes or {}).items()}
    meant = []
    for cell in names:
        name = meaning.get(name_key(cell), cell)
        if name_key(name) not in known:
            unnumbered = re.sub(r"^[0-9]+ ?[.):] +", "", name)
            if name_key(name) in table.blanks:
                name = ""
            elif name_key(unnumbered) in known:
                name = unnumbered
        meant.append(name)
    return meant


def refuse_unknown(table: Table, column: int, codes: Ints, names: list[str], known: KnownAgents) -> None:
    unknown = [(code, name) for code, name in enumerate(names) if name and name_key(name) not in known]
    problems = []
    for place, (code, name) in enumerate(unknown[:100]):
        suggestion = suggest(name, known.values()) if place < 10 and not name.isdecimal() else ""  # Only ten are shown.
        error = table.refusal("cell_names_no_agent", int(np.argmax(codes == code)), column, suggestion=suggestion)
        problems.append(error.with_cure("give_codes_of_agents" if name.isdecimal() else None))
    refuse(problems)


def choice_columns(table: Table, options: Schema, unclaimed: Sequence[int], known: KnownAgents | None) -> list[int]:
    """The columns of ranked choices, best first: those that the study names, or else those that plainly are."""
    if options.choices:
        columns = [table.column(name, "choices") for name in options.choices]
        for column in sorted(set(unclaimed) - set(columns)):
            if len(columns) > 1 and rank_in_heading(table.names[column]) == len(columns) + 1 and table.example(column):
                table.note("later_choice_left_out", None, column)
        return columns
    if options.agents or options.agent or any(table.keys[column] in (known or {}) for column in unclaimed):
        return []
    ranks = {column: rank for column in unclaimed if (rank := _rank_of_column(table, column))}
    if len(set(ranks.values())) < max(len(ranks), 1) or (len(ranks) == 1 and "choices" not in table.terms.usual()):
        return []
    columns = sorted(ranks, key=lambda column: ranks[column])
    names = listed(table.names[column] for column in columns)
    cells = {name_key(name) for column in columns for name in agent_names(table, column, options, {})[1]} - {""}
    texts = not any(re.match("[-+]?[0-9.,]+%?$", cell) for cell in cells)
    if known is not None:
        are_choices = bool(cells & known.keys()) or texts
    elif texts or options.codes:  # Beside a column of values for each agent, the choices are only remarks.
        numbers = numeric_columns(table, [column for column in unclaimed[1:] if column not in ranks])
        are_choices = not numbers or (_seldom_repeat(table, columns) and not cells & {table.keys[c] for c in numbers})
    elif all(cell.isdecimal() for cell in cells):
        raise table.refusal("choices_or_agents", names=names)
    else:
        are_choices = False
    if not are_choices:
        return []
    if missed := _other_choices(table, unclaimed, ranks, cells):
        raise table.refusal("choice_column_missed", names=names, columns=table.with_examples(missed))
    if absent := set(range(1, len(ranks) + 1)) - set(ranks.values()):
        raise table.refusal("choice_column_absent", names=names, rank=min(absent))
    if table.section != "history":
        table.note("choice_columns_guessed", columns=[table.names[column] for column in columns])
    return columns


def _other_choices(table: Table, unclaimed: Sequence[int], ranks: dict[int, int], agents: set[str]) -> list[int]:
    """Columns that name the same agents, and either are called a choice or may be one whose rank is missing."""
    rank_is_missing = max(ranks.values()) > len(ranks)
    return [
        column
        for column in unclaimed
        if column not in ranks
        and (rank_is_missing or re.search(f"{CHOICE}|back-?up|reserve|alternat", table.keys[column]))
        and is_text(table.columns[column])
        and name_key(table.example(column)) in agents
    ]


def _rank_of_column(table: Table, column: int) -> int | None:
    return next(filter(None, map(rank_in_heading, table.headings(column))), None)


def _seldom_repeat(table: Table, columns: list[int]) -> bool:
    """Whether few rows have one name twice, as is so of choices and not of answers such as high and low."""
    rows = zip(*(table.stacked([column], 200).to_pylist() for column in columns), strict=True)
    names = [[key for key in map(name_key, row) if key not in table.blanks and not _is_filler(key)] for row in rows]
    return 4 * sum(len(set(own)) < len(own) for own in names) <= len(names)


@contextlib.contextmanager
def advice_on_choices(table: Table, options: Matrix, unclaimed: list[int], known: KnownAgents | None) -> Iterator[None]:
    """If a table holds no values that can be read, but columns that name agents, the error says that instead."""
    try:
        yield
    except InputError:
        if not isinstance(options, Schema) or any(table.keys[column] in (known or {}) for column in unclaimed):
            raise
        if not (columns := _columns_naming_agents(table.head(200), unclaimed, known)):
            raise
        raise table.refusal("columns_name_agents", columns=table.with_examples(columns)) from None


def _columns_naming_agents(table: Table, unclaimed: list[int], known: KnownAgents | None) -> list[int]:
    """A column of joined rankings; or else the columns of text that draw on one list of names."""
    texts = [column for column in unclaimed if is_text(table.columns[column])]
    texts = sorted(set(texts) - set(numeric_columns(table, texts)))[:100]
    names = {column: table.labels(column)[1] for column in texts}
    if joined := [column for column in texts if _separator(names[column], known or {})]:
        return joined
    words = {column: {key for key in map(name_key, names[column]) if key not in table.blanks} for column in texts}
    if known is not None:
        return [column for column in texts if 2 * len(words[column] & known.keys()) > len(words[column])]
    times = Counter(word for own in words.values() for word in own if not word[0].isdigit() or " " in word[:4])
    shared = []
    for column in texts:
        also_elsewhere = sum(times[word] > 1 for word in words[column])
        if words[column] and 3 * also_elsewhere >= len(words[column]):
            shared.append(column)
    if len(shared) < 2 or times.keys() & set(table.keys):
        return []
    return shared if _seldom_repeat(table, shared) else []


def _separator(cells: list[str], known: KnownAgents) -> str | None:
    """What joins several agents in one cell, if anything does. A name such as `Boise, ID` is not several."""
    for separator in (*_SEPARATORS, " ") if known else _SEPARATORS:  # Names have spaces too.
        joined = [cell for cell in cells if separator in cell and name_key(cell) not in known]
        lists = [list(filter(None, map(name_key, cell.split(separator)))) for cell in joined]
        first = {name for choices in lists for name in choices[:1]}
        later = {name for choices in lists for name in choices[1:]}
        if known:
            is_list = bool(lists) and 2 * len((first | later) & known.keys()) > len(first | later)
        else:
            is_list = bool(first & later) or (bool(joined) and all(cell.endswith(";") for cell in joined))
        if is_list:
            return separator
    return None


def _choices_in(table: Table, column: int, options: Schema, known: KnownAgents, alone: bool) -> list[CodedNames]:
    """The agents' names at each rank that a column holds. It holds several if it is `alone` and its cells are lists."""
    codes, names = agent_names(table, column, options, known)
    coded = {name_key(code): name for code, name in (options.codes or {}).items()}
    if not (alone and (separator := _separator(names, {**known, **coded}))):
        return [(codes, names)]
    if table.section != "history":
        table.note("joined_choices_split", None, column, separator=separator)
    lists = [[name] if name_key(name) in known else name.strip(f"[] {separator}").split(separator) for name in names]
    if separator == " ":
        lists = [list(filter(None, choices)) for choices in lists]
    table.check_cells(max(map(len, lists)) * len(table))
    limits.check(max(map(len, lists)), limits.AGENTS, f"Choices in one cell of {table.name}", "Shorten the list.")
    by_rank = []
    for rank in range(max(map(len, lists))):
        cells = [choices[rank].strip(" '\"\r") if rank < len(choices) else "" for choices in lists]
        by_rank.append((codes, _agents_meant(table, cells, options, known)))
    return by_rank


def ranks_of_choices(
    table: Table, columns: list[int], options: Schema, known: KnownAgents | None
) -> tuple[list[str], Floats, int]:
    """The agents, their ranks, and how many ranks there are. All that are known are agents, chosen or not."""
    if options.agents:
        known = {name_key(name): name for name in options.agents}
    found = [
        (column, own)
        for column in columns
        for own in _choices_in(table, column, options, known or {}, len(columns) == 1)
    ]
    cells = [own for _, own in found]
    if known is not None and table.section != "history":
        for column, (codes, names) in found:
            refuse_unknown(table, column, codes, names, known)
    first_spelling: dict[str, str] = {}
    for _, names in cells:
        for name in filter(None, names):
            first_spelling.setdefault(name_key(name), name)
    agents = dict(known or {})
    for key in sorted(first_spelling.keys() - agents, key=_in_numeric_order):
        agents[key] = first_spelling[key]
    limits.check(len(agents), limits.AGENTS, f"Agents in {table.name}", "Check the columns of choices.")
    table.check_cells(len(table) * len(agents))
    if not agents:
        raise table.refusal("nothing_chosen")
    places = {key: place for place, key in enumerate(agents)}
    rows = np.arange(len(table))
    chosen = np.column_stack(
        [np.array([places.get(name_key(name), -1) for name in names])[codes] for codes, names in cells]
    )
    if known is None:
        _check_guessed_agents(table, list(agents.values()), chosen)
    ranks = np.full((len(table), len(agents) + 1), np.nan)  # The last column takes the blanks.
    for rank in range(len(cells), 0, -1):
        own = chosen[:, rank - 1]
        for row in np.flatnonzero((own >= 0) & ~np.isnan(ranks[rows, own]))[:100]:
            table.note("agent_chosen_twice", about=table.where(row))
        ranks[rows, own] = rank
    return list(agents.values()), np.ascontiguousarray(ranks[:, :-1]), len(cells)


def _in_numeric_order(key: str) -> str:
    """A key for sorting that puts `9` before `10`."""
    return key.zfill(20) if key.isdigit() else key


def _is_filler(name: str) -> bool:
    """Whether a cell says that there is no choice, as `no preference` does."""
    words = name_key(name).replace("’", "'").strip("-–—.()[]?!…/ ")
    return not words or bool(_FILLER.fullmatch(words))


def _check_guessed_agents(table: Table, agents: list[str], chosen: Ints) -> None:
    """Look for names among the choices that are no agents.

    Whatever anyone wrote becomes an agent and gets seats. `chosen` has a column per rank, and -1 for a blank.
    """
    first_row = chosen[0][chosen[0] >= 0]
    if len(table) > 5 and len(set(first_row)) > 1 and not np.isin(first_row, chosen[1:]).any():
        raise table.refusal("second_header_among_choices", 0)
    if fillers := [name for agent, name in enumerate(agents) if _is_filler(name) or _pads_lists(agent, chosen)]:
        raise table.refusal("filler_among_choices", fillers=fillers)
    note_names_spelled_alike(table, agents)
    for name in agents:
        if name in ("0", "-1") or re.search("[;|]", name):
            table.note("odd_choice_counts_as_agent", about=name)


def note_names_spelled_alike(table: Table, agents: list[str]) -> None:
    """Warn of agents whose names differ only in spaces, punctuation, accents or leading zeros."""
    by_letters: dict[tuple[str, ...], str] = {}
    for name in agents:
        plain = unicodedata.normalize("NFKD", name_key(name))
        numbers = (number.lstrip("0") for number in re.findall(r"(?:^-)?\d+", plain))
        other = by_letters.setdefault((re.sub(r"[\W\d_]", "", plain), *numbers), name)
        if other != name:
            table.note("agents_spelled_alike", first=other, second=name)


def _pads_lists(agent: int, chosen: Ints) -> bool:
    """Whether a name only ever fills up the end of a list, too often for chance, whatever its language."""
    if (chosen[:, 0] == agent).any():
        return False
    own = chosen[(chosen == agent).any(axis=1)]
    from_there_on = np.maximum.accumulate(own == agent, axis=1)
    if (from_there_on & (own != agent) & (own >= 0)).any():
        return False
    repeats_within_lists = ((own == agent).sum(axis=1) > 1).sum() >= 2
    ends_many_lists = len(own) >= 10 and 5 * len(own) > len(chosen)
    return bool(repeats_within_lists or ends_many_lists)
