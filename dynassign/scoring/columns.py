"""The records' columns: those that an option names, and the rest."""

from dataclasses import dataclass, field

import numpy as np

from dynassign.array_types import Ints
from dynassign.inputs.column_roles import FEW_VALUES, is_serial_number
from dynassign.reading.ids import named_like_id
from dynassign.reading.table import Table
from dynassign.scoring.agreement import joint_codes, seen_before
from dynassign.scoring.options import ScoringOptions

#: The options whose columns are never features.
_ROLES = ("id", "arrival", "placed_at", "outcome", "tied_to", "person")


@dataclass(frozen=True)
class RecordColumns:
    table: Table
    named: dict[str, int]  # By the option that names each.
    others: list[int]  # Those that have a name, and are neither named by an option nor ignored.
    _codes: dict[int, Ints] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table, options: ScoringOptions) -> "RecordColumns":
        named = {role: table.column(name, role) for role in _ROLES if (name := getattr(options, role))}
        taken = {table.column(name, "ignore") for name in options.ignore} | set(named.values())
        table = table.sharing_labels([named[role] for role in ("placed_at", "tied_to") if role in named])
        return cls(table, named, [column for column, name in enumerate(table.names) if name and column not in taken])

    def with_table(self, table: Table) -> "RecordColumns":
        return RecordColumns(table, self.named, self.others)

    def codes(self, column: int) -> Ints:
        """A code from 0 for each of the column's different cells, and -1 for a blank."""
        if column not in self._codes:
            self._codes[column] = self.table.codes(column)
        return self._codes[column]

    def joint_codes(self, columns: list[int], *more: Ints) -> Ints:
        return joint_codes([*map(self.codes, columns), *more], len(self.table))

    def has_few_values(self, column: int) -> bool:
        return bool(self.codes(column).max() < FEW_VALUES)

    def counts_rows(self, column: int, case: Ints) -> bool:
        """Whether the column only numbers or names the rows of each case, as a visit's number or an event does."""
        if not seen_before(case).any() or seen_before(self.joint_codes([column], case)).any():
            return False
        table = self.table
        return self.has_few_values(column) or named_like_id(table.names[column]) or is_serial_number(table, column)

    def traits(self, case: Ints) -> list[int]:
        """The other columns that may say what a person is like."""
        varying = [column for column in self.others if np.ptp(self.codes(column))]
        return [column for column in varying if not self.counts_rows(column, case)]
