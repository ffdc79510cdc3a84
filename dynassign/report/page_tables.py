"""The report's tables that compare the mechanisms, as text."""

import pandas as pd

from dynassign.report.findings import Findings
from dynassign.report.formatting import difference_cells, figures, interval_cells, mean_cells
from dynassign.report.who_loses import mean_count
from dynassign.storage.schemas import SETTING
from dynassign.tables.row_keys import label_of, settings_text
from dynassign.tables.stored import is_empty, select

_MOST_ROWS, MOST_QUARTERS = 40, 12


def best_settings(found: Findings) -> pd.DataFrame:
    """The rows of `overall` for every mechanism's best setting, and for as many of the next best as fit."""
    ranked = found.best_first(found.overall)
    kept = set(found.leaders.index) | set(ranked.index[: max(_MOST_ROWS - len(found.leaders), 0)])
    return ranked if len(ranked) <= _MOST_ROWS else ranked[ranked.index.isin(kept)]


def comparison(found: Findings, rows: pd.DataFrame, in_full: bool) -> pd.DataFrame:
    """Rows of `overall`. Only in full does it have the columns that need the method to be understood."""
    amounts, has_sizes = found.amounts, (rows.people_unplaced != rows.unplaced).any()
    columns = {
        "Rule": rows.label,
        "Mean": mean_cells(rows.mean_value, amounts),
        "Against greedy": difference_cells(rows.diff_from_greedy, amounts),
        "95% interval": interval_cells(rows.low, rows.high, amounts) if found.basis else None,
        "Gap closed": figures(rows.gap_closed, "z.1%") if in_full else None,
        found.labels.say("Items unplaced"): figures(rows.unplaced, ",.4g") if rows.unplaced.any() else None,
    }
    if has_sizes:
        columns["People unplaced"] = figures(rows.people_unplaced, ",.4g")
    if rows.seats_over.any():
        columns["Seats over"] = figures(rows.seats_over, ",.4g")
    if in_full:
        columns["Mean wait"] = figures(rows.mean_wait, ",.1f")
        columns["Open gap"] = figures(rows.open_gap, ".2g") if (rows.open_gap > 0).any() else None
    return pd.DataFrame({name: column for name, column in columns.items() if column is not None})


def by_quarter(found: Findings) -> pd.DataFrame | None:
    quarters = found.quarters.quarter.unique()
    if len(quarters) < 2:
        return None
    rows = found.quarters.merge(found.leaders[["mechanism", "params"]])
    rows = rows[rows.quarter.isin(quarters[-MOST_QUARTERS:])]
    cells = rows.assign(
        Rule=list(map(label_of, rows.mechanism, rows.params)), cell=mean_cells(rows.mean_value, found.amounts)
    )
    return cells.pivot(index="Rule", columns="quarter", values="cell").loc[cells.Rule.unique()].reset_index()


def by_choice(found: Findings) -> pd.DataFrame | None:
    if is_empty(found.results, "by_choice"):
        return None
    rows = select(found.results, "by_choice", scenario=found.scenario)
    if rows.empty:
        return None
    rows = found.ranked[[*SETTING, "label"]].merge(rows)
    names = rows.choice.map({1: "First choice", 2: "Second", 3: "Third"}).fillna("A later one")
    names = names.mask(rows.choice.isna(), "None of them")
    sums = rows.groupby([rows.label.rename("Rule"), names], sort=False)[["items", "share"]].sum()
    cells = figures(sums["items"], ",.1f").str.removesuffix(".0") + " (" + figures(sums.share, ".0%") + ")"
    return cells.unstack().loc[rows.label.unique(), names.unique()].reset_index()


def by_limit(found: Findings) -> pd.DataFrame | None:
    """Each limit's holders, the fullest under the advised setting first. The cohorts are added up."""
    if found.limits.empty:
        return None
    sums = found.limits.groupby(["limit", "holder", "label"], sort=False)[["max", "used", "over"]].sum()
    share = (sums.used / sums["max"].where(sums["max"] > 0)).rename("share")
    cells = sums.used.map(mean_count) + (" (" + figures(share, ".0%") + ")").where(share.notna(), "")
    cells += (", " + sums.over.map(mean_count) + " over").where(sums.over > 0, "")
    own = sums.join(share).xs(found.advised.label, level="label").sort_values("share", ascending=False, kind="stable")
    names = found.limits.limit.unique()
    own = pd.concat([own.loc[[name]].head(max(_MOST_ROWS // len(names), 5)) for name in names])
    table = cells.unstack().loc[own.index, found.limits.label.unique()]
    table.insert(0, "Most", own["max"].map(mean_count))
    return table.rename_axis(index=["Limit", "Holder"], columns=None).reset_index()


def tuned(found: Findings) -> pd.DataFrame | None:
    table, amounts = found.tuned, found.amounts
    if table.empty:
        return None
    return pd.DataFrame(
        {
            "Rule": table.mechanism,
            "Tuned": mean_cells(table.mean_value, amounts),
            "Best in hindsight": mean_cells(table.mean_value_hindsight, amounts),
            "Greedy": mean_cells(table.mean_value - table.diff_from_greedy, amounts),
            "Tuned against greedy": difference_cells(table.diff_from_greedy, amounts),
            "95% interval": interval_cells(table.low, table.high, amounts),
            "Best setting": table.params.map(settings_text),
        }
    )
