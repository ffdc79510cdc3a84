"""What a sweep found, in figures and tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dynassign.messages.words import printable
from dynassign.report.chart_parts import data_of, difference_axis, interval_chart
from dynassign.report.curves import scenario_curves
from dynassign.report.figure import INK, PALETTE, Figure, Spec
from dynassign.report.formatting import difference_cells, figures, interval_cells, intervals, mean_cells, shortened
from dynassign.report.sweep_findings import Sweep, SweepSection, value_names
from dynassign.tables.row_keys import settings_text

_MOST_SCENARIOS, _MOST_VALUES, _MOST_CURVES = 40, 12, 6
_MOST_COLUMNS, _MOST_ROWS = 6, 10  # Of a heat map.
_TINTS = ["#a9cdea", "#f3c19a", "#9fdbc9", "#e8c3d7", "#f5dea0", "#cbb8dd", "#d3c6ad", "#d8dde2"]


def charts(sweep: Sweep) -> list[Figure]:
    drawn: list[Figure] = []
    for number, part in enumerate(sweep.parts):
        when = f" ({part.objective})" * (len(sweep.parts) > 1)
        drawn += [
            Figure(f"{name}-{number}", title + when, caption, spec)
            for name, title, caption, spec in [*_effects(part), *_heat_maps(part)]
        ]
    return drawn + list(scenario_curves(sweep))[:_MOST_CURVES]


def _effects(part: SweepSection) -> Iterator[tuple[str, str, str, Spec]]:
    kinds = {"": "mean", "gain_": "difference from greedy"}
    rows = [
        (key, kind, *part.extremes(key, f"{prefix}effect")[0][[prefix + end for end in ("effect", "low", "high")]])
        for key in part.keys
        for prefix, kind in kinds.items()
    ]
    if not rows:
        return
    table = pd.DataFrame(rows, columns=["row", "kind", "effect", "low", "high"])
    x = difference_axis(part.labels, "effect", "Highest less lowest")
    caption = "How far the best setting's figures move between each key's values."
    caption += part.about_options
    caption += " Bars are 95% intervals." * bool(table.low.notna().any())
    spec = interval_chart(table, x, dict(zip(kinds.values(), PALETTE, strict=False)), 18)
    yield "keys", "How much each key matters", caption, spec


def _heat_maps(part: SweepSection) -> Iterator[tuple[str, str, str, Spec]]:
    if part.cells.empty:
        return
    first = part.cells.iloc[0]
    names = {first.key: value_names(part.cells.value, 16), first.other_key: value_names(part.cells.other_value, 16)}
    across, down = sorted(names, key=lambda key: names[key].nunique())
    cells = part.cells.assign(x=names[across], y=names[down])
    lowest = cells.iloc[cells.effect.argmin()]
    shown = cells[cells.x.isin(_spread(cells.x, _MOST_COLUMNS)) & cells.y.isin(_spread(cells.y, _MOST_ROWS))]
    cut = f" These are {len(shown):,} of the {len(cells):,} cells in the `by_key` table." * (len(shown) < len(cells))
    notes = " Averaged over the other keys." * (len(part.keys) > 2) + cut
    notes += " Figures are in percentage points." * part.labels.in_percent
    notes += " Below each figure is its 95% interval." * bool(shown.low.notna().any()) + " Darker is better."
    yield (
        "heat",
        f"The {part.measure} by two keys",
        f"The mean of {part.subject(first)}, less the lowest cell's, "
        f"which is {part.amounts.mean(lowest.mean_value)} at {down}={lowest.y}, {across}={lowest.x}.{notes}",
        _heat_map(part, shown[["x", "y", "effect", "low", "high"]], across, down),
    )
    yield (
        "heat-gain",
        "Difference from greedy by two keys",
        f"The mean of {part.subject(first)}, less greedy's.{notes}",
        _heat_map(part, shown[["x", "y", "diff_from_greedy", "greedy_low", "greedy_high"]], across, down),
    )
    if shown.winner.nunique() > 1:
        caption = "The setting that is most often the best in each cell." if len(part.keys) > 2 else "The best setting."
        starred = f" A star marks where {part.whole.leader} is clearly beaten."
        caption += starred if shown.beaten.any() else " These changes could be chance."
        yield "winners", "Where the winner changes", caption + cut, _winner_map(shown, across, down)


def _spread(values: pd.Series, most: int) -> np.ndarray:
    """So many of the distinct values, evenly from the first to the last."""
    distinct = np.asarray(values.unique())
    return distinct[np.unique(np.linspace(0, len(distinct) - 1, most).round().astype(int))]


def _heat_map(part: SweepSection, cells: pd.DataFrame, across: str, down: str) -> Spec:
    x, y, middle, low, high = (column for _, column in cells.items())
    decimals = part.amounts.decimals
    if part.labels.in_percent:
        middle, low, high, decimals = 100 * middle, 100 * low, 100 * high, decimals - 2
    form = f"z,.{decimals}f" if decimals < 7 and middle.abs().max() < 1e5 else "z.2g"
    good, ends = part.better * middle.to_numpy(), intervals(low, high, form).tolist()
    narrow = x.nunique() * max(map(len, ends)) > 56  # Then an interval takes two lines.
    table = {"x": x, "y": y, "shade": (good - good.min()) / (np.ptp(good) or 1), "middle": figures(middle, f"+{form}")}
    table["ends"] = [text.replace(" to ", "|to ") if narrow else text for text in ends]
    fill = {"field": "shade", "type": "quantitative", "legend": None, "scale": {"range": ["#f1f6fb", "#64a8dc"]}}
    up = 0 if not any(ends) else -13 if narrow else -7
    texts: Spec = {
        "middle": {"fontWeight": "bold", "dy": up},
        "ends": {"fontSize": 10, "dy": up + 14, "lineBreak": "|"},
    }
    return _grid(pd.DataFrame(table), across, down, fill, texts, 52 if narrow else 42)


def _winner_map(cells: pd.DataFrame, across: str, down: str) -> Spec:
    """Each cell has its winner's number too, since there may be more winners than colours."""
    numbers = {name: str(place) for place, name in enumerate(cells.winner.value_counts().index, 1)}
    called = {name: printable(f"{number}: {name}") for name, number in numbers.items()}
    marks = cells.winner.map(numbers) + np.where(cells.beaten > 0, " ★", "")
    table = cells[["x", "y"]].assign(winner=cells.winner.map(called), mark=marks)
    scale, legend = {"domain": list(called.values()), "range": _TINTS}, {"columns": 1, "labelLimit": 320}
    fill = {"field": "winner", "type": "nominal", "scale": scale, "legend": legend}
    return _grid(table, across, down, fill, {"mark": {"fontWeight": "bold"}}, 30)


def _grid(table: pd.DataFrame, across: str, down: str, fill: Spec, texts: Spec, row_height: int) -> Spec:
    """Cells at `x` and `y`. `texts` gives the style of each column that is written in them."""
    axis = {"ticks": False, "domain": False, "labelAngle": 0, "labelLimit": 100, "labelPadding": 4}
    places = {
        field: {"field": field, "type": "nominal", "sort": None, "title": printable(shortened(key, 30)), "axis": own}
        for field, key, own in (("x", across, axis | {"labelLimit": 290 // table.x.nunique()}), ("y", down, axis))
    }
    layers: list[Spec] = [{"mark": {"type": "rect", "stroke": "white"}, "encoding": {"fill": fill}}]
    layers += [
        {"mark": {"type": "text", "color": INK, **style}, "encoding": {"text": {"field": field}}}
        for field, style in texts.items()
    ]
    return {"data": data_of(table), "height": table.y.nunique() * row_height, "encoding": places, "layer": layers}


def key_table(part: SweepSection) -> pd.DataFrame | None:
    """A row for each value of each key; of a long list, some from end to end and the extremes."""
    if not part.keys:
        return None
    kept = []
    for key, own in part.keys.items():
        values = [*_spread(own.value, _MOST_VALUES), *(row.value for row in part.extremes(key))]
        kept.append(own[own.value.isin(values)])
    rows, amounts = pd.concat(kept), part.amounts
    of, judged = " of " + figures(rows.scenarios, ","), pd.notna(part.whole.basis)
    columns = {
        "Key": rows.key.mask(rows.key.duplicated(), ""),
        "Value": rows.called,
        "Figures of": rows.apply(part.subject, axis=1) if part.about_options else None,
        "Mean": mean_cells(rows.mean_value, amounts),
        "Less the lowest": difference_cells(rows.effect, amounts),
        "95% interval": interval_cells(rows.low, rows.high, amounts) if judged else None,
        "Against greedy": difference_cells(rows.diff_from_greedy, amounts),
        "Most often best": rows.winner + ", " + figures(rows.wins, ",") + of,
        f"{part.whole.leader} is clearly beaten": figures(rows.beaten, ",") + of if part.whole.beaten else None,
    }
    return pd.DataFrame({name: column for name, column in columns.items() if column is not None})


def scenario_table(sweep: Sweep) -> pd.DataFrame:
    overall = sweep.results.overall
    best = sweep.best.head(_MOST_SCENARIOS)
    amounts = sweep.parts[0].amounts
    level = overall.scenario[overall.standing == "level"].value_counts()
    columns = {
        "Variant": best.scenario.map(settings_text),
        "Best usable": best.scenario.map(sweep.winner_of),
        "Mean": mean_cells(best.mean_value, amounts),
        "Against greedy": difference_cells(best.diff_from_greedy, amounts),
    }
    if best.basis.notna().any():
        columns["95% interval"] = interval_cells(best.low, best.high, amounts)
        columns["Settings level with it"] = figures(
            best.scenario.map(level).fillna(0).where(best.basis.notna()), ",.0f"
        )
    if len(real := sweep.real_gains):
        columns["Predicted gain"] = best.scenario.map(real.set_index("scenario").verdict).fillna("not tested")
    return pd.DataFrame(columns)
