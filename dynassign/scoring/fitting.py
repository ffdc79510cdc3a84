"""Fitting a model that can be saved, on every known outcome of the records."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dynassign.array_types import Floats
from dynassign.reading.table import name_key
from dynassign.scheduling.workers import Threads, Workers
from dynassign.scoring.case_tables import in_arrival_order
from dynassign.scoring.combining import combined
from dynassign.scoring.features import RARE, Feature
from dynassign.scoring.model import Model
from dynassign.scoring.models import outcome_range
from dynassign.scoring.options import ScoringOptions
from dynassign.scoring.predictions import predict
from dynassign.scoring.records import NONE, Records
from dynassign.scoring.splits import split_for_new_cases
from dynassign.scoring.trees import check_same

_KEPT_OPTIONS = {"id", "arrival", "placed_at", "outcome", "tied_to", "group", "size", "only", "combine", "blank"}
_PEOPLE_CHECKED = 1000


def fit_model_here(records: Records, options: ScoringOptions) -> Model:
    with Threads(None) as threads:
        return fit_model(threads, records, options, lambda share: None)


def fit_model(workers: Workers, records: Records, options: ScoringOptions, progress: Callable[[float], None]) -> Model:
    people, found = records.people, records.outcomes
    assert found is not None
    split = replace(split_for_new_cases(people, records, options), keeps_trees=True)
    (fitted,) = predict(workers, people, [split], len(records.locations), options.min_people, progress)
    scores = combined(fitted.by_location, people.case[split.arriving], len(records.ids), options.combine)
    cells = list(zip(records.features, people.features.T, strict=True))
    words = [(word, 1.0) for word in found.successes] + [(word, 0.0) for word in found.failures]
    model = Model(
        options=ScoringOptions(**options.model_dump(include=_KEPT_OPTIONS)),
        locations=records.locations,
        features=[_without_rare_categories(feature, own) for feature, own in cells],
        eligibility=records.eligibility,
        trees=fitted.trees,
        binary=split.binary,
        bounds=outcome_range(people, split),
        history=_history(records, scores),
        last_day=str(records.days.max()) if records.order is None else None,
        has_members=len(people.case) > len(records.ids),
        ranges={
            feature.name: [float(np.nanmin(own)), float(np.nanmax(own))]
            for feature, own in cells
            if feature.categories is None and not feature.is_date and not np.isnan(own).all()
        },
        outcome_codes={name_key(part): value for word, value in words for part in word.split(" = ")},
        value_labels=records.value_labels,
        written=records.written,
    )
    some = slice(None, None, 1 + len(split.arriving) // _PEOPLE_CHECKED)
    check_same(model.predict(people.features[split.arriving[some]]), fitted.by_location[some])
    return model


def _history(records: Records, scores: Floats) -> dict[str, np.ndarray]:
    tie = np.full(len(scores), NONE) if records.tied is None else records.tied
    elsewhere = (tie != NONE)[:, None] & (tie[:, None] != np.arange(len(records.locations)))
    parts = {"scores": np.where(records.ruled_out | elsewhere, np.nan, scores), "sizes": records.sizes}
    parts |= {"tied": tie != NONE} | ({} if records.groups is None else {"groups": records.groups.astype(str)})
    order = in_arrival_order(records, np.ones(len(scores), bool))
    return {name: part[order] for name, part in parts.items()}


def _without_rare_categories(feature: Feature, cells: Floats) -> Feature:
    """No tree asks for them, and they could point to a person."""
    if feature.categories is None:
        return feature
    counts = np.bincount(cells[~np.isnan(cells)].astype(int), minlength=len(feature.categories))
    return replace(feature, categories={key: code for key, code in feature.categories.items() if counts[code] >= RARE})
