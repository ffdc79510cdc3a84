"""The files that `dynassign score` writes beside an items table, and that `dynassign run ITEMS` looks for."""

import posixpath
from typing import Any

from dynassign.inputs.tables import files


def companion(items: str, kind: str) -> str:
    """`items.chances.parquet`, from `items.parquet` and `chances`."""
    stem, ending = posixpath.splitext(items)
    return f"{stem}.{kind}{ending}"


def companion_keys(items: str) -> dict[str, Any]:
    """The keys of `items` that name both files, if they are there. The chances know nothing of cohorts yet."""
    outcomes, chances = companion(items, "outcomes"), companion(items, "chances")
    if not (files.exists(outcomes) and files.exists(chances)):
        return {}
    return {"outcome": {"path": outcomes, "column": "outcome"}, "chances": {"path": chances, "rescale": True}}
