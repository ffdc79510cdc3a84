"""The report's figures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dynassign.report import conclusions, who_gains
from dynassign.report.chart_parts import (
    MOST_POINTS,
    contenders,
    data_of,
    line_chart,
    measure,
    number_axis,
    row_axis,
    yardsticks,
)
from dynassign.report.curves import setting_curves
from dynassign.report.figure import ACCENT, INK, MUTED, PALETTE, Figure
from dynassign.report.findings import Findings
from dynassign.tables.stored import select

_MOST_ROWS, _MOST_CURVES = 24, 12


def figures(found: Findings) -> list[Figure]:
    curves = list(setting_curves(found))[:_MOST_CURVES]
    first = [*_real_gain(found), _means(found), *_expected_loss(found), *_quarters(found), *_arrivals(found)]
    return [*first, *who_gains.charts(found), *curves]


def _real_gain(found: Findings) -> Iterator[Figure]:
    rows, shown = found.real_gains, [found.best.mechanism, "greedy", *contenders(found, 4)]
    if rows.empty or (rows := rows[rows.mechanism.isin(shown)]).empty:
        return
    kinds = ["predicted", "real, calibrated", "real, weighted"]
    predicted = rows[rows.method == "calibrated"].assign(kind=kinds[0], low=np.nan, high=np.nan)
    table = pd.concat([predicted.assign(gain=predicted.predicted_gain), rows.assign(kind="real, " + rows.method)])
    ends = ["gain", "low", "high"]
    table = table[["mechanism", "kind"]].assign(**{end: found.better * table[end] for end in ends})
    title = "Gain over the actual placement"
    kind = {"field": "kind", "type": "nominal", "sort": kinds}
    shared = {
        "y": row_axis("mechanism"),
        "yOffset": kind,
        "color": kind | {"scale": {"domain": kinds, "range": [PALETTE[1], ACCENT, MUTED]}, "legend": {"columns": 2}},
    }
    layers = [
        {"data": {"values": [{"at": 0}]}, "mark": "rule", "encoding": {"x": number_axis("at", title)}},
        {"mark": "rule", "encoding": shared | {"x": number_axis("low", title), "x2": {"field": "high"}}},
        {"mark": {"type": "circle", "size": 55, "opacity": 1}, "encoding": shared | {"x": number_axis("gain", title)}},
    ]
    caption = "Each mechanism at its best setting on the scores. Bars are 95% intervals, and right is better."
    spec = {"data": data_of(table), "height": 20 + 15 * len(table), "layer": layers}
    yield Figure("real-gain", "Predicted against real", caption, spec)


def _means(found: Findings) -> Figure:
    every = len(found.overall) <= _MOST_ROWS
    table = found.overall if every else found.leaders.head(_MOST_ROWS)
    table = table[table.mechanism != "optimal"]
    table = table[["label", "mean_value"]].assign(
        low=found.mean_of("greedy") + table.low,
        high=found.mean_of("greedy") + table.high,
        colour=np.where(table.label == found.best.label, ACCENT, INK),
    )
    colour, rows = {"field": "colour", "type": "nominal", "scale": None}, row_axis("label")
    layers = [
        {
            "mark": "rule",
            "encoding": {"y": rows, "x": number_axis("low", measure(found)), "x2": {"field": "high"}, "color": colour},
        },
        {
            "mark": {"type": "circle", "size": 55, "opacity": 1},
            "encoding": {"y": rows, "x": number_axis("mean_value", measure(found)), "color": colour},
        },
    ]
    caption = "Every setting." if every else "The best setting of each mechanism."
    if found.basis:
        caption += " Bars are 95% intervals of the difference from greedy."
    spec = {
        "data": data_of(table),
        "height": {"step": 19},
        "layer": [*layers[found.basis is None :], *yardsticks(found, "x")],
    }
    return Figure("means", "Mean by mechanism", caption, spec)


def _expected_loss(found: Findings) -> Iterator[Figure]:
    for _, row in found.leaders[found.leaders.mechanism == "min_risk"].iterrows():
        foreseen = row.mean_value + found.better * row.mean_expected_loss
        table = pd.DataFrame(
            [
                ("min_risk", "achieved", 0, row.mean_value),
                ("min_risk", "expected loss", row.mean_value, foreseen),
                ("optimal", "achieved", 0, found.mean_of("optimal")),
            ],
            columns=["name", "part", "start", "end"],
        )
        encoding = {
            "y": row_axis("name"),
            "x": number_axis("start", measure(found)),
            "x2": {"field": "end"},
            "color": {"field": "part", "type": "nominal", "scale": {"range": PALETTE[:5:4]}},
        }
        spec = {"data": data_of(table), "height": {"step": 44}, "mark": {"type": "bar", "height": 28}}
        caption = conclusions.forecast(found, row)
        yield Figure("expected-loss", "Expected loss on top of min_risk", caption, spec | {"encoding": encoding})


def _quarters(found: Findings) -> Iterator[Figure]:
    if found.quarters.quarter.nunique() > 1:
        shown = found.leaders[found.leaders.mechanism.isin(["optimal", "greedy", *contenders(found, 5)])]
        table = found.quarters.merge(shown[["mechanism", "params"]])[["quarter", "mechanism", "diff_from_greedy"]]
        x = {
            "field": "quarter",
            "type": "ordinal",
            "title": None,
            "axis": {"labelAngle": 0, "labelOverlap": True, "labelSeparation": 6},
        }
        spec = line_chart(found, table, x, number_axis("diff_from_greedy", "Mean, less greedy's"))
        yield Figure(
            "quarters",
            "The quarters side by side",
            "Each mechanism at the setting that did best over all quarters.",
            spec,
        )


def _arrivals(found: Findings) -> Iterator[Figure]:
    """One cohort, arrival by arrival."""
    featured = found.run["featured"]
    shown = found.leaders[found.leaders.mechanism.isin(["optimal", "greedy", *contenders(found, 2)])]
    rows = select(
        found.results,
        "assignments",
        scenario=featured["scenario"],
        cohort=featured["cohort"],
        replicate=0,
        mechanism=list(shown.mechanism),
        params=list(shown.params),
    ).merge(shown[["mechanism", "params"]])
    seats = {agent: count for agent, count in featured["seats"].items() if count}
    top = list(seats)[: max(1, len(seats) // 4)]
    optimum = rows[rows.mechanism == "optimal"].value.cumsum().to_numpy()
    table = pd.DataFrame(
        {
            "mechanism": rows.mechanism,
            "arrival": rows.position + 1,
            "ahead": rows.groupby("mechanism").value.cumsum() - optimum[rows.position],
            "used": (rows["size"] * rows.agent.isin(top)).groupby(rows.mechanism).cumsum()
            / max(sum(seats[agent] for agent in top), 1),
        }
    )
    table = table[table.arrival.isin(np.linspace(1, len(optimum), MOST_POINTS).round())]
    x = number_axis(
        "arrival", "Arrivals so far", scale={"nice": False, "zero": True}, axis={"tickCount": 5, "tickMinStep": 1}
    )
    where = f"Cohort {featured['cohort']}, first replicate."
    yield Figure(
        "cumulative",
        "Cumulative value against hindsight",
        f"{where} A rule that spends the best seats early runs ahead of the optimum at first, "
        "and pays for it at the end.",
        line_chart(
            found,
            table[["mechanism", "arrival", "ahead"]],
            x,
            number_axis("ahead", "Total so far, less the optimum's"),
            points=False,
        ),
    )
    yield Figure(
        "seats",
        "Seats used at the best agents",
        f"{where} This is the quarter of the agents, {len(top):,} of {len(seats):,}, with the best values for it.",
        line_chart(
            found,
            table[["mechanism", "arrival", "used"]],
            x,
            number_axis("used", "Share of their seats", axis={"format": ".0%", "tickCount": 5}),
            points=False,
        ),
    )
