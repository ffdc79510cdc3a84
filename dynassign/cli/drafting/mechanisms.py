"""The mechanisms that a first study compares, and their best settings for its items."""

from dynassign.cli.drafting.draft import Draft
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.keys import as_list
from dynassign.mechanisms.registry import MECHANISMS

#: The default rule, one that can be published as prices, one that needs no solver, and the lottery.
FIRST_MECHANISMS = ("min_risk", "potentials", "weighted_quantile", "random")
#: A longer stretch than a fifth of the pool would hedge little.
_STRETCH, _SHORTEST_STRETCH = 100, 20
#: From this many items, a cohort that is priced at every arrival takes tens of seconds, and soon hours.
_LONG_COHORT = 2_000


def choose_settings(draft: Draft, data: Dataset, cohorts: list[Cohort], was_scored: bool) -> None:
    """Add the settings that the user has left open. The last cohort's pool is tested for drift."""
    if not draft.has("mechanisms"):
        return
    last = cohorts[-1]
    pool = data.pool(last.pool)
    wanted: dict[str, tuple[object, str]] = {"draws": ("auto", "")}
    if data.items.sizes.max() > 1:
        wanted["fit"] = (
            True,
            "`fit: true` tells the rule that a later item of size four cannot go where three seats are left.",
        )
    if data.pool_drifts(last.pool, was_scored):
        stretch = max(_SHORTEST_STRETCH, min(_STRETCH, len(pool.costs) // 5))
        wanted["stretch"] = stretch, "The mix of items has changed over time, so `stretch` allows for more change."
    given = as_list(draft.keys["mechanisms"])
    if max(len(cohort.rows) for cohort in cohorts) >= _LONG_COHORT:
        wanted["reuse_prices"] = True, "A cohort is long, so `reuse_prices` plans only now and then, to save time."
        if given == list(FIRST_MECHANISMS):  # `potentials` has no such setting, and would take nearly all the time.
            given = [name for name in given if name != "potentials"]
    if (data.items.sizes.max() > 1 or draft.get("limits")) and draft.keys["mechanisms"] == list(FIRST_MECHANISMS):
        given = [given[0], "lookahead", *given[1:]]
    entries: list[dict[str, object]] = [{"name": entry} if isinstance(entry, str) else entry for entry in given]
    for entry in entries:
        fields = getattr(MECHANISMS.get(str(entry.get("name")).strip().lower()), "model_fields", {})
        for setting, (value, reason) in wanted.items():
            conflicts = setting in ("fit", "reuse_prices") and _may_reuse_draws(draft, entry)
            conflicts |= setting == "stretch" and bool(draft.get("pool.seasonal"))
            if setting in fields and setting not in entry and not conflicts:
                entry[setting] = value
                if reason:
                    draft.reasons[f"mechanisms.{setting}"] = reason
    draft.keys["mechanisms"] = entries


def _may_reuse_draws(draft: Draft, entry: dict[str, object]) -> bool:
    return bool(entry.get("reuse_draws")) or any(key.endswith("reuse_draws") for key in draft.swept)
