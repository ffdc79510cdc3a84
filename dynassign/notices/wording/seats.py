"""Notices about a study's seats: how their file was read, and how they were shared out among cohorts."""

from dynassign.notices.kinds import NoticeKind, caution, note

KINDS: dict[str, NoticeKind] = {
    # The file
    "seats_without_header": note("{table} has no header; its columns were read as {first} and {second}."),
    "seats_row_may_be_a_total": caution(
        "{place}: {agent!r} was read as an agent, but nobody chose it, and it has as many seats as all the others. "
        "If it is their total, delete the row or label it Total."
    ),
    "seats_taken_from_row": note("{place}: took this row for the seats of the agents that head its columns."),
    "seats_rows_read_as_columns": note(
        "{table}: the agents head its columns, so its rows {rows:list} were read as columns."
    ),
    "seats_columns_guessed": note(
        "{table}: took the agents from {agent_column!r} and their seats from {seats_column!r}."
    ),
    "seats_columns_unused": note(
        "{table}: took the agents from {agent_column!r} and their seats from {seats_column!r}. Not used: {unused:list}."
    ),
    "seats_row_missing": note("{table} has no row, so no seats, for"),
    "minimum_column_ignored": caution(
        "{table}: the column {column!r} is ignored. If it holds minimums, name it in capacity.minimum."
    ),
    # Each cohort's share
    "cohort_gets_whole_quarters_seats": caution(
        "{table} gives seats by quarter, and a cohort that covers only part of a quarter gets all of that quarter's "
        "seats. Set `capacity.per: quarter` to share the seats out by days, or `capacity.per: cohort` if this is what "
        "you want."
    ),
    "group_short_of_revised_seats": caution(
        "A revision never moves a seat from one group to another, so in the cohort {cohort}, the group {group!r} "
        "needs {needed:,} and has {seats:,}."
    ),
    # Minimums
    "minimums_rescaled": note("capacity.supply_ratio rescales each minimum with its agent's seats, rounding down."),
    "minimum_rescaled_to_zero": caution(
        "In at least one cohort, capacity.supply_ratio rounds a minimum down to 0 at these agents"
    ),
    "minimum_lowered_to_seats": note(
        "{table} revises these agents to fewer seats than their minimum, which is lowered to the seats for as long as "
        "that lasts"
    ),
    "minimums_outside_cohorts": note(
        "Part of the {period}'s minimums falls on days that no played cohort covers, so no cohort has to meet that "
        "part. This is so in the {period} from"
    ),
    "minimums_exceed_items": caution("The minimums add up to more seats than the items can fill, in"),
}
