"""The files that `dynassign score` writes beside an items table, and that `dynassign run ITEMS` looks for."""

import posixpath
from typing import Any

from dynassign.reading import files


def companion(items: str, kind: str) -> str:
    """The name of a file beside the items' table: `items.chances.parquet`, from `items.parquet` and `chances`."""
    stem, ending = posixpath.splitext(items)
    return f"{stem}.{kind}{ending}"


def companion_keys(items: str) -> dict[str, Any]:
    """The keys `items.outcome`, `items.chances` and `items.judge_by`, for those of the files that exist.

    The chances were estimated without regard to cohorts, so they are to be rescaled to each.
    """
    keys: dict[str, dict[str, Any]] = {
        "outcome": {"path": companion(items, "outcomes"), "column": "outcome"},
        "chances": {"path": companion(items, "chances"), "rescale": True},
        "judge_by": {"path": companion(items, "unrestricted")},
    }
    return {key: options for key, options in keys.items() if files.exists(options["path"])}
