"""Notices about how a file was opened, and which of its rows and columns were taken for what."""

from dynassign.notices.kinds import NoticeKind, caution, info, note

KINDS: dict[str, NoticeKind] = {
    # Opening the file
    "zip_member_chosen": note("{file}: read {member!r}."),
    "encoding_guessed": note(
        "{file} is not UTF-8, and was read as {encoding}. If names look wrong, set {encoding_key}."
    ),
    "undeclared_encoding_guessed": note(
        "{file} does not say how its text is encoded, and was read as {encoding}. If names look wrong, set "
        "{encoding_key}."
    ),
    "sheet_chosen_by_name": note(
        "{file}: read the sheet {sheet!r} for {section}. Set {section}.sheet to choose another."
    ),
    "only_sheet_with_a_table": note("{file}: read the sheet {sheet!r}, the only one that shows a table."),
    "error_cells_unchecked": caution(
        "{table}: in this file format, a cell with an error such as #REF! is read as a blank. Save the file as xlsx "
        "to have its cells checked."
    ),
    "hidden_rows_read": caution(
        "{table}: these rows are hidden, but were read like the others: {rows:list}. Delete any that should not count."
    ),
    "hidden_columns_read": caution(
        "{table}: these columns are hidden, but were read like the others: {columns:list}. Delete any that should not "
        "count."
    ),
    "preflib_categories_are_ranks": note("{table}: its categories count as ranks: {categories}."),
    "preflib_has_no_arrival_order": note(
        "{table} is a PrefLib file, which lists voters by their preferences and not as they arrived. For a fair order "
        "of arrival, set `order: shuffled`."
    ),
    # Rows
    "title_skipped": note("{table}: skipped text above the header"),
    "footnote_skipped": note("{table}: skipped a note below the table"),
    "second_header_skipped": note("{place}: skipped what looks like a second header, {text!r}."),
    "repeated_header_skipped": note("{table}: skipped rows that repeat the header"),
    "trial_answers_skipped": note("{table}: skipped rows that are previews or tests of the form"),
    "labelled_total_row_skipped": note("{place}: skipped the {label!r} row, taking it for a summary."),
    "skipped_row_may_be_an_entry": caution(
        "{place}: skipped the {label!r} row, taking it for a summary. If that is somebody's name, write the full name."
    ),
    "row_may_be_a_summary": caution(
        "{place} equals the total or the mean of other rows. That could be chance, so it was read as an item. "
        "If it is a summary, delete it or label it Total."
    ),
    "summary_row_skipped": note("{place}: skipped the {label!r} row, which is a summary of other rows."),
    "rows_may_not_be_items": caution(
        "{table}: these rows were read as items, but may hold something else, such as a summary or the seats. Delete "
        "any that is not an item"
    ),
    "seats_row_skipped": note(
        "{place}: skipped the {label!r} row, which is not an item. To use it as the seats, give this file as the "
        "capacity too."
    ),
    "header_of_numbers": caution(
        "{table}: the first row holds the numbers {names:list}, which were taken for the agents' names. If they are "
        "an item's values, set {header_key} to none. If they do name the agents, set it to that row's number."
    ),
    "row_of_one_whole_number": caution(
        "{place} holds whole numbers, while all other values lie between 0 and 1. If they are seats, label the row "
        "Capacity. If not, correct it."
    ),
    "table_may_be_transposed": caution(
        "{table}: each row counts as an item, although the heading {heading!r} suggests agents. If the table has a "
        "row per agent, set {transpose_key} to {transpose}."
    ),
    "second_answers_counted": caution(
        "{table}: {count:,} row(s) repeat the {column!r} of another row, and count as items of their own. To keep "
        "each person's last answer, set {duplicates_key} to last."
    ),
    "second_answers_under_other_ids": caution(
        "{table}: {count:,} row(s) repeat the {column!r} of another row, and count as items of their own. To keep "
        "each person's last answer, set {duplicates_key} to last and {id_key} to {column!r}."
    ),
    "duplicates_dropped_by_arrival": note(
        "{table}: left out {count:,} repeated answer(s), and kept the {kept} by {column!r}."
    ),
    "duplicates_dropped_by_row": note(
        "{table}: left out {count:,} repeated answer(s), and kept the {kept} in the order of the rows."
    ),
    "duplicates_not_in_order_of_time": caution(
        "{table}: of someone's repeated answers, the {kept} row was kept, but {column!r} says that it was not the "
        "{kept} answer. To go by that column, name it in {arrival_key}."
    ),
    # Columns
    "id_column_guessed": info("{table}: took the column {column!r} as the id. Set {id_key} to choose another."),
    "id_column_unnamed": info("{table}: took the unnamed first column as the id."),
    "columns_left_out": note("{table}: left out the columns {columns}."),
    "table_may_hold_records": caution(
        "{table}: the column {outcome!r} counts as an agent. If it says what happened to each case, and {placed_at!r} "
        "where it went, these are case records. They need `dynassign score` first."
    ),
    "summary_column_skipped": note("{table}: skipped columns that sum up others"),
    "long_table_recognized": note(
        "{table}: read as a long table, with agents in {agent_column!r} and values in {value_column!r}."
    ),
    "agents_found_in_headings": note(
        "{table}: took the column {column!r} for the agent {agent!r}, and matched the other columns in the same way."
    ),
    "scored_columns_recognized": note(
        "{table} begins like a table from `dynassign score`, so the columns {columns:list} were used for the study "
        "keys of the same names."
    ),
}
