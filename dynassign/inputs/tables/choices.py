"""Ranked choices, as each agent's rank for each item: from 1, and NaN where it is not chosen."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from dynassign import limits
from dynassign.errors import InputError, listed, refuse, suggest
from dynassign.inputs.study import ItemsFile
from dynassign.inputs.tables.numbers import ORDINAL, numeric_columns
from dynassign.inputs.tables.table import SPACES, Table, is_text, name_key
from dynassign.solver.jit import Floats, Ints

#: Agents by their name keys.
Known = Mapping[str, str]
_WORD = "(?:choice|pref|preference|wish|priority|rank)"
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
_CHOICE = re.compile(rf"{_WORD}[ _.#-]*([0-9]+)|(?:([0-9]+)(?:st|nd|rd|th|\.)?|({'|'.join(_ORDINALS)}))[ _.-]*{_WORD}")


def agent_names(table: Table, column: int, form: ItemsFile, known: Known) -> tuple[Ints, list[str]]:
    """A column that names agents: a code per row, and the name that each stands for, which is empty if blank."""
    codes, names = (replace(table, value_labels={}) if form.codes else table).labels(column)
    meaning = {name_key(code): name for code, name in (form.codes or {}).items()}
    names = [meaning.get(name_key(name), name) for name in names]
    return codes, ["" if name_key(name) in table.blanks and name_key(name) not in known else name for name in names]


def refuse_unknown(table: Table, column: int, codes: Ints, names: list[str], known: Known) -> None:
    unknown = [(code, name) for code, name in enumerate(names) if name and name_key(name) not in known]
    coded = f"If it is a code, say what it stands for in {table.setting('codes')}, as in {{1: north}}."
    refuse(
        [
            f"{table.where(int(np.argmax(codes == code)), column)}: no agent is called {name!r}. "
            + (coded if name.isdecimal() else suggest(name, known.values()) if place < 10 else "")
            for place, (code, name) in enumerate(unknown[:100])
        ]
    )


def choice_columns(table: Table, form: ItemsFile, free: Sequence[int], known: Known | None) -> list[int]:
    """Those that the study names; or else those that are named like choices, if they plainly hold agents."""
    if form.choices:
        return [table.column(name, "choices") for name in form.choices]
    found = {
        column: _CHOICE.fullmatch(table.keys[column]) for column in free if table.keys[column] not in (known or {})
    }
    ranks = {c: int(m[1] or m[2] or _ORDINALS.index(m[3]) + 1) for c, m in found.items() if m}
    if form.agents or form.agent or len(ranks) < 2:
        return []
    columns, key = sorted(ranks, key=ranks.__getitem__), table.setting("choices")
    names = listed(table.names[column] for column in columns)
    cells = {name_key(name) for column in columns for name in agent_names(table, column, form, {})[1]} - {""}
    texts = not any(re.match("[-+]?[0-9.,]+%?$", cell) for cell in cells)
    if known is not None:
        plain = len(found) == len(free) and (bool(cells & known.keys()) or texts)
    elif texts or form.codes:
        plain = not numeric_columns(table, [column for column in free[1:] if column not in ranks])
    elif plain := all(cell.isdecimal() for cell in cells):
        raise InputError(
            f"{table.name}: the columns {names} look like ranked choices. If their cells name agents, "
            f"list them in {key}. If they are agents themselves, list them in {table.setting('agents')}."
        )
    if plain and table.key != "history":
        table.notices.add(f"{table.name}: took the columns {names} for ranked choices, best first. See {key}.")
    return columns if plain else []


def ranks_of_choices(
    table: Table, columns: list[int], form: ItemsFile, known: Known | None
) -> tuple[list[str], Floats]:
    """The agents and their ranks. All that are known are agents, whether or not anyone chose them."""
    known = {name_key(name): name for name in form.agents} if form.agents else known
    cells = [agent_names(table, column, form, known or {}) for column in columns]
    if known is not None and table.key != "history":
        for column, (codes, names) in zip(columns, cells, strict=True):
            refuse_unknown(table, column, codes, names, known)
    named = {name_key(name): name for _, names in cells[::-1] for name in names[::-1] if name}
    agents = dict(known or {})
    agents |= {key: named[key] for key in sorted(named.keys() - agents, key=lambda key: key.zfill(20 * key.isdigit()))}
    limits.check(len(agents), limits.AGENTS, f"Agents in {table.name}", f"Check {table.setting('choices')}.")
    limits.check(len(table) * len(agents), limits.CELLS, f"Items × agents in {table.name}", "Use fewer items.")
    if not agents:
        raise InputError(f"{table.name}: nobody has chosen anything. Check {table.setting('choices')}.")
    alike: dict[str, str] = {}
    for name in [] if known else agents.values():
        if (other := alike.setdefault(re.sub(r"[\W_]", "", name_key(name)), name)) != name and not name[0].isdigit():
            table.notices.caution(
                f"{table.name}: {other!r} and {name!r} count as two agents. If they are one, spell it one way."
            )
    for name in [] if known else agents.values():
        if name in ("0", "-1") or re.search("[;|]", name):
            said = f"These count as agents. Give each choice a column, and list fillers in {table.setting('blank')}"
            table.notices.caution(said, name)
    places, rows = {key: place for place, key in enumerate(agents)}, np.arange(len(table))
    ranks = np.full((len(table), len(agents) + 1), np.nan)  # The last column takes the blanks.
    for rank, (codes, names) in reversed(list(enumerate(cells, 1))):
        chosen = np.array([places.get(name_key(name), -1) for name in names])[codes]
        for row in np.flatnonzero((chosen >= 0) & ~np.isnan(ranks[rows, chosen]))[:100]:
            table.notices.add("An agent that is chosen twice keeps its better rank, in", table.where(row))
        ranks[rows, chosen] = rank
    ranks = np.ascontiguousarray(ranks[:, :-1])
    first = ~np.isnan(ranks[0])
    if known is None and len(table) > 5 and first.sum() > 1 and np.isnan(ranks[1:, first]).all():
        raise InputError(
            f"{table.where(0)} looks like a second header: nobody else makes any of its choices. "
            f"Delete it, or list the agents in {table.setting('agents')}."
        )
    return list(agents.values()), ranks


def ranks_of_ordinals(table: Table, columns: list[int]) -> Floats | None:
    """From a column per agent, if most of their first cells are written like `1st` and `2nd`."""
    head = pc.utf8_lower(pc.utf8_trim(table.stacked([c for c in columns if is_text(table.columns[c])], 50), SPACES))
    ordinals = pc.sum(pc.match_substring_regex(head, ORDINAL)).as_py() or 0
    if not ordinals or 2 * ordinals <= sum(cell not in table.blanks for cell in head.to_pylist()):
        return None
    encoded = table.stacked(columns).dictionary_encode()
    texts = [name_key(text) for text in encoded.dictionary.to_pylist()]
    codes = encoded.indices.to_numpy().reshape(len(columns), -1).T
    found = [
        None if text in table.blanks else re.match(ORDINAL, text) or re.fullmatch("([1-9][0-9]{0,3})", text)
        for text in texts
    ]
    bad = np.array([not rank and text not in table.blanks for rank, text in zip(found, texts, strict=True)])
    refuse(
        [
            f"{table.where(row, columns[place])}: {texts[codes[row, place]][:40]!r} is not a rank. Write it like 2nd, "
            f"or list it in {table.setting('blank')}."
            for row, place in np.argwhere(bad[codes])[:100]
        ]
    )
    return np.array([float(rank[1]) if rank else np.nan for rank in found])[np.ascontiguousarray(codes)]
