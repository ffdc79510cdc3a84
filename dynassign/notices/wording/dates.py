"""Notices about how a column of dates or times was read."""

from dynassign.notices.kinds import NoticeKind, caution, note

_DATE_GUESS_CURE = (
    " So {guess[cell]!r} is {guess[day]}. If it is {guess[other_day]}, set {guess[dates_key]} to {guess[other_order]}."
)

KINDS: dict[str, NoticeKind] = {
    "date_order_guessed_from_span": caution(
        "{guess[table]}: read the dates in {guess[column]!r} as {guess[order]}, because they would otherwise span "
        "{years} years." + _DATE_GUESS_CURE
    ),
    "date_order_guessed_from_rows": caution(
        "{guess[table]}: read the dates in {guess[column]!r} as {guess[order]}, because the rows are then in order of "
        "date, and closer together." + _DATE_GUESS_CURE
    ),
    "date_year_assumed_last": caution(
        "{guess[table]}: read the dates in {guess[column]!r} as {guess[order]}, because the year is usually last."
        + _DATE_GUESS_CURE
    ),
    "dates_read_as_excel_days": note(
        "{table}: took the numbers in {column!r} for days as Excel counts them, so {number:g} is {day}. If not, set "
        "{dates_key} to stata."
    ),
    "dates_read_as_stata_days": note(
        "{table}: took the numbers in {column!r} for days as Stata and SAS count them, so {number:g} is {day}. If "
        "not, set {dates_key} to excel."
    ),
    "dates_read_as_counted_time": note(
        "{table}: took the numbers in {column!r} for counts of seconds or milliseconds, with {number} as {day}. "
        "If it is {other_day}, set {dates_key} to {other_reading}. To confirm {day}, set it to {reading}."
    ),
    "dates_far_from_the_rest": caution(
        "{place}: {day} is years away from most other dates. In all, {count:,} row(s) have such a date, and count as "
        "the first or last to arrive. If it is a slip or stands for 'unknown', correct the date or delete the row."
    ),
    "dates_may_be_swapped": caution(
        "{place} was read as {day}, but may be {other_day}. Every day after the 12th is written as text, like "
        "{text!r}. A spreadsheet does that when it mistakes days for months. If so, export the dates again."
    ),
    "dates_sorted_as_decimals": caution(
        "{table}: the rows were sorted by {column!r} as decimal numbers. If {cell} is a date, that order may be wrong. "
        "Then write the dates like 2016-09-30."
    ),
    "dates_are_months": note("{table}: {column!r} gives only months, so each row is dated to the 1st."),
    "dates_are_periods": note(
        "{table}: {column!r} gives only the {period}, so each row is dated to the first day of its {period}."
    ),
    "times_without_dates": note(
        "{table}: {column!r} holds times without dates, so it gives only an order, from the earliest time to the "
        "latest. If the rows span several days, add their dates."
    ),
    "times_without_zone": caution(
        "{table}: in {column!r}, only some times have a zone. The others were taken for UTC."
    ),
    "unknown_time_zone": note(
        "{table}: in {column!r}, these time zones are unknown or have several meanings, but do not affect the order"
    ),
}
