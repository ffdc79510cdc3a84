"""Notices about what the cells of a table were taken to mean: values, ranked choices and outcomes."""

from dynassign.notices.kinds import NoticeKind, caution, note

KINDS: dict[str, NoticeKind] = {
    # Values
    "blank_values_forbidden": note(
        "{table}: {count:,} blank value(s) mean that the item is not allowed at that agent."
    ),
    "cross_read_as_yes": note("{table}: took x for yes, or 1. If x rules a pair out, list it in {blank_key}."),
    "dash_read_as_blank": caution(
        "{table}: {dash!r} counts as a blank, so those pairs are not allowed. If it means 0, as in accounts, set "
        '{codes_key} to {{"{dash}": 0}}. If it does mean blank, list it in {blank_key}.'
    ),
    "possible_missing_codes_counted": caution(
        "{table}: these numbers are unlike its other values, but were counted as values: {numbers}. If they mean that "
        "a pair is not allowed, list them in {blank_key}."
    ),
    "possible_missing_size_counted": caution(
        "{place}: counted {numbers} as a size, although the other sizes are at most {largest}. If it is a code for an "
        "unknown size, write the real size wherever it stands, or delete those rows."
    ),
    "labelled_codes_counted": caution(
        "{table}: these numbers count as values, although their labels suggest a missing answer. If the answer is "
        "missing, list each number, without its label, in {blank_key}"
    ),
    "values_on_two_scales": caution(
        "{place}: {value:g} is on another scale than most values. {shares:,} lie between 0 and 1, and {percentages:,} "
        "look like percentages. If they measure the same thing, write them all one way."
    ),
    "durations_read_as_minutes": note("{table}: these columns hold durations, which count in minutes"),
    "durations_read_as_hours_and_minutes": note(
        "{table}: a duration such as 1:30 was read as hours and minutes, so as 90 minutes. If it means minutes and "
        "seconds, write it as 0:01:30."
    ),
    "duration_forms_mixed": caution(
        "{table}: read {cell!r} and the like as {units}, because they are then closest to durations such as "
        "{full_cell!r}. If that is wrong, write every duration with hours, minutes and seconds."
    ),
    "numbers_beside_durations": caution(
        "{table}: these columns hold plain numbers beside durations. If they are durations too, give them in minutes"
    ),
    # Ranked choices
    "choice_columns_guessed": note(
        "{table}: took the columns {columns:list} for ranked choices, best first. To use other columns, list them in "
        "{choices_key}."
    ),
    "joined_choices_split": note(
        "{table}: took each cell of {column!r} for a ranking, best first, joined by {separator!r}."
    ),
    "default_choice_values": note(
        "{table}: choices are worth {first} for the first to {last} for the last. Set items.choice_values to change "
        "that."
    ),
    "choice_values_out_of_order": caution(
        "By items.choice_values and unchosen_value, a later choice is better than an earlier one."
    ),
    "unchosen_agents_forbidden": note(
        "{table}: an agent that is not chosen is not allowed. Set items.unchosen_value to allow it."
    ),
    "agent_chosen_twice": note("An agent that is chosen twice keeps its better rank, in"),
    "agents_spelled_alike": caution(
        "{table}: {first!r} and {second!r} count as two agents. If they are one, spell it one way."
    ),
    "odd_choice_counts_as_agent": caution(
        "Give each choice a column of its own, and list cells that mean no choice in {blank_key}. As it is, these "
        "cells count as agents"
    ),
    "zero_among_ranks": caution(
        "{table}: each row ranks the agents from 1, so 0 counts as better than a first choice. If 0 means not ranked, "
        "list it in {blank_key}."
    ),
    "value_labels_shared": note(
        "{table}: these columns name agents by codes that have no labels, so they were read by the labels of the "
        "other columns that name agents"
    ),
    # Outcomes
    "outcome_read_by_labels": note(
        "{table}, column {column!r}: {successes:list} counts as a success, or 1, and {failures:list} as 0. "
        "That makes {rate:.0%} of the known outcomes successes."
    ),
    "success_taken_to_be_1": caution(
        "{table}, column {column!r}: {successes:list} counts as a success, because its code is 1. Is that right? "
        "Say which outcome is a success in {success_key}."
    ),
    "outcome_is_1_or_2": caution(
        "{table}, column {column!r}: the outcomes are 1 and 2, and were read as amounts, so 2 is more than 1. If they "
        "are codes for yes and no, give the one that means success in {success_key}."
    ),
    "several_outcomes_are_failures": note(
        "{table}: these outcomes all count as failures: {failures:long_list}. If some mean that the outcome is not "
        "known, or not yet, list them in {blank_key}."
    ),
    "outcome_rows_repeated": note(
        "{table}: {count:,} row(s) repeat an id and give no other outcome, so they were skipped."
    ),
    "outcome_rows_missing": note("{table} has no row for {count:,} item(s), so their outcome is unknown."),
    "possible_missing_outcome_counted": caution(
        "{table}, column {column!r}: {number:g} counts as an outcome. If it means that the outcome is unknown, list "
        "it in {blank_key}."
    ),
    "outcome_codes_read_as_missing": caution(
        "{table}, column {column!r}: {numbers} was taken to mean that the outcome is not known. If that is wrong, "
        "list what does mean that in {blank_key}. Everything else then counts as an outcome."
    ),
}
