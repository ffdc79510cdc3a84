"""The mechanisms that a first study compares, and their best settings for its items."""

from dynassign.cli.drafting.draft import Draft
from dynassign.inputs.cohorts import Cohort
from dynassign.inputs.dataset import Dataset
from dynassign.inputs.study import as_list
from dynassign.mechanisms.registry import MECHANISMS

#: The default rule, one that can be published as prices, one that needs no solver, and the lottery.
FIRST_MECHANISMS = ("min_risk", "potentials", "weighted_quantile", "random")
#: A longer stretch than a fifth of the pool would hedge little.
_STRETCH, _SHORTEST_STRETCH = 100, 20


def choose_settings(draft: Draft, data: Dataset, last: Cohort, was_scored: bool) -> None:
    """Add the settings that the user has left open. `last` is the cohort whose pool is tested for drift."""
    if not draft.has("mechanisms"):
        return
    pool = data.pool(last.pool)
    wanted: dict[str, tuple[object, str]] = {"draws": ("auto", "")}
    if data.items.sizes.max() > 1:
        wanted["fit"] = True, "Items take several seats, so `fit` plans only on seats that a whole item fits in."
    if data.pool_drifts(last.pool, was_scored):
        stretch = max(_SHORTEST_STRETCH, min(_STRETCH, len(pool.costs) // 5))
        wanted["stretch"] = stretch, "The mix of items has changed over time, so `stretch` allows for more change."
    given = as_list(draft.keys["mechanisms"])
    entries: list[dict[str, object]] = [{"name": entry} if isinstance(entry, str) else entry for entry in given]
    for entry in entries:
        fields = getattr(MECHANISMS.get(str(entry.get("name")).strip().lower()), "model_fields", {})
        for setting, (value, reason) in wanted.items():
            conflicts = setting == "fit" and _may_reuse_draws(draft, entry)
            if setting in fields and setting not in entry and not conflicts:
                entry[setting] = value
                if reason:
                    draft.reasons[f"mechanisms.{setting}"] = reason
    draft.keys["mechanisms"] = entries


def _may_reuse_draws(draft: Draft, entry: dict[str, object]) -> bool:
    return bool(entry.get("reuse_draws")) or any(key.endswith("reuse_draws") for key in draft.swept)
