"""The files that `dynassign score` writes beside an items table, and that `dynassign run ITEMS` looks for."""

import posixpath


def companion(items: str, kind: str) -> str:
    """`items.chances.parquet`, from `items.parquet` and `chances`."""
    stem, ending = posixpath.splitext(items)
    return f"{stem}.{kind}{ending}"
