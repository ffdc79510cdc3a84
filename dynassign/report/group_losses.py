"""Which groups do worse under a setting than under a rival, and how sure that is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dynassign.messages.words import listed
from dynassign.report.findings import Findings

RIVALS = {"random": "by lot", "actual": "under the actual placement", "greedy": "with first come, first served"}


@dataclass(frozen=True)
class GroupLosses:
    """Each series has groups' gains over the rival, with the worst first."""

    clear: pd.Series  # They do worse by more than chance.
    unclear: pd.Series  # They may do worse: their interval holds a loss, or they are too small to have one.
    too_small: list[str]
    worse_on_average: pd.Series  # Those of `unclear` whose mean is worse.

    @classmethod
    def of(cls, found: Findings, rival: str, label: str | None = None) -> "GroupLosses":
        """Under the setting with this label, or else the advised one."""
        rows = found.groups[found.groups.label == (label or found.advised.label)].set_index("group")
        names = [f"diff_from_{rival}", f"{rival}_low", f"{rival}_high"]
        gains = (
            (found.better * rows.reindex(columns=names)).dropna(subset=names[0]).sort_values(names[0], kind="stable")
        )
        digits = found.decimals + 2
        ends = gains[names[1:]].to_numpy(float).round(digits)
        least, most = ends.min(axis=1), ends.max(axis=1)
        gain = gains[names[0]]
        unclear = gain[~(most < 0) & ~(least >= 0)]
        return cls(gain[most < 0], unclear, list(gain.index[np.isnan(most)]), unclear[unclear.round(digits) < 0])


def losers(found: Findings, rival: str, label: str | None = None, most: int = 10) -> list[str]:
    """A sentence for each group whose mean is worse than with the rival. Those that clearly lose come first."""
    if found.groups.empty:
        return []
    losses, rule = GroupLosses.of(found, rival, label), label or found.advised.label
    worse = pd.concat([losses.clear, losses.worse_on_average])
    worse = worse.iloc[np.argsort(worse.index.isin(losses.too_small), kind="stable")]
    said = []
    for group, gain in worse.head(most).items():
        sure = "more than chance" if group in losses.clear else "it could be chance"
        sure = "the group is too small to tell" if group in losses.too_small else sure
        by = found.amounts.per_item(-gain)
        said.append(f"With {rule}, the group {group!r} does worse than {RIVALS[rival]}, by {by}: {sure}.")
    rest = worse.index[most:]
    is_clear = rest.isin(losses.clear.index)
    if is_clear.any():
        said[-1] += f" The same is clearly true of {listed(rest[is_clear])}."
    if not is_clear.all():
        said[-1] += f" The same is perhaps true of {listed(rest[~is_clear])}."
    return said


def clear_losers(found: Findings) -> list[str]:
    """For a short summary: the groups that clearly do worse than under current practice, or than by lot."""
    said = []
    for rival in (found.baseline, "random") if len(found.groups) else ():
        if len(clear := GroupLosses.of(found, rival).clear):
            rule = f"With `{found.advised.mechanism}`"
            said.append(f"{rule}, {the_groups(clear.index)} would clearly do worse than {RIVALS[rival]}.")
    return said


def the_groups(names: pd.Index) -> str:
    return f"the group{'s' * (len(names) > 1)} {listed(names, 3)}"
