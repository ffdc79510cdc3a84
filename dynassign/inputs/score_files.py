"""The files that `dynassign score` writes beside an items table, and that `dynassign run ITEMS` looks for."""

import posixpath
from typing import Any

from dynassign.inputs.reader import files


def companion(items: str, kind: str) -> str:
    """`items.chances.parquet`, from `items.parquet` and `chances`."""
    stem, ending = posixpath.splitext(items)
    return f"{stem}.{kind}{ending}"


def companion_keys(items: str) -> dict[str, Any]:
    """The keys of `items` that name those of the files that are there. The chances know nothing of cohorts yet."""
    keys: dict[str, dict[str, Any]] = {
        "outcome": {"path": companion(items, "outcomes"), "column": "outcome"},
        "chances": {"path": companion(items, "chances"), "rescale": True},
    }
    return {key: form for key, form in keys.items() if files.exists(form["path"])}
