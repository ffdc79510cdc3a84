"""How a table is written. These are its keys in a study: whatever one of them says is not guessed."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dynassign.keys import Count, Keys, Names, Word

DateForm = Literal["day-first", "month-first", "year-first", "excel", "stata", "spss", "unix"]


class File(Keys):
    """The keys of any table: where it is, and whatever about it cannot be told from the file."""

    path: str | None = None
    """A file, a pattern such as `arrivals-*.csv`, or an fsspec URL. It is relative to the study file."""
    sheet: str | None = None
    """Which sheet of a workbook, or which file in a zip file. By default, a sheet called `items`, `history`, `capacity`
    or `seats` serves for that table."""
    encoding: str | None = None
    """The file's encoding, such as `cp1250`, if it was guessed wrongly."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. It is needed only if nothing shows whether `1,234` is about one or about a thousand."""
    dates: Annotated[DateForm, Word] | None = None
    """How to read dates that could be read in several ways. The last four values are for dates that are numbers."""
    blank: Names | None = None
    """More cells that mean blank, such as `[x, -1]`."""
    header: Annotated[Count | Annotated[Literal["none"], Word], Field(union_mode="left_to_right")] | None = None
    """The number of the row that holds the columns' names. With `none`, the columns are called 1, 2 and so on."""
    transpose: bool | None = None
    """Whether the table lies on its side, with a row for each agent."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value


class Matrix(File):
    """The keys of a table with a value for each item and agent. It is long if `agent` and `value` name two columns."""

    id: str | None = None
    """The column of the items' ids."""
    agent: str | None = None
    """In a long table, which has a row for each item and agent: the column of agents."""
    value: str | None = None
    """In a long table: the column of values. A pair that has no row is not allowed."""
    ignore: Names = []
    """Columns to leave out."""
    codes: dict[str, str] | None = None
    """What words or codes in the cells stand for, such as `{"yes": 2, maybe: 1}` or `{1: north, 2: south}`."""
    duplicates: Annotated[Literal["first", "last"], Word] | None = None
    """Which row to keep if someone answered twice. The order is that of `arrival`, or else of the rows."""

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        given = [key for key in ("path", "synthetic", "generator") if getattr(self, key, None) is not None]
        if len(given) != 1:
            raise ValueError(f"give `{given[0]}` or `{given[1]}`, not both" if given else "give `path`")
        return self


class Schema(Matrix):
    """The keys of a table of items: its layout, its columns' roles, and how its numbers and dates are written."""

    agents: Names | None = None
    """The columns that are agents. By default, all that no other key names."""
    arrival: str | None = None
    """The column of dates, or of numbers that give the order of arrival. By default, the rows are in order."""
    summaries: Names | None = None
    """The ids of the rows that are no items, such as subtotals. With this key, even as `[]`, no other row or column is
    skipped or refused because its numbers add up."""
    choices: Annotated[Names, Field(min_length=1)] | None = None
    """The columns that name each item's chosen agents, best first. Or one column with cells like `north;south`."""
