"""Notices about live use."""

from dynassign.notices.kinds import NoticeKind, caution, note

KINDS: dict[str, NoticeKind] = {
    # The mechanism.
    "setting_in_use": note("The mechanism is {mechanism} {params}."),
    "draws_not_used": note("draws={draws} is not used: this mechanism makes no draws, or has its own number of them."),
    "draws_not_reused": note("Draws are made afresh for each item, since only a backtest can use `reuse_draws`."),
    "command_keeps_no_state": caution(
        "This command remembers no earlier call, so its advice may differ from the backtest's for {keys:list}. "
        "`Assigner` remembers."
    ),
    "remaining_guessed": note(
        "Until `remaining` or `to_come` is given, the number of items to come is guessed from the seats left."
    ),
    # The seats.
    "all_seats_free": note("The seats that are left were not given, so all the seats of {file} count as free."),
    "plain_seats_lose_rules": caution(
        "The seats are plain numbers, so the study's {keys:list} is not used. To use it, give the seats as a table."
    ),
    "seats_until_revision": note("The seats that were set hold only until the revision of {day}, for"),
    "seats_cut_below_need": caution(
        "The seats were cut to fewer than the items need, so some will be left out. Each of those counts as 0."
    ),
    "seats_written": note("Wrote the seats left after the chosen placements to {file}."),
    "seats_file_copied": note("The layout that {file} had could not be kept, so its earlier content is now in {copy}."),
    # The items.
    "values_in_history_order": note("Values without names are in the order of the history's columns: {agents:list}."),
    "item_committed_again": caution("These items were committed more than once, and took seats each time"),
    "waiting_item_dropped": caution("These items were never committed, and a new batch has taken their place"),
    "override_not_ranked": note(
        "--place {item}={agent} is taken, although it is not among the choices that were ranked."
    ),
    # The pool.
    "synthetic_history": note("The history is synthetic: it describes no real people or places."),
    "study_items_not_found": caution(
        "Unlike the backtest's, the pool is the history alone: the study's {file} cannot be found."
    ),
    "pool_has_no_dates": caution(
        "{file} has no dates, so all its items are in the pool, and the study's pool.within is not used. "
        "To use it, add the column that items.arrival names."
    ),
    "arrivals_have_no_dates": caution(
        "{file} has no dates, so all the items of {earlier} are in the pool, and the study's pool.within is not used. "
        "To use it, add their dates, or name their cohort with --cohort."
    ),
    "pool_window_too_small": caution(
        "The study's pool would hold only {count:,} item(s) of {file}, too few for a backtest to play this cohort. "
        "So pool.within is not used, and the pool holds {wider:,} of them."
    ),
    "pool_window": note("As in the backtest, the pool holds {count:,} of the items of {file}."),
    "pool_window_from_today": note(
        "The pool's window is counted back from {day}, as if the cohort began with these items."
    ),
    "cohort_not_named": note("To repeat the random draws of the backtest too, add --cohort {cohort}."),
    "items_outside_cohort": caution(
        "These items arrived on {day}, which is not in the cohort {cohort}. The pool is the one for {cohort}, so check "
        "--cohort."
    ),
}
