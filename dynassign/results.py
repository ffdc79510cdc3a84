"""`Results` and `load`: a run's tables, with their figures and their report."""

import os
from functools import cached_property
from typing import Any

import pandas as pd

from dynassign.errors import worded_for
from dynassign.messages.words import printable
from dynassign.report.figure import Figure
from dynassign.report.formatting import alert_lines, readable
from dynassign.storage.folder import Folder
from dynassign.storage.schemas import SCHEMAS
from dynassign.storage.single_file import check_destination, write_file
from dynassign.storage.table_files import as_json, exports_in, file_of
from dynassign.tables.migration import FIRST_TABLES
from dynassign.tables.stored import StoredTables, open_folder


class Results(StoredTables):
    """The results of one run. Get them from `run_study`, `backtest` or `load`.

    They show a summary in a notebook, and can be pickled.

    Attributes
    ----------
    overall, by_quarter, by_cohort, by_replicate : DataFrame
        The comparison of the mechanisms, from coarse to fine.
    assignments : DataFrame
        Where each item went under each mechanism.
    real_gain, tuned, tuned_overall, by_agent, by_limit, by_group, by_size, by_choice, by_key : DataFrame
        The other tables. One that does not apply to the study is empty.
    figures : dict of Figure
        The report's figures, by name.
    run : dict
        The content of `run.json`: the study, its notices and alerts, the versions and the timings.
    """

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The report's figures, by name. Each shows itself in a notebook, and has `save`."""
        from dynassign.report.page import standalone_figures

        return {figure.name: figure for figure in standalone_figures(self)}

    def compare(self, first: Any, second: Any) -> pd.DataFrame:
        """The difference between two settings on the same arrivals, with its 95% interval.

        The interval is for two settings that you chose beforehand. It does not allow for picking the best of many.

        Parameters
        ----------
        first, second : str or dict
            A mechanism's name, such as `"min_risk"`. If it has several settings, say which: as
            `{"name": "min_risk", "draws": 100}`, or as the report names it, `"min_risk (draws=100)"`.

        Returns
        -------
        DataFrame
            A row for each scenario. `diff` is the first's mean value less the second's, and `low` and `high` are the
            ends of its interval. Those two are NaN with one cohort and no bootstrap.

        Raises
        ------
        InputError
            If a name fits no setting, or several.
        """
        from dynassign.tables.pairs import paired_differences  # It loads Numba, which reading results does not need.

        return paired_differences(self._read, first, second)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the report, as one HTML file that needs no other.

        Parameters
        ----------
        path : path or URL
            The file to write or replace. Its name ends in `.html`.
        """
        check_destination(os.fspath(path), (".html", ".htm"))
        write_file(os.fspath(path), self._report_page())

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, `run.json` and the report to a folder, which `load` and the commands can open.

        A later run into that folder plays the study again. To keep work for reuse, give `run_study` an `out`.

        Parameters
        ----------
        folder : path or URL
            A new or empty folder, or one with earlier results, which these replace.

        Raises
        ------
        InputError
            If the folder holds something other than results, or a run is writing to it.
        """
        tables = [name for name in self.run.get("tables", FIRST_TABLES) if name in SCHEMAS]
        contents = {file_of(name): self._files[name].content for name in tables}
        contents["report.html"] = self._report_page()
        contents["run.json"] = as_json(self.run)  # It goes last, since it marks the results as whole.
        target = Folder(folder)
        with worded_for(names={"out": "`folder`"}), target.claimed(), target.staging() as scratch:
            staged = {name: scratch / str(number) for number, name in enumerate(contents)}
            for name, content in contents.items():
                staged[name].write_bytes(content)
            earlier = target.description()
            if earlier is not None and earlier != self.run:
                target.remove(exports_in(target) + [file_of(name) for name in SCHEMAS if name not in tables])
            target.publish(staged)

    def _report_page(self) -> bytes:
        from dynassign.report.page import render

        return render(self).encode()

    def __getstate__(self) -> dict[str, Any]:
        """The compressed tables, without the DataFrames and figures that were made from them."""
        state: dict[str, Any] = vars(self) | {"_frames": {}}
        state.pop("figures", None)
        return state

    def __repr__(self) -> str:
        about = self.run["objective"]
        if self.run["synthetic"]:
            about += ", synthetic data"
        table = readable(self.overall).to_string(index=False, max_rows=60)
        return printable("\n".join([f"dynassign results ({about})", *alert_lines(self.run), table]))

    def _repr_html_(self) -> str:
        from dynassign.report.page import notebook_view

        return notebook_view(self)


def load(directory: str | os.PathLike[str]) -> Results:
    """Open stored results.

    Parameters
    ----------
    directory : path or URL
        The folder that a run or `Results.save` wrote, of this release or an earlier one.

    Returns
    -------
    Results

    Raises
    ------
    InputError
        If the folder holds no finished results.
    """
    return Results(*open_folder(directory), os.fspath(directory))
