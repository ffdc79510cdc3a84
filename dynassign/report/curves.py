"""A curve for each swept setting and study key."""

import json
from collections.abc import Iterator

import pandas as pd

from dynassign.report.chart_parts import (
    MOST_POINTS,
    line_chart,
    mean_axis,
    number_axis,
    wrapped,
    yardsticks,
)
from dynassign.report.figure import Figure, Spec
from dynassign.report.findings import Findings
from dynassign.report.sweep_findings import Sweep
from dynassign.statistics.overall import NOT_USABLE
from dynassign.tables.row_keys import settings_text


def setting_curves(found: Findings) -> Iterator[Figure]:
    for number, (mechanism, table) in enumerate(found.overall.groupby("mechanism", sort=False)):
        settings = table.params.map(json.loads)
        keys = [
            key
            for key in dict.fromkeys(key for setting in settings for key in setting)
            if len({json.dumps(setting.get(key)) for setting in settings}) > 1
        ]
        for place, key in enumerate(keys):
            values, x = _swept(
                pd.Series([setting.get(key, "default") for setting in settings], table.index, object), key
            )
            curve = line_chart(
                found,
                _thinned(found, table.assign(at=values), x["type"] == "quantitative"),
                x,
                mean_axis(found, "mean_value"),
            )
            curve["encoding"]["color"]["legend"] = None
            best = found.leader(mechanism)
            caption = (
                f"The best in hindsight is {settings_text(best.params)}."
                + " Each point is at the best of the other settings." * (len(keys) > 1)
            )
            yield Figure(
                f"setting-{number}-{place}",
                f"{mechanism} by {key}",
                caption,
                {"layer": [curve, *yardsticks(found, "y")]},
            )


def scenario_curves(sweep: Sweep) -> Iterator[Figure]:
    """For the first scenario's objective."""
    found, part = sweep.found, sweep.parts[0]
    table = found.best_of(part.overall, ["scenario", "mechanism"])
    others = table[~table.mechanism.isin([*NOT_USABLE, "greedy", "random"])].groupby("mechanism")[["mean_value"]].mean()
    table = table[table.mechanism.isin(["optimal", "greedy", *found.best_first(others).index[:4]])]
    scenarios = [json.loads(label) for label in table.scenario]
    caption = "Each rule at its best setting in each variant."
    caption += " Averaged over the other swept keys." * (len(part.keys) > 1)
    caption += f" For objective={part.objective}." * (len(sweep.parts) > 1)
    for key in part.keys:
        values, x = _swept(pd.Series([scenario[key] for scenario in scenarios], table.index, object), key)
        means = table.assign(at=values).groupby(["mechanism", "at"], sort=False).mean_value.mean().reset_index()
        points = _thinned(found, means, x["type"] == "quantitative")
        spec = line_chart(found, points, x, mean_axis(found, "mean_value"))
        yield Figure(f"sweep-{list(scenarios[0]).index(key)}", f"Variants by {key}", caption, spec)


def _swept(values: pd.Series, name: str) -> tuple[pd.Series, Spec]:
    """A swept key's values, and their axis: numeric if they all are."""
    if all(type(value) in (int, float) for value in values):
        wide = values.min() > 0 and values.max() >= 50 * values.min()
        return values, number_axis(
            "at",
            name,
            scale={"type": "log" if wide else "linear", "zero": False, "nice": False, "padding": 8},
        )
    texts = values.map(lambda value: value if isinstance(value, str) else json.dumps(value))
    return texts, {
        "field": "at",
        "type": "ordinal",
        "sort": None,
        "title": wrapped(name, 42),
        "axis": {"labelLimit": 90, "labelAngle": 0, "labelOverlap": True},
    }


def _thinned(found: Findings, table: pd.DataFrame, numeric: bool) -> pd.DataFrame:
    """At most `MOST_POINTS` points per line: the best of each stretch."""
    place = table["at"].rank(method="dense") - 1 if numeric else pd.Series(pd.factorize(table["at"])[0], table.index)
    return found.best_of(
        table.assign(stretch=place * min(1, MOST_POINTS / (place.max() + 1)) // 1), ["mechanism", "stretch"]
    )[["mechanism", "at", "mean_value"]]
