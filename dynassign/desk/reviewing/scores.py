"""The real outcomes of the placed items, against their scores."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dynassign.desk.cases import Case
from dynassign.desk.keeper import DeskKeeper
from dynassign.notices import Notices
from dynassign.reading.table import name_key
from dynassign.statistics.calibration import FEWEST_PERSONS, least_variances, margin_of, note_scores_off
from dynassign.statistics.intervals import RISK

SPLITS = ("month", "agent", "group")
_ABOUT = ("desk", "item", "day", *SPLITS, "model")
_FIGURES = ("items", "missing", "predicted", "real", "difference", "low", "high")


def placed_items(desks: Sequence[DeskKeeper]) -> pd.DataFrame:
    """A row for each item that stands placed at an agent, in order of arrival."""

    def row(desk: DeskKeeper, case: Case) -> list[object]:
        item, entry = case.item, case.latest
        values = dict(zip(desk.setup.agents, item.values, strict=True))
        advised = values.get(entry.recommended or "")
        about = [desk.file.name, item.id, case.day, case.day[:7], entry.agent, item.group, item.model]
        return [*about, values[str(entry.agent)], advised, case.outcome, entry.is_override and advised is not None]

    rows = [row(desk, case) for desk in desks for case in desk.cases().placed if case.latest.agent is not None]
    table = pd.DataFrame(rows, columns=[*_ABOUT, "predicted", "advised", "real", "is_override"], dtype=object)
    for name in ("agent", "group"):  # Two periods may spell one name in two ways.
        spelt = {name_key(text): text for text in table[name].dropna()}
        table[name] = pd.Series([text and spelt[name_key(text)] for text in table[name]], dtype=object)
    kinds = {"predicted": float, "advised": float, "real": float, "is_override": bool}
    return table.astype(kinds).sort_values("day", kind="stable", ignore_index=True)


def scores_table(items: pd.DataFrame) -> pd.DataFrame:
    """The first row is for all items. Each later one is for one month, agent or group."""
    known = items.dropna(subset="real")
    least = least_variances(known.predicted.to_numpy(), known.real.to_numpy()) if len(known) else None
    items = items.assign(least=pd.Series(least, known.index, dtype=float))
    rows = [_figures(items)]
    rows += [{split: name} | _figures(some) for split in SPLITS for name, some in items.groupby(split)]
    names = pd.DataFrame([[row.get(split) for split in SPLITS] for row in rows], columns=list(SPLITS), dtype=object)
    return names.join(pd.DataFrame(rows)[list(_FIGURES)])


def _figures(items: pd.DataFrame) -> dict[str, float]:
    known = items.dropna(subset="real")
    errors = (known.real - known.predicted).to_numpy()
    gap = errors.mean() if len(known) else math.nan
    margin = margin_of(errors, np.arange(len(known)), known.least.to_numpy(), RISK)
    means = known.predicted.mean(), known.real.mean(), gap, gap - margin, gap + margin
    return dict(zip(_FIGURES, (len(known), len(items) - len(known), *means), strict=True))


def judged_items(items: pd.DataFrame) -> pd.DataFrame:
    """Those by which the scores are judged: the known outcomes of the latest model that has enough."""
    known = items.dropna(subset="real")
    models = known.model.fillna("")
    enough = [model for model in models[::-1].unique() if (models == model).sum() >= FEWEST_PERSONS]
    return known[models == enough[0]] if enough else known


def note_stale_scores(known: pd.DataFrame, notices: Notices) -> None:
    """Scores go stale over time, so the later items are looked at by themselves too."""
    went, agents = pd.factorize(known.agent)
    places = np.arange(len(known))
    parts = {"Among the later half of the arrivals": places >= len(known) / 2}
    parts |= {f"In {month}": (known.month == month).to_numpy() for month in known.month.unique()}
    parts |= {f"In the group {group!r}": (known.group == group).to_numpy() for group in known.group.dropna().unique()}
    note_scores_off(known.predicted.to_numpy(), known.real.to_numpy(), went, places, list(agents), notices, parts)
