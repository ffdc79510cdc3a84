"""The report's figures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dynassign.report import conclusions, who_gains
from dynassign.report.chart_parts import (
    MOST_POINTS,
    as_labels,
    contenders,
    data_of,
    difference_axis,
    interval_chart,
    line_chart,
    mean_axis,
    number_axis,
    row_axis,
    yardsticks,
)
from dynassign.report.curves import setting_curves
from dynassign.report.figure import ACCENT, INK, PALETTE, Figure
from dynassign.report.findings import Findings
from dynassign.report.formatting import which_is_better
from dynassign.tables.stored import matching

_MOST_ROWS, _MOST_CURVES = 24, 12


def figures(found: Findings) -> list[Figure]:
    curves = list(setting_curves(found))[:_MOST_CURVES]
    first = [*_real_gain(found), _means(found), *_expected_loss(found), *_quarters(found), *_arrivals(found)]
    return [*first, *who_gains.charts(found), *curves]


def _real_gain(found: Findings) -> Iterator[Figure]:
    shown = {found.advised.mechanism, "greedy", *contenders(found, 4)}
    if found.real_gains.empty:
        return
    rows = []
    for mechanism in found.real_gains.mechanism[found.real_gains.mechanism.isin(shown)].unique():
        row = found.real_gain(mechanism=mechanism)
        rows.append((mechanism, "predicted", found.better * row.predicted_gain, np.nan, np.nan))
        if pd.isna(row.withheld) and pd.isna(found.real_gain().withheld):
            rows.append((mechanism, "real", found.better * row.gain, *found.real_range(mechanism)))
    table = pd.DataFrame(rows, columns=["row", "kind", "gain", "low", "high"])
    caption = "Each rule at its best setting on the scores. Right is better."
    caption += " A bar shows where the real gain very likely (95%) lies." * bool(table.low.notna().any())
    colours = dict(zip(table.kind.unique(), [PALETTE[1], ACCENT], strict=False))
    x = difference_axis(found.labels, "gain", "Gain over the actual placement")
    yield Figure("real-gain", "Predicted against real", caption, interval_chart(table, x, colours, 15))


def _means(found: Findings) -> Figure:
    table = found.ranked.head(_MOST_ROWS)
    table = table[table.mechanism != "optimal"]
    table = table[["mean_value"]].assign(
        label=as_labels(table.label),
        low=found.mean_of("greedy") + table.low,
        high=found.mean_of("greedy") + table.high,
        colour=np.where(table.label == found.advised.label, ACCENT, INK),
    )
    colour, rows = {"field": "colour", "type": "nominal", "scale": None}, row_axis("label")
    layers = [
        {
            "mark": "rule",
            "encoding": {"y": rows, "x": mean_axis(found, "low"), "x2": {"field": "high"}, "color": colour},
        },
        {
            "mark": {"type": "circle", "size": 55, "opacity": 1},
            "encoding": {"y": rows, "x": mean_axis(found, "mean_value"), "color": colour},
        },
    ]
    caption = "The best setting of each rule."
    if found.basis:
        caption += " A bar shows how sure its distance from greedy is (95%)."
    spec = {
        "data": data_of(table),
        "height": {"step": 19},
        "layer": [*layers[found.basis is None :], *yardsticks(found, "x")],
    }
    return Figure("means", "Mean by rule, on the given values", caption, spec)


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
            "x": mean_axis(found, "start"),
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
        table = table.assign(quarter=table.quarter.str.replace(r"^(\d{4})-.*\.\.\d\d(\d\d)-.*", r"\1/\2", regex=True))
        x = {
            "field": "quarter",
            "type": "ordinal",
            "title": None,
            "axis": {"labelAngle": 0, "labelOverlap": True, "labelLimit": 90},
        }
        spec = line_chart(found, table, x, difference_axis(found.labels, "diff_from_greedy", "Against greedy"))
        periods = "years" if found.is_yearly else "quarters"
        caption = (
            f"Each rule at the setting that did best over all {periods}. {which_is_better(found.better).capitalize()}."
        )
        yield Figure("quarters", f"The {periods} side by side", caption, spec)


def _running_totals(found: Findings, top_seats: dict[str, int]) -> pd.DataFrame:
    """At some of the featured cohort's arrivals: each rule's lead over the optimum, and its use of the top seats."""
    featured = found.run["featured"]
    shown = found.leaders[found.leaders.mechanism.isin(["optimal", "greedy", *contenders(found, 2)])].sort_index()
    where = {"scenario": [featured["scenario"]], "cohort": [featured["cohort"]], "replicate": [0]}
    curves = []
    for mechanism, params in zip(shown.mechanism, shown.params, strict=True):  # In turn, since a cohort may be long.
        wanted = where | {"mechanism": [mechanism], "params": [params]}
        rows = pa.concat_tables(matching(found.results, "assignments", wanted, ["agent", "value", "size"]))
        at_top = pc.is_in(rows["agent"], pa.array(list(top_seats), pa.string())).to_numpy()
        points = np.unique(np.linspace(1, len(rows), MOST_POINTS).round().astype(int)) - 1
        total = rows["value"].to_numpy().cumsum()[points]
        used = (rows["size"].to_numpy() * at_top).cumsum()[points] / max(sum(top_seats.values()), 1)
        curves.append(pd.DataFrame({"mechanism": mechanism, "arrival": points + 1, "total": total, "used": used}))
    table = pd.concat(curves, ignore_index=True)
    optimum = table[table.mechanism == "optimal"].set_index("arrival").total
    return table.assign(ahead=table.total - table.arrival.map(optimum))


def _arrivals(found: Findings) -> Iterator[Figure]:
    """One cohort, arrival by arrival."""
    featured = found.run["featured"]
    seats = {agent: count for agent, count in featured["seats"].items() if count}
    top = list(seats)[: max(1, len(seats) // 4)]
    table = _running_totals(found, {agent: seats[agent] for agent in top})
    x = number_axis(
        "arrival", "Arrivals so far", scale={"nice": False, "zero": True}, axis={"tickCount": 5, "tickMinStep": 1}
    )
    labels = found.labels
    total_unit = labels.items if labels.in_percent else labels.unit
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
            number_axis("ahead", "Total so far, less the optimum's" + (f", in {total_unit}" if total_unit else "")),
            points=False,
        ),
    )
    yield Figure(
        "seats",
        labels.say("Seats used at the best agents"),
        f"{where} It counts the best {len(top):,} of the {len(seats):,} {labels.agents}, by this cohort's values.",
        line_chart(
            found,
            table[["mechanism", "arrival", "used"]],
            x,
            number_axis("used", "Share of their seats", axis={"format": ".0%", "tickCount": 5}),
            points=False,
        ),
    )
