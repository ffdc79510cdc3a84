"""Notices about a study's items, history and cohorts."""

from dynassign.notices.kinds import NoticeKind, caution, info, note

KINDS: dict[str, NoticeKind] = {
    # Items
    "items_read": info("Read {items:,} items and {agents:,} agents from {table}."),
    "data_is_synthetic": note("The data is synthetic: it describes no real people or places."),
    "tied_items_left_out": note("Left out {count:,} tied items, as cohorts.free_only asks."),
    "tied_to_forbidden_agent": note(
        "These items are tied to an agent where they are not allowed, so they stay unplaced"
    ),
    "agent_allowed_to_no_item": note(
        "No item is allowed at these agents, so they stay empty (`equal` seats go to the others)"
    ),
    "unplaced_counts_as_zero": note(
        "An item that finds no allowed agent with room counts as 0. Set unplaced_value to change that."
    ),
    # The history
    "history_read": info("Read {items:,} earlier items from {table}."),
    "history_has_no_sizes": note(
        "{history} has no sizes, so each of its items takes one seat. Name their column in history.size."
    ),
    "history_agent_dropped": note("Dropped agents that only {history} has"),
    "history_lacks_agent": note("{history} lacks these agents, so each of its items is given its own mean value there"),
    "history_items_left_out": note("{history}: left out {count:,} item(s) that could go only to dropped agents."),
    "history_agent_spelled_differently": caution(
        "{history_agent!r} in {history} and {agent!r} in {table} count as two agents, so the history says nothing of "
        "{agent!r}. If they are one, spell it one way."
    ),
    "history_on_another_scale": caution(
        "The values of {larger} are about {factor:,.0f} times those of {smaller}, so the history is no guide to the "
        "items. Give both on one scale, such as 60% or 0.6."
    ),
    "history_overlaps_items": caution(
        "{history} runs to {last_day}, past the first item's arrival on {first_arrival}. Mechanisms see the whole "
        "history from the start, so they may look better than they would be."
    ),
    "history_holds_the_items": caution(
        "{history} holds {count:,} of the items themselves, with the same values. Mechanisms see these items before "
        "they arrive, and so look better than they would be. Give a history of earlier items only."
    ),
    "history_shares_ids": caution(
        "{history} holds {count:,} of the items' own ids, such as {example!r}. If they are the same items, mechanisms "
        "see them before they arrive, and so look better than they would be."
    ),
    "allowed_applied_to_history": note(
        "{allowed} rules out agents for {count:,} item(s) of {history} too, and was applied to them."
    ),
    "allowed_not_applied_to_history": caution(
        "{allowed} rules out agents for {count:,} item(s) of {history} too, but was not applied to the history. To "
        "apply it, name it in history.allowed."
    ),
    # Cohorts
    "cohort_empty": note("Skipped empty cohorts"),
    "cohort_ends_too_late": note("Left out cohorts that end after {as_of}"),
    "cohort_pool_too_small": note("Skipped cohorts with fewer than {smallest} earlier items in their pool"),
    "cohort_partly_covered": note("The items cover only a part of these cohorts, which still get all their seats"),
    "group_missing_from_pool": note(
        "A cohort's pool holds no earlier item of these groups, so items of the other groups stand in for them"
    ),
    # The placements that were really made
    "actual_exceeds_seats": caution(
        "`actual` takes more seats than the study gives, so it may do better than `optimal`, in"
    ),
    "actual_uses_forbidden_pairs": caution("`actual` places items where the study does not allow them, in"),
    "actual_has_no_value": caution(
        "Some items really went to an agent where their value is blank. They count at unplaced_value under `actual`, "
        "which makes every gain over it look larger. Fill in those values. They are in"
    ),
    "actual_leaves_items_unplaced": caution("Items with a blank placed_at count as unplaced under `actual`, in"),
    "bootstrap_moves_seats": note(
        "Under `order: bootstrap`, the items are resampled, so each agent's seats rise or fall with the number of "
        "seats that the resampled items really took there."
    ),
    "bootstrap_lowers_minimums": note(
        "Where a resample leaves an agent fewer seats than its minimum, the mechanisms are held only to those seats. "
        "The rest of the minimum shows in `seats_short`."
    ),
    "bootstrap_not_compared_with_actual": caution(
        "Nothing is compared with `actual`. Under `order: bootstrap`, a resample may hold more tied or large items "
        "than the seats can take, and only `actual` could ignore the seats. Use `order: logged`, or seats that the "
        "actual placement fits in."
    ),
}
