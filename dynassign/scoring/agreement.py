"""Whether rows that agree in one column agree in another. Columns are codes, as `Table.codes` gives them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dynassign.array_types import Ints


def joint_codes(columns: Iterable[np.ndarray], rows: int) -> Ints:
    """A code from 0 for each different combination of the columns' cells."""
    joint = np.zeros(rows, np.int64)
    for codes in columns:
        joint = pd.factorize(joint * (codes.max(initial=0) + 2) + codes + 1)[0]
    return joint


def seen_before(codes: Ints) -> np.ndarray:
    """Whether an earlier row has the same code."""
    return pd.Series(codes).duplicated().to_numpy()


def chance_of_agreeing(codes: Ints) -> float:
    """How often two rows that are picked at random have the same code."""
    counts = np.bincount(codes + 1).astype(float)
    return float((counts * (counts - 1)).sum() / max(len(codes) * (len(codes) - 1), 1))


@dataclass(frozen=True)
class Pairs:
    """Pairs of rows that agree in some column. Each row is paired with at most two others."""

    first: Ints
    second: Ints

    @classmethod
    def agreeing_in(cls, codes: Ints) -> "Pairs":
        """Blanks agree with nothing. The pairs are drawn at random, since a file may be sorted by anything."""
        rows = np.random.default_rng(0).permutation(np.flatnonzero(codes >= 0))
        rows = rows[np.argsort(codes[rows], kind="stable")]
        agree = codes[rows[1:]] == codes[rows[:-1]]
        return cls(rows[:-1][agree], rows[1:][agree])

    def __len__(self) -> int:
        return len(self.first)

    def share_agreeing(self, codes: Ints) -> float:
        return float(np.mean(codes[self.first] == codes[self.second])) if len(self) else 0.0

    def agreement_beyond(self, chance: float, codes: Ints) -> float:
        """From 0 if the pairs agree in these codes as often as by `chance`, to 1 if they always do.

        It is 0 too if so few pairs could have disagreed that their agreement says nothing.
        """
        return (self.share_agreeing(codes) - chance) / (1 - chance) if len(self) * (1 - chance) >= 10 else 0.0
