"""Notices about planning a run, storing it and comparing its results."""

from dynassign.notices.kinds import NoticeKind, caution, note

_SEATS_AND_NEED = "The seats are {ratio:,.1f} times the need ({seats:,} for {need:,})."
_DRIFT = "The mix of items has changed over time, so past arrivals are a weak guide to the next ones."
_CHANCES_DO_NOT_FIT = (
    "the scores predict where items went better than that allows, so the real gain may be biased. "
    "Give items.chances a table that knows what steered the placements."
)

KINDS: dict[str, NoticeKind] = {
    # Planning.
    "many_spare_seats": caution(
        f"{_SEATS_AND_NEED} With so many spare seats few agents fill up, so any gain says little about scarce seats. "
        "To test with just enough seats, set capacity.supply_ratio to 1."
    ),
    "gain_may_come_from_spare_seats": caution(
        f"{_SEATS_AND_NEED} A gain over the actual placement may come from spare seats, and not from better matching. "
        "To compare on the seats that were really used, give `observed` as the capacity."
    ),
    "spare_seats_may_count_people": note(
        "Each item takes one seat. If seats count people and an item is a family, give its size in items.size."
    ),
    "spare_seats_may_be_for_a_year": note(
        "Each cohort gets all the seats anew. If the seats are for a whole year, set capacity.per to year."
    ),
    "floor_has_no_effect_under_quotas": note("Under quotas the groups share no seats, so `floor` changes nothing."),
    "pool_drifts": caution(
        f"{_DRIFT} Mechanisms that simulate future arrivals assume a steady mix, and may spend seats that later items "
        "need. Try `stretch: 50` in those mechanisms' settings."
    ),
    "pool_drifts_with_stretch": note(f"{_DRIFT} The settings with `stretch` allow for that."),
    "items_are_few_persons": caution(
        "The {items:,} items are only {persons:,} different persons. The rules' intervals say how the result varies "
        "for these persons. For others it may differ by more."
    ),
    # The results folder.
    "damaged_unit_files_ignored": note("These stored files are damaged, so their placements are computed again"),
    "outdated_exports_removed": note("Removed exports of earlier results; `dynassign report` makes them anew"),
    # Stands for each notice of a folder that was written before notices had codes.
    "from_older_release": note("{text}"),
    # Comparing the mechanisms.
    "optimal_not_proved": caution(
        "The best possible result may be better than `optimal` shows, because the search for it was cut short. "
        "That does not change what the other rules achieved. To search longer, raise its `nodes`. "
        "In these cohorts, the best possible mean is no better than"
    ),
    "batches_not_proved_best": note(
        "`{mechanism}` may have missed the best placement of some batches, because its search was cut short. "
        "The column open_gap says by how much. To search longer, raise its `rounds`. This happened in"
    ),
    "more_seats_short_than_optimal": caution(
        "These mechanisms miss the minimums by more than `optimal` does, which may make their results look better"
    ),
    "minimums_cannot_be_met": caution("No placement meets all the minimums in"),
    "minimums_not_met_by_short_search": caution(
        "`optimal` ran out of `nodes` and found no placement that meets all the minimums in"
    ),
    # Testing the gain on real outcomes.
    "no_outcomes_in_cohorts": caution(
        "The gain cannot be tested on outcomes: no item of these cohorts has both an outcome and a value at the agent "
        "where it was placed."
    ),
    "outcomes_missing_unevenly": caution(
        "Outcomes are missing more often at some agents than at others. The chances are scaled to where the "
        "items with outcomes went, which is right only if the items without outcomes are like them."
    ),
    "placements_do_not_fit_lottery": caution(f"Placement is said to have been by lot, but {_CHANCES_DO_NOT_FIT}"),
    "placements_do_not_fit_chances": caution("{path} gives the chances, but " + _CHANCES_DO_NOT_FIT),
    "outcomes_in_other_units": caution(
        "Outcomes average {outcome_size:.3g} in size, and the values at the same placements {value_size:.3g}. "
        "Give both in the same units, and leave an outcome blank if it is unknown."
    ),
    "outcomes_never_vary": caution(
        "Every known outcome is {outcome:g}, so the outcomes can test nothing. An item with a blank, or without a row, "
        "counts as not known. If those had another outcome, fill that in."
    ),
    "scores_off": caution(
        "The scores are far from what really happened. {which}, the scores of the real placements average {predicted}, "
        "but the outcomes average {real}. Do not quote the scores as forecasts, and fit them again "
        "on newer records."
    ),
    "chances_need_rescaling": caution(
        "The seats follow the real placements and the cohorts are small, which biases the `weighted` real gain "
        "unless the chances follow the real placements too. Set `items.chances.rescale: true`."
    ),
}
