"""The report's figures. Users' text appears only as data, never as a field's name or in an expression."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dynassign.errors import printable
from dynassign.results.report.drawing import ACCENT, INK, MUTED, PALETTE, Figure, Spec
from dynassign.results.report.findings import NOT_USABLE, Findings
from dynassign.results.results import select
from dynassign.results.summary import settings_text

_MOST_ROWS, _MOST_POINTS, _MOST_CURVES = 24, 120, 12
_REFERENCE_COLOURS = {"optimal": INK, "greedy": MUTED, "actual": "#b8c0c8", "random": "#d9c9a8"}


def figures(found: Findings) -> list[Figure]:
    curves = [*_setting_curves(found), *_scenario_curves(found)][:_MOST_CURVES]
    return [_means(found), *_expected_loss(found), *_quarters(found), *_arrivals(found), *curves]


def _data(table: pd.DataFrame) -> Spec:
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return {
        "values": [
            {key: printable(cell) if isinstance(cell, str) else cell for key, cell in row.items()} for row in rows
        ]
    }


def _number(field: str, title: str | None, **more: Any) -> Spec:
    return {
        "field": field,
        "type": "quantitative",
        "title": title,
        "scale": {"zero": False},
        "axis": {"tickCount": 5},
        **more,
    }


def _rows(field: str) -> Spec:
    return {
        "field": field,
        "type": "nominal",
        "sort": None,
        "title": None,
        "axis": {"labelLimit": 190, "ticks": False, "domain": False, "grid": True},
    }


def _measure(found: Findings) -> str:
    return "Mean value (higher is better)" if found.better > 0 else "Mean cost (lower is better)"


def _colours(found: Findings, shown: pd.Series) -> Spec:
    """A mechanism has the same colour in every figure."""
    ranked = found.leaders.sort_values("mean_value", ascending=found.better < 0, kind="stable").mechanism
    others = [name for name in dict.fromkeys([*ranked, *shown]) if name not in _REFERENCE_COLOURS]
    colours = {name: PALETTE[place % len(PALETTE)] for place, name in enumerate(others)} | _REFERENCE_COLOURS
    names = [name for name in colours if name in set(shown)]
    return {
        "field": "mechanism",
        "type": "nominal",
        "scale": {"domain": list(map(printable, names)), "range": [colours[name] for name in names]},
    }


def _yardsticks(found: Findings, axis: str) -> list[Spec]:
    """The greedy and optimal lines."""
    data = {"values": [{"at": found.mean_of(name), "name": name} for name in ("greedy", "optimal")]}
    place = {axis: {"field": "at", "type": "quantitative"}}
    text = {"dy": -7, "y": 0} if axis == "x" else {"dy": -7, "x": 4, "align": "left"}
    return [
        {"data": data, "mark": {"type": "rule", "color": MUTED, "strokeDash": [4, 3]}, "encoding": place},
        {
            "data": data,
            "mark": {"type": "text", "color": MUTED, **text},
            "encoding": place | {"text": {"field": "name"}},
        },
    ]


def _means(found: Findings) -> Figure:
    every = len(found.overall) <= _MOST_ROWS
    table = found.overall if every else found.leaders.head(_MOST_ROWS)
    table = table[table.mechanism != "optimal"]
    table = table[["label", "mean_value"]].assign(
        low=table.mean_value - table.margin,
        high=table.mean_value + table.margin,
        colour=np.where(table.label == found.best.label, ACCENT, INK),
    )
    colour, rows = {"field": "colour", "type": "nominal", "scale": None}, _rows("label")
    layers = [
        {
            "mark": "rule",
            "encoding": {"y": rows, "x": _number("low", _measure(found)), "x2": {"field": "high"}, "color": colour},
        },
        {
            "mark": {"type": "circle", "size": 55, "opacity": 1},
            "encoding": {"y": rows, "x": _number("mean_value", _measure(found)), "color": colour},
        },
    ]
    caption = "Every setting." if every else "The best setting of each mechanism."
    if found.basis:
        caption += f" Bars are 95% intervals of the difference from greedy, paired over {found.basis}."
    spec = {
        "data": _data(table),
        "height": {"step": 19},
        "layer": [*layers[found.basis is None :], *_yardsticks(found, "x")],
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
            "y": _rows("name"),
            "x": _number("start", _measure(found)),
            "x2": {"field": "end"},
            "color": {"field": "part", "type": "nominal", "scale": {"range": PALETTE[:5:4]}},
        }
        value, loss, together, optimum = (
            f"{x:,.{found.decimals}f}"
            for x in (row.mean_value, row.mean_expected_loss, foreseen, found.mean_of("optimal"))
        )
        caption = (
            f"min_risk achieved {value} and expected to lose {loss} per item, which points to an optimum of "
            f"{together}. "
            f"The optimum was {optimum}. The two agree on average when arrivals resemble the pool."
        )
        yield Figure(
            "expected-loss",
            "Expected loss on top of min_risk",
            caption,
            {"data": _data(table), "height": {"step": 44}, "mark": {"type": "bar", "height": 28}, "encoding": encoding},
        )


def _lines(found: Findings, table: pd.DataFrame, x: Spec, y: Spec, points: bool = True) -> Spec:
    mark = {"type": "line", "point": points and table.groupby("mechanism").size().max() <= 30, "strokeWidth": 1.6}
    return {
        "data": _data(table),
        "mark": mark | {"point": bool(mark["point"])},
        "encoding": {"x": x, "y": y, "color": _colours(found, table.mechanism)},
    }


def _contenders(found: Findings, most: int) -> list[str]:
    """The best few mechanisms that someone might choose, besides greedy."""
    table = found.leaders[~found.leaders.mechanism.isin([*NOT_USABLE, "greedy", "random"])]
    return list(table.sort_values("mean_value", ascending=found.better < 0, kind="stable").mechanism.head(most))


def _quarters(found: Findings) -> Iterator[Figure]:
    if found.quarters.quarter.nunique() > 1:
        shown = found.leaders[found.leaders.mechanism.isin(["optimal", "greedy", *_contenders(found, 5)])]
        table = found.quarters.merge(shown[["mechanism", "params"]])[["quarter", "mechanism", "diff_from_greedy"]]
        x = {
            "field": "quarter",
            "type": "ordinal",
            "title": None,
            "axis": {"labelAngle": 0, "labelOverlap": True, "labelSeparation": 6},
        }
        spec = _lines(found, table, x, _number("diff_from_greedy", "Mean, less greedy's"))
        yield Figure(
            "quarters",
            "The quarters side by side",
            "Each mechanism at the setting that did best over all quarters.",
            spec,
        )


def _arrivals(found: Findings) -> Iterator[Figure]:
    """One cohort, arrival by arrival."""
    featured = found.run["featured"]
    shown = found.leaders[found.leaders.mechanism.isin(["optimal", "greedy", *_contenders(found, 2)])]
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
    table = table[table.arrival.isin(np.linspace(1, len(optimum), _MOST_POINTS).round())]
    x = _number(
        "arrival", "Arrivals so far", scale={"nice": False, "zero": True}, axis={"tickCount": 5, "tickMinStep": 1}
    )
    where = f"Cohort {featured['cohort']}, first replicate."
    yield Figure(
        "cumulative",
        "Cumulative value against hindsight",
        f"{where} A rule that spends the best seats early runs ahead of the optimum at first, and pays for it at the "
        "end.",
        _lines(
            found,
            table[["mechanism", "arrival", "ahead"]],
            x,
            _number("ahead", "Total so far, less the optimum's"),
            points=False,
        ),
    )
    yield Figure(
        "seats",
        "Seats used at the best agents",
        f"{where} These are the {len(top):,} of {len(seats):,} agents with the best values for this cohort.",
        _lines(
            found,
            table[["mechanism", "arrival", "used"]],
            x,
            _number("used", "Share of their seats", axis={"format": ".0%", "tickCount": 5}),
            points=False,
        ),
    )


def _swept(values: pd.Series, name: str) -> tuple[pd.Series, Spec]:
    """A swept key's values, and their axis: numeric if they all are."""
    if all(type(value) in (int, float) for value in values):
        wide = values.min() > 0 and values.max() >= 50 * values.min()
        return values, _number(
            "at",
            printable(name),
            scale={"type": "log" if wide else "linear", "zero": False, "nice": False, "padding": 8},
        )
    texts = values.map(lambda value: value if isinstance(value, str) else json.dumps(value))
    return texts, {
        "field": "at",
        "type": "ordinal",
        "sort": None,
        "title": printable(name),
        "axis": {"labelLimit": 90, "labelAngle": 0, "labelOverlap": True},
    }


def _thinned(found: Findings, table: pd.DataFrame, numeric: bool) -> pd.DataFrame:
    """At most `_MOST_POINTS` points per line: the best of each stretch."""
    place = table["at"].rank(method="dense") - 1 if numeric else pd.Series(pd.factorize(table["at"])[0], table.index)
    return found.best_of(
        table.assign(stretch=place * min(1, _MOST_POINTS / (place.max() + 1)) // 1), ["mechanism", "stretch"]
    )[["mechanism", "at", "mean_value"]]


def _setting_curves(found: Findings) -> Iterator[Figure]:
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
            curve = _lines(
                found,
                _thinned(found, table.assign(at=values), x["type"] == "quantitative"),
                x,
                _number("mean_value", _measure(found)),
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
                {"layer": [curve, *_yardsticks(found, "y")]},
            )


def _scenario_curves(found: Findings) -> Iterator[Figure]:
    if found.results.by_quarter.scenario.nunique() == 1:
        return
    table = found.scenarios[found.scenarios.mechanism.isin(["optimal", "greedy", *_contenders(found, 4)])]
    keys = list(table["keys"].iloc[0])
    for place, key in enumerate(keys):
        values, x = _swept(pd.Series([scenario[key] for scenario in table["keys"]], table.index, object), key)
        means = table.assign(at=values).groupby(["mechanism", "at"], sort=False).mean_value.mean().reset_index()
        caption = "Each mechanism at its best setting in each scenario." + " Averaged over the other swept keys." * (
            len(keys) > 1
        )
        yield Figure(
            f"sweep-{place}",
            f"Scenarios by {key}",
            caption,
            _lines(
                found, _thinned(found, means, x["type"] == "quantitative"), x, _number("mean_value", _measure(found))
            ),
        )
