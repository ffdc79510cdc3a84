"""Notices at the placement desk."""

from dynassign.notices.kinds import NoticeKind, caution, note

KINDS: dict[str, NoticeKind] = {
    "desk_added_before": note("These items were added before, and were not added again"),
    "desk_added_and_withdrawn": note(
        "These items were added before and then withdrawn. They stay withdrawn unless a manager undoes that"
    ),
    "desk_more_than_expected": caution(
        "More items have come than were expected. The advice now assumes that none will follow, so it saves no seats. "
        "If more will come, revise the number to come."
    ),
    "desk_seats_too_few": caution(
        "Only {left:,} seats are left. The items that wait need {needed:,}, with {later:,} more still to come. The "
        "advice assumes that some will get no seat. If that is wrong, revise the seats or the number to come."
    ),
    "desk_unusual_values": caution(
        "The history's values run from {low:.3g} to {high:.3g}. Check these items, which have values far outside that"
    ),
    "desk_date_revises_seats": note(
        "The seats are revised from {day}, and no cancellation undoes that. Check the dates of these items, since to "
        "place one brings the revision into force"
    ),
    "desk_date_far_ahead": caution("These items are dated more than a year from now. Check their dates"),
    "desk_items_have_no_dates": note(
        "{table} has no column {column!r}, so the export will take these items to have arrived when they were added."
    ),
    "desk_id_differs_in_case": caution(
        "The desk already has these ids, but with other capital letters. Check that these really are new items"
    ),
    "desk_unusual_sizes": caution("No earlier item had a size above {most}. Check the sizes of these"),
    "desk_guesses_to_come": note("The number of items to come was not given, so it is guessed from the seats left."),
    "desk_ids_are_row_labels": note(
        "The items have no column of ids, so their row labels are used. Each item needs a label that no other has."
    ),
    "desk_column_not_used": note("{table} has columns that are not among the desk's agents, and were left out"),
    "desk_not_in_allowed": caution(
        "The study's table of allowed pairs does not list these items. They may go wherever they have a value, so "
        "leave a cell blank to rule an agent out"
    ),
    "desk_mechanism_changed": caution(
        "The code of {mechanism} has changed since the desk was made, so its advice may not be what was backtested."
    ),
}
