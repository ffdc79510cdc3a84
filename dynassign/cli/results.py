"""The commands that read a results folder."""

from enum import StrEnum
from typing import Annotated

from dynassign.cli import options
from dynassign.cli.options import Format, option
from dynassign.errors import refusal


class Figures(StrEnum):
    svg = "svg"
    png = "png"
    pdf = "pdf"


class Tables(StrEnum):
    csv = "csv"
    xlsx = "xlsx"
    tex = "tex"


def show(
    directory: options.FolderArgument,
    form: options.FormatOption = Format.table,
    table: Annotated[str | None, option("Print this table instead, such as overall or by_key.", metavar="NAME")] = None,
    where: Annotated[
        list[str] | None, option("Only rows with this value in a column or key. Repeatable.", metavar="COLUMN=VALUE")
    ] = None,
    compare: Annotated[
        tuple[str, str] | None, option("Print the first setting's mean less the second's.", metavar="FIRST SECOND")
    ] = None,
) -> None:
    """Print a finished run's comparison, or any of its tables.

    The formats csv and json give every row and column.

    \b
    Examples:
      dynassign show study-results
      dynassign show study-results --table overall --where standing=best
      dynassign show study-results --table assignments --format csv
      dynassign show study-results --compare min_risk greedy
    """
    from dynassign.cli.rows import print_rows
    from dynassign.cli.terminal import print_comparison, print_differences
    from dynassign.results import load

    if compare and (table or where):
        raise refusal("compare_stands_alone")
    if compare:
        print_differences(load(directory), *compare, form)
    elif table is None and not where:
        print_comparison(load(directory), form)
    else:
        print_rows(load(directory), "by_quarter" if table is None else table, where or [], form)


def report(
    directory: options.FolderArgument,
    figures: Annotated[list[Figures] | None, option("Also save each figure, in DIR/figures.")] = None,
    tables: Annotated[list[Tables] | None, option("Also save the tables, in DIR/tables.")] = None,
) -> None:
    """Write a run's report again, and export figures and tables.

    \b
    Examples:
      dynassign report study-results --figures png --tables xlsx
      dynassign report study-results --figures pdf --tables tex
    """
    from dynassign.report import tex
    from dynassign.report.page import figure_files, render
    from dynassign.results import load
    from dynassign.storage.folder import Folder
    from dynassign.tables import export

    results, folder = load(directory), Folder(directory)
    folder.write("report.html", render(results).encode())
    written = ["report.html"]
    for form in tables or []:  # They come first, since the figures may fail.
        is_tex = form is Tables.tex
        written += tex.save_tables(results, folder) if is_tex else export.save_tables(results, folder, form.value)
    for kind in figures or []:
        for name, content in figure_files(results, kind.value):
            folder.write(f"figures/{name}", content)
            written.append(f"figures/{name}")
    print(*map(folder.path, written), sep="\n")


def prune(directory: options.FolderArgument) -> None:
    """Free disk space in a results folder.

    It deletes the stored work that the current tables do not use. The tables stay as they are. A later study that
    needs that work does it again.

    \b
    Example:
      dynassign prune study-results
    """
    from dynassign.storage import pruning

    done = pruning.prune(directory)
    print(f"Deleted {done.deleted:,} units and kept {done.kept:,}, which frees {done.freed_bytes / 1e6:,.1f} MB.")
