"""The comparison in words and rounded figures, for the terminal, notebooks, the Prefect UI and the report."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import pandas as pd

from dynassign.labels import Labels
from dynassign.report.amounts import Amounts
from dynassign.tables.row_keys import settings_text


def alert_lines(run: dict[str, Any]) -> list[str]:
    """A line for each alert in a `run.json`."""
    return [f"Alert: {alert['sentence']}" for alert in run.get("alerts", [])]


def decimals_for(values: pd.Series) -> int:
    """Enough for four significant digits, and for three of the spread between the rows."""
    scale, spread = values.abs().max(), values.max() - values.min()
    digits = 3 - math.floor(math.log10(scale)) if scale > 0 else 0
    return min(max(digits, 2 - math.floor(math.log10(spread)) if spread > 1e-12 * scale else 0, 0), 15)


def decimals_for_sweep(overall: pd.DataFrame) -> int:
    """Enough to tell the settings apart within most scenarios, however far the scenarios are from each other."""
    means = overall.mean_value.groupby(overall.scenario, sort=False)
    spreads = (means.max() - means.min()).loc[lambda spread: spread > 0].sort_values()
    middle = means.get_group(spreads.index[(len(spreads) - 1) // 2]) if len(spreads) else overall.mean_value
    return max(decimals_for(overall.mean_value), decimals_for(middle))


def in_detail(labels: Labels, decimals: int) -> Amounts:
    """Amounts with so many decimals of a value, but no coarser than a whole percent."""
    return Amounts(labels, max(decimals, 2) if labels.in_percent else decimals)


def mean_cells(values: pd.Series, amounts: Amounts) -> pd.Series:
    return pd.Series(["" if pd.isna(value) else amounts.short_mean(value) for value in values], values.index, str)


def difference_cells(values: pd.Series, amounts: Amounts) -> pd.Series:
    return pd.Series(["" if pd.isna(value) else amounts.number(value, "+") for value in values], values.index, str)


def interval_cells(low: pd.Series, high: pd.Series, amounts: Amounts) -> pd.Series:
    """Nothing where there is no interval, or it has no width."""
    return (difference_cells(low, amounts) + " to " + difference_cells(high, amounts)).where(low < high, "")


def figures(values: pd.Series, form: str) -> pd.Series:
    """Numbers as text, and nothing where there is none."""
    return pd.Series(["" if pd.isna(value) else format(value, form) for value in values.tolist()], values.index, str)


def intervals(low: pd.Series, high: pd.Series, form: str) -> pd.Series:
    """Nothing where there is no interval, or it has no width."""
    ends = [f"{one:{form}} to {other:{form}}" if one < other else "" for one, other in zip(low, high, strict=True)]
    return pd.Series(ends, low.index)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def shortened(text: str, most: int) -> str:
    """Without its middle, since paths and settings often differ only at the end."""
    return text if len(text) <= most else f"{text[: (most - 1) // 2]}…{text[-(most // 2) :]}"


def shortened_apart(texts: Iterable[str], most: int) -> dict[str, str]:
    """A short form of each text, and no two the same. Texts that begin alike keep the words in which they differ."""
    alike = defaultdict[str, list[str]](list)
    for text in dict.fromkeys(texts):
        alike[text[: most // 3]].append(text)
    short = {}
    for start, same in alike.items():
        words = [re.findall(r"[^\W_]+[\W_]*|[\W_]+", text) for text in same]
        before = len(os.path.commonprefix(words))
        after = len(os.path.commonprefix([own[before:][::-1] for own in words]))
        for text, own in zip(same, words, strict=True):
            short[text] = shortened(text, most)
            if len(text) > most and len(same) > 1 and len("".join(own[:before])) > len(start):
                rest = "".join(own[before : len(own) - after]).strip()
                short[text] = f"{start}…{shortened(rest, most - len(start) - 2)}{'…' * bool(after)}"
    times = Counter(short.values())
    return {
        text: f"{number}. {form}" if times[form] > 1 else form for number, (text, form) in enumerate(short.items(), 1)
    }


def which_is_better(better: int) -> str:
    return "higher is better" if better > 0 else "lower is better"


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """A comparison table as text, without the columns that say nothing in it."""
    decimals = decimals_for_sweep(table)
    judged = "low" in table and table.low.notna().any()
    # Beside an interval, the error over replicates would be taken for the one that the interval rests on.
    shows_error = table.diff_std_error.notna().any() and not judged
    has_share_interval = "share_low" in table and table.share_low.notna().any()
    shown = {
        "scenario": table.scenario.map(settings_text) if (table.scenario != "{}").any() else None,
        "quarter": table.quarter if "quarter" in table else None,
        "cohort": table.get("cohort"),
        "mechanism": table.mechanism,
        "setting": table.params.map(settings_text),
        "mean": figures(table.mean_value, f",.{decimals}f"),
        "vs greedy": figures(table.diff_from_greedy, f"+z,.{decimals}f"),
        "± s.e.": figures(table.diff_std_error, f",.{decimals}f") if shows_error else None,
        "95% interval": intervals(table.low, table.high, f"+z,.{decimals}f") if judged else None,
        "standing": table.standing.fillna("") if "standing" in table else None,
        "gap closed": figures(table.gap_closed, "z.1%"),
        "of optimum": figures(table.share_of_optimum, ".1%") if table.share_of_optimum.notna().any() else None,
        "its interval": intervals(table.share_low, table.share_high, ".1%") if has_share_interval else None,
        "unplaced": figures(table.unplaced, ",.4g") if table.unplaced.any() else None,
        "people unplaced": figures(table.people_unplaced, ",.4g")
        if (table.people_unplaced != table.unplaced).any()
        else None,
        "seats over": figures(table.seats_over, ",.4g") if "seats_over" in table and table.seats_over.any() else None,
        "wait": figures(table.mean_wait, ",.1f") if table.params.str.contains('"balance"').any() else None,
        "open gap": figures(table.open_gap, ".2g") if (table.open_gap > 0).any() else None,
    }
    return pd.DataFrame({name: column for name, column in shown.items() if column is not None})
