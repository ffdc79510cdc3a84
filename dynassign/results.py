"""`Results` and `load`: the stored tables, which show themselves in the report's words."""

import os

from dynassign.report.formatting import readable
from dynassign.tables.stored import StoredTables, open_folder


class Results(StoredTables):
    """The tables of one run, as DataFrames, and its `run.json` as `.run`. Get one from `load` or `backtest`."""

    def __repr__(self) -> str:
        table = readable(self.by_quarter).to_string(index=False, max_rows=60)
        return f"dynassign results ({self.run['objective']}{', synthetic data' * self.run['synthetic']})\n{table}"

    def _repr_html_(self) -> str:
        from dynassign.report.page import notebook_view

        return notebook_view(self)


def load(directory: str | os.PathLike[str]) -> Results:
    """Open the results that `dynassign run` stored in a folder or at an fsspec URL."""
    return Results(*open_folder(directory), os.fspath(directory))
