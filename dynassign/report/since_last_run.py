"""What is new since the last run into the same folder."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from dynassign.messages.words import listed
from dynassign.report.findings import Findings
from dynassign.statistics.comparison import ROUNDING
from dynassign.statistics.new_cohorts import chance_outside, sides
from dynassign.storage.schemas import SETTING
from dynassign.tables.row_keys import settings_text

_MOST_NAMED = 4


def sentence(run: dict[str, Any]) -> str:
    """One sentence from `run.json`, fit for a log. Empty for a first run."""
    if not (changes := run.get("changes")):
        return ""
    since = datetime.datetime.fromisoformat(changes["since"])
    opening = f"Since the run of {f'{since:%Y-%m-%d %H:%M %Z}'.strip()}"
    said = [
        f"{len(names):,} {'cohort was' if len(names) == 1 else 'cohorts were'} {verb} ({listed(names, _MOST_NAMED)})"
        for verb in ("added", "changed", "removed")
        if (names := changes.get(verb))
    ]
    return f"{opening}, {'; '.join(said) or 'no cohort was added, changed or removed'}."


def words(found: Findings) -> list[str]:
    """That sentence, and how the newest cohorts compare with the others: a paragraph each."""
    if not (changes := found.run.get("changes")):
        return []
    added, changed = changes.get("added", []), changes.get("changed", [])
    said = [sentence(found.run)]
    if found.keys.get("items.generator"):  # No world is newer than another.
        return said
    somewhere = " in some variant" * bool(found.run["study"].get("sweep"))
    said += [
        f"A changed cohort has other {found.labels.items}, values, minimums, revisions or seats{somewhere}."
    ] * bool(changed)
    said += ["New outcomes alone do not count as a change."] * (len(found.real_gains) > 0)
    rows = found.cohorts.merge(found.overall.loc[[found.advised.name], SETTING])
    # A period that was still filling at the last run is as new as one that has been added since.
    untouched = np.flatnonzero(~rows.cohort.isin([*added, *changed]))
    newest = rows.cohort.isin(added) | (rows.index > (untouched[-1] if len(untouched) else len(rows)))
    if not added and not newest.any():
        return [" ".join(said)]
    swept = settings_text(found.scenario)
    which = [f"This is for the sweep's first variant, {swept}."] * bool(swept)
    return [" ".join(said), " ".join([*which, *_range(found, rows[~newest], rows[newest])])]


def _range(found: Findings, earlier: pd.DataFrame, new: pd.DataFrame) -> list[str]:
    if new.empty:
        return ["None of the added cohorts is played in it."]
    if len(earlier) < 2:
        return ["There are too few other cohorts to give a range."]
    measures = {"mean_value": found.measure}
    measures |= {"diff_from_greedy": "difference from greedy"} if found.advised.mechanism != "greedy" else {}
    rounding = ROUNDING * earlier.mean_value.abs().max()
    said, strays = list[str](), set[str]()
    for column, called in measures.items():
        side = sides(earlier[column].to_numpy(), new[column].to_numpy(), rounding)
        strays |= set(new.cohort[side != 0])
        amount = found.amounts.mean if column == "mean_value" else found.amounts.difference
        ends = f"{amount(earlier[column].min())} to {amount(earlier[column].max())}"
        span = f"the range of the {len(earlier):,} other cohorts ({ends})"
        opening = f"With {found.advised.label}, the {called}" if not said else f"The {called}"
        places = [
            f"{'above' if way > 0 else 'below'} it in {name} ({amount(value)})"
            for name, value, way in zip(new.cohort, new[column], side, strict=True)
            if way
        ]
        more = f", and outside it in {len(places) - _MOST_NAMED:,} more" * (len(places) > _MOST_NAMED)
        every = "the new cohort" if len(new) == 1 else f"each of the {len(new):,} new cohorts"
        said.append(
            f"{opening} falls outside {span}: it is {', '.join(places[:_MOST_NAMED])}{more}."
            if places
            else f"{opening} of {every} is within {span}."
        )
    return said + _chance(earlier, new, strays, len(measures) > 1) if strays else said


def _chance(earlier: pd.DataFrame, new: pd.DataFrame, strays: set[str], several: bool) -> list[str]:
    each = " on any one measure" * several
    said = [f"By chance alone, a new cohort falls outside that range about 2 times in {len(earlier) + 1:,}{each}."]
    if len(new) > 1:
        chance = min(chance_outside(len(earlier), len(new)), 0.99)
        said.append(f"At least one of {len(new):,} does so about {max(chance, 0.01):.0%} of the time.")
    small = new.cohort.isin(strays) & (new["items"] < earlier["items"].min())
    return said + [
        f"A small cohort does so more often, and no other one is as small as {listed(new.cohort[small])}."
    ] * bool(small.any())
