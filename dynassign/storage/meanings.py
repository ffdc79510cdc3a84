"""What each table of the results, and each of its columns, means. The manual's reference is made from this."""

#: What one row of each table stands for.
ROWS = {
    "assignments": "one item of one unit",
    "by_replicate": "one unit",
    "by_cohort": "one setting in one cohort",
    "by_quarter": "one setting in one quarter, with its cohorts weighted by their items",
    "tuned": (
        "one cohort, and one mechanism that has several settings. It is the `by_cohort` row of the setting that did "
        "best on the cohorts that had ended before this one began, so the first cohort has none"
    ),
    "overall": "one setting, over all cohorts",
    "tuned_overall": (
        "one mechanism's rows of `tuned`, over all the cohorts that have one. It has no folder, and is made when you "
        "ask for it"
    ),
    "real_gain": "one usable setting and one method. Gains are per item, over `actual`. It is empty without outcomes",
    "by_agent": "one agent, under one setting in one cohort. Counts are means over the replicates",
    "by_limit": "one holder of one limit, under one setting in one cohort, as means over the replicates",
    "by_group": "one group under one setting. It is empty without groups",
    "by_size": "one size of item under one setting. It is empty without sizes",
    "by_choice": "one rank of choice under one setting. It is empty without ranked choices",
    "by_key": (
        "a whole sweep, one value of one swept key, or one cell of a heat map. Each scenario counts with its best "
        "setting. It has no folder, and is made when you ask for it"
    ),
}

#: Columns that mean the same in most of the tables that have them.
COLUMNS = {
    "scenario": "The values of the swept keys, as JSON with sorted keys.",
    "quarter": "The cohort's quarter. It is `all` without dates, and for an uncut cohort that spans several.",
    "cohort": "The cohort's name.",
    "mechanism": "The mechanism's name.",
    "params": "Its setting, as JSON with sorted keys.",
    "replicate": "The replicate's number.",
    "cohorts": "How many cohorts the row sums up.",
    "replicates": "How many replicates the row sums up.",
    "items": "The number of items, in one replicate.",
    "people": "The items' sizes, added up.",
    "unplaced": "The items that were left out. Over several replicates, it is a mean.",
    "people_unplaced": "The sizes of those items, added up.",
    "seats_over": "The seats that were taken beyond the agents' own, with `overflow` or by `actual`.",
    "mean_value": "The mean value of an item. One that was left out counts at `unplaced_value`.",
    "std_error": "The standard error of `mean_value` over the replicates. It is null with only one.",
    "gap_closed": (
        "(mean − greedy's) ÷ (optimal's − greedy's). It is null if greedy is optimal, or if it scores above "
        "`optimal`, as it can with `overflow`."
    ),
    "share_of_optimum": "The mean ÷ optimal's, which is above 1 for costs. It is null if any value is negative.",
    "share_low": "The lower end of the 95% interval of `share_of_optimum`.",
    "share_high": "Its upper end.",
    "mean_expected_loss": "The mean of the items' `expected_loss`.",
    "diff_from_greedy": "The mean less greedy's, in the same replicates.",
    "diff_std_error": "Its standard error over the replicates. For how other arrivals would have gone, see `low`.",
    "mean_wait": "The placed items' mean wait, as `balance` counts it. Null if one went to an agent without seats.",
    "open_gap": "What a search that was cut short might still have gained, per item. Null if there is no search.",
    "diff_from_actual": "The mean less that of `actual`. It is null if the two cannot be compared.",
    "actual_low": "The lower end of the 95% interval of `diff_from_actual`.",
    "actual_high": "Its upper end.",
}

#: Columns that only one table has, or that have a meaning of their own there.
OWN_COLUMNS = {
    "assignments": {
        "position": "The item's place in the order of arrival, from 0.",
        "item": "Its id.",
        "agent": "Where it went. It is null if the item was left out.",
        "value": "What it got there.",
        "expected_loss": (
            "What `min_risk` expected this placement to cost, against hindsight. Null for most other mechanisms. "
            "Sizes, a guessed number to come and few draws all make it too low."
        ),
        "size": "The seats that it takes.",
    },
    "by_replicate": {"total_value": "The items' values, added up."},
    "overall": {
        "low": "The lower end of the 95% interval of `diff_from_greedy`. Null with one cohort and no bootstrap.",
        "high": "Its upper end.",
        "spare_seats": "Seats that the mechanisms had and `actual` did not use. They may explain part of a gain.",
        "standing": "`best`, `level` if the setting cannot be told from the best, or `behind`.",
        "basis": "What the intervals rest on: `cohorts` or `replicates`.",
    },
    "real_gain": {
        "method": "Which estimate this is: `weighted` or `calibrated`.",
        "items": "The items that have an outcome.",
        "predicted_gain": "The gain on the given values, for those items.",
        "gain": "The gain that the outcomes show.",
        "std_error": "Its standard error.",
        "low": "The lower end of its 95% interval. It is null if the outcomes are too few.",
        "high": "Its upper end.",
        "detectable": "The smallest gain that this much data would show four times in five: 2.8 standard errors.",
        "unsupported": "The share of the placements that no outcome can speak for.",
        "chances_p_value": "How often the chances would give placements that follow the scores as the real ones do.",
        "verdict": "Whether the predicted gain is borne out. It is the same in both rows of a setting.",
        "basis": "The method on which that verdict rests.",
        "withheld": "Why there is no verdict: `unsupported`, `chances` or `units`.",
        "mean_outcome": "The mean of the outcomes.",
        "outcome_noise": "Their standard deviation, beyond what the scores explain.",
        "persons": "How many different persons those items are, by `items.person`. The intervals rest on these.",
    },
    "tuned_overall": {
        "low": "The lower end of the 95% interval of `diff_from_greedy`, over the cohorts. Null with only one.",
        "high": "Its upper end.",
    },
    "by_agent": {
        "agent": "The agent's name.",
        "seats": "Its seats after the last revision. For `optimal`, its largest. For a resample, the seats "
        "that the cohort had before it was resampled.",
        "seats_used": "The seats that were taken.",
        "seats_short": "The seats that it lacks of its minimum.",
    },
    "by_limit": {
        "limit": "The limit's name.",
        "holder": "The agent, or the entry that its sharers have under `by`, or `all` for a `total`.",
        "max": "How much the holder has. It is null if there is no limit.",
        "used": "How much the placements use.",
        "over": "How much of that is beyond `max`.",
    },
    "by_group": {
        "group": "The group's name.",
        "random_value": "The mean value that a lottery would give the group. That lottery takes no account of "
        "minimums, or of the seats that tied items need.",
        "random_low": "The lower end of the 95% interval of the gain over that: Student's, over its persons.",
        "random_high": "Its upper end.",
        "greedy_low": "The lower end of the 95% interval of `diff_from_greedy`.",
        "greedy_high": "Its upper end.",
    },
    "by_size": {"size": "The seats that such an item takes."},
    "by_choice": {
        "choice": "The rank, from 1. It is null for the items that got none of their choices.",
        "share": "The share of the items that got this choice.",
    },
    "by_key": {
        "objective": "If the objective is swept, each has its own rows.",
        "key": "The swept key. It is null in the row for the whole sweep.",
        "value": "Its value, as JSON.",
        "other_key": "In a heat map's cell, the second key.",
        "other_value": "The second key's value.",
        "scenarios": "How many scenarios the row sums up.",
        "mean_value": "The mean of their means.",
        "effect": "`mean_value`, less the lowest `mean_value` among this key's rows, or among the heat map's cells.",
        "low": "The lower end of the 95% interval of `effect`.",
        "high": "Its upper end.",
        "paired": "Whether that interval compares like with like. It does if the cohorts' names and sizes agree.",
        "greedy_low": "The lower end of the 95% interval of `diff_from_greedy`.",
        "greedy_high": "Its upper end.",
        "gain_effect": "`diff_from_greedy`, less the lowest among those same rows.",
        "gain_low": "The lower end of its 95% interval.",
        "gain_high": "Its upper end.",
        "basis": "What the intervals rest on: `cohorts`, `replicates` or both.",
        "winner": "The setting that is most often the best.",
        "wins": "How often it is.",
        "unshared": "Scenarios that were won by a setting which not all scenarios play.",
        "leader": "The setting that is clearly beaten least often, over the whole sweep.",
        "best": "In how many of these scenarios the leader is the best. A tie counts for it.",
        "behind": "In how many it is behind.",
        "beaten": "In how many it is clearly beaten.",
        "beaten_by": "The setting that most often wins there.",
        "mechanism": "If the key is an option of some mechanisms, their names. The means, the effects and their "
        "intervals are then of their best setting, whichever setting wins.",
    },
}
