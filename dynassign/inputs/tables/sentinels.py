"""Numbers that stand for "no value", such as -1 and 999."""

import re

import numpy as np

from dynassign.inputs.tables.numbers import read_numbers
from dynassign.inputs.tables.table import Table
from dynassign.solver.jit import Floats

_CODE = re.compile(r"-1|-?9+[789]?|-(77+|88+)")
_MOST_CELLS = 1_000_000


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.15g}"))


def note_sentinel(table: Table, values: Floats) -> None:
    """Such a number may be meant as it stands, so it is only named: if it lies apart from all the others."""
    sample = values[:: 1 + values.size // _MOST_CELLS]
    sample = sample[np.isfinite(sample)]
    for code in filter(_is_code, (sample.min(), sample.max()) if sample.size else ()):
        others = sample[sample != code]
        if not others.size or np.isin(sample, (-1, 0, 1)).all():
            continue
        if code < 0 <= others.min() or abs(code) > max(5 * np.abs(others).max(), 50):
            table.notices.caution(
                f"{table.name}: {code:.15g} is unlike its other values, and counts as one. If it means not allowed, "
                f"list it in {table.setting('blank')}."
            )


def read_outcomes(table: Table, column: int) -> Floats:
    """NaN where unknown. Codes among 0 and 1 are taken for that too, unless the study lists its own blanks."""
    outcomes = read_numbers(table, [column])[:, 0]
    found = set(np.unique(outcomes[~np.isnan(outcomes)]).tolist())
    codes = found - {0, 1}
    where = f"{table.name}, column {table.names[column]!r}"
    key = table.setting("blank")
    if table.form.blank is not None or not found:
        return outcomes
    coded = all(_is_code(code) or code in range(-9, 0) for code in codes)
    if not (coded and found > {0, 1} and (min(codes) < -2 or max(codes) > 0)):  # From -2 to 1 may be a scale.
        if _is_code(low := min(found)) and low < 0 <= min(found - {low}, default=-1):
            table.notices.caution(f"{where}: {low:g} counts as an outcome. If it is a missing code, list it in {key}.")
        return outcomes
    shown = " and ".join(f"{code:.15g}" for code in sorted(codes))
    table.notices.caution(
        f"{where}: among 0 and 1, took {shown} for a missing code. To count it, list your own blanks in {key}."
    )
    return np.where(np.isin(outcomes, list(codes)), np.nan, outcomes)
