"""The columns that a desk adds to its export. They are never agents."""

from collections.abc import Collection

from dynassign.reading.table import Table, name_key

DESK_COLUMNS = ("advice", "arm", "outcome")
#: They have it where the study has a column of such a name.
DESK_PREFIX = "desk_"


def without_desk_columns(table: Table, named: Collection[str | None]) -> Table:
    """The table without those of them that are not `named`. They are known by standing together, in their order."""
    kept = {name_key(name) for name in named if name}
    for start in range(len(table.keys) - len(DESK_COLUMNS) + 1):
        own = table.keys[start : start + len(DESK_COLUMNS)]
        if own in (list(DESK_COLUMNS), [DESK_PREFIX + name for name in DESK_COLUMNS]):
            dropped = [at for at, key in enumerate(own, start) if key not in kept]
            return table.only([at for at in range(len(table.keys)) if at not in dropped])
    return table
