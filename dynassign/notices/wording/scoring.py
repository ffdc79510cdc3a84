"""Notices about scoring case records."""

from dynassign.notices.kinds import NoticeKind, caution, note

_CUT_INTO_PARTS = "They are cut into {parts} parts, which serve as quarters: each is scored from those before it."

KINDS: dict[str, NoticeKind] = {
    # Reading the records
    "each_row_is_a_case": note("No --id was given, so each row is a case of its own, under its number from 1."),
    "records_in_random_order": note(
        "No --arrival was given, so the cases are put in a random order. " + _CUT_INTO_PARTS
    ),
    "records_ordered_without_dates": note(
        "{table}: --arrival gives only an order (if its numbers count days, set --dates). " + _CUT_INTO_PARTS
    ),
    "returning_ids_are_new_cases": note(
        "{table}: {count:,} time(s) an id comes back. Each return is a new case, such as {example!r}, and is scored "
        "without that person's earlier outcomes."
    ),
    "person_column_guessed": note(
        "{table}: cases with the same {column!r} seem to be one person or household. So none is scored from the "
        "others' outcomes. If that is wrong, name the right column in --person. It may be the column of ids."
    ),
    "alike_cases_are_one_person": caution(
        "{count:,} case(s) are just like an earlier one, and mostly went to the same location, as in {place}. They "
        "were taken for the same person or household. If rows were exported twice, delete the copies. If a column "
        "says who a case is, name it in --person."
    ),
    "repeated_rows_taken_for_copies": caution(
        "{count:,} row(s) repeat an earlier row exactly, and were skipped as copies, such as {place}. "
        "If they are members of a family, give --repeats members."
    ),
    "repeated_rows_skipped": note("Skipped {count:,} row(s) that repeat an earlier row exactly, such as {place}."),
    "repeated_rows_kept": caution(
        "{count:,} row(s) repeat an earlier row exactly, such as {place}. They were taken for twins, so each takes a "
        "seat. If they were exported twice, give --repeats copies."
    ),
    "event_rows_joined": note(
        "{table} has a row for each event, such as the intake and a follow-up, so its {rows:,} rows were joined into "
        "{cases:,} cases. If the rows of an id are members of a family, give --repeats members."
    ),
    "members_may_be_one_person": caution(
        "{count:,} row(s) were taken for further members of a family, such as {place}, but may be the same person "
        "again. If each is a new stay, give --repeats returns. If they are events of one stay, give --repeats events. "
        "If they are copies, give --repeats copies. If they are members, give --repeats members."
    ),
    "returns_may_be_events": caution(
        "{table}: everyone who comes back had the same outcome the first time. If those first rows are intakes, and "
        "the later ones follow-ups, give --repeats events. If they are stays of their own, give --repeats returns."
    ),
    "joined_events_disagree": caution(
        "The rows of some ids disagree, as in {place}. Each id kept the details of its first row, and the outcome of "
        "its last row that has one. Check that the rows are in order of time, and that each id is one person."
    ),
    "location_listed_as_blank": caution(
        "{table}: --blank holds for every column, so the cases at the location {names:list} count as not placed. "
        "If that is a real location, give it another name."
    ),
    "outcome_known_for_one_value": caution(
        "{table}, column {column!r}: nearly all known outcomes are {words:list}, and {blanks:,} are blank. A blank "
        "counts as unknown. If it means another outcome, fill that in, or the scores will be wrong."
    ),
    "cases_span_groups": note(
        "{count:,} case(s) have members of several groups, and count in that of their first row."
    ),
    "blank_case_group_is_unknown": note("Cases whose {column!r} is blank form the group 'unknown'."),
    "features_chosen": note("The features are {features:long_list}. All must be known on arrival."),
    "feature_repeats_placement": caution(
        "The column {column!r} was left out of the features, because it only repeats where each case was placed. "
        "If it was known on arrival and decided the placement, it must stay in: name every feature with --feature."
    ),
    "feature_goes_with_placement": caution(
        "The feature {column!r} goes hand in hand with where each case was placed. If it describes the location, as "
        "its region or its officer does, it hides any gain: leave it out with --ignore. If it describes the person "
        "and decided the placement, keep it."
    ),
    "feature_dated_after_arrival": note(
        "The column {column!r} was left out of the features, because its dates are after the arrival. "
        "If they were known on arrival, name every feature with --feature."
    ),
    "date_feature_unreadable": caution(
        "The column {column!r} seems to hold dates, but cannot be read as such, so little can be learnt from it. "
        "{problem}"
    ),
    "mixed_feature_is_categorical": note("These features mix numbers and text, so they count as categories"),
    "case_size_column_unnamed": caution(
        "Each case of {table} is one person, and takes one seat. "
        'If {column!r} is its number of people, and seats count people, add --size "{column}".'
    ),
    # New cases
    "category_never_seen": note(
        "{table}: the records have never seen these values of {column!r}, so the models take them as blank. "
        "Check their spelling"
    ),
    "new_cases_in_records": note(
        "{count:,} id(s) of {table} are in {records} too, such as {example!r}. They are left out of the history, "
        "and scored without their own earlier outcomes."
    ),
    "nobody_counts_in_new_case": note("These new cases have nobody who counts, so they score 0 everywhere"),
    "accuracy_not_checked": note(
        "The models' accuracy is unknown, since no quarter has both outcomes of its own and {needed} before it."
    ),
    # The models
    "quarter_not_scored": note("Skipped quarters with fewer than {needed} known outcomes before them"),
    "location_has_few_outcomes": note(
        "Some agents have under {needed} known outcomes, so their scores rest mostly on the other agents' outcomes"
    ),
    "nobody_counts_in_case": note("Cases in which nobody counts score 0 everywhere, and still take seats, in"),
    "weak_model": caution(
        "The scores are weak: they foretold later outcomes hardly better than the plain average did, and explain "
        "{explained:.1%} of their variance. More records, or more facts about each case, might find more to gain."
    ),
    "score_findings_not_used": note(
        "{file} is not used, because it was not written with this {table}. So the report cannot say what `score` found."
    ),
    "outcome_may_have_leaked": caution(
        "The feature {feature!r} may have leaked the outcome. It often gives the outcome away, and alone explains "
        "{explained:.0%} of its variance. If it was filled in after arrival, the scores are wrong: leave it out with "
        "--ignore."
    ),
    # Past placement
    "lottery_untestable": note(
        "The records have too few free cases, or too little variety, to tell whether placement was a lottery."
    ),
    "placement_not_a_lottery": note(
        "Past placement does not look like a lottery: where cases without ties went depends on their features "
        "(p ≤ {p_value:.2g}). The chances allow for those features, but not for reasons that were not recorded."
    ),
    "placement_like_a_lottery": note(
        "Past placement looks like a lottery, which makes it a fair test of the scores. We found no sign that certain "
        "kinds of case were sent to certain places (p = {p_value:.2g}, above {level}). "
        "Slight steering, or reasons that were not recorded, would not show."
    ),
}
