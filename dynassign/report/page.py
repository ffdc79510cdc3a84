"""Putting the findings and the figures on one page."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from importlib import resources
from typing import Any

import jinja2
import pandas as pd

from dynassign.errors import printable
from dynassign.report import charts, conclusions, since_last_run, sweep_conclusions, sweep_views, who_gains
from dynassign.report.briefing import briefing_of
from dynassign.report.figure import Figure, to_file, to_svg
from dynassign.report.findings import Findings
from dynassign.report.formatting import figures, intervals
from dynassign.report.sweep_findings import Sweep
from dynassign.storage.schemas import READABLE, SETTING
from dynassign.tables.row_keys import dotted, label_of, settings_text
from dynassign.tables.stored import StoredTables, is_empty, select

_MOST_ROWS = 40


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, optimized=False
    )
    return environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8"))


def render(results: StoredTables) -> str:
    found = Findings(results)
    run, quarters = results.run, found.quarters
    shown, sweep = _shown(found), Sweep.of(found)
    by_quarter = quarters.merge(found.leaders[["mechanism", "params"]])
    recent = by_quarter[by_quarter.quarter.isin(quarters.quarter.unique()[-12:])]
    page = _template().render(
        run=run,
        found=found,
        briefing=briefing_of(found),
        answer=conclusions.answer_of(found),
        figures=_drawn(charts.figures(found)),
        overall=_overall(found, shown),
        hidden=len(found.overall) - len(shown),
        quarters=_by_quarter(found, recent) if quarters.quarter.nunique() > 1 else None,
        choices=_choices(found),
        who=who_gains.words(found),
        groups=who_gains.group_table(found),
        sizes=who_gains.size_table(found),
        tuned=_tuned(found),
        swept=len(found.overall) > len(found.leaders),
        sweep=sweep and _sweep(sweep),
        news=since_last_run.words(found),
        study={key: _cut(str(value)) for key, value in dotted(run["study"]).items() if value != []},
    )
    return printable(page)


def notebook_view(results: StoredTables) -> str:
    found, macros = Findings(results), _template().make_module({"run": None})
    if sweep := Sweep.of(found):
        said = sweep_conclusions.answer_of(sweep)
        headline = said.headline
        texts = [*found.cautions, *said.cautions, *said.keys, said.evidence, said.confidence]
        table, name = sweep_views.scenario_table(sweep), "scenarios"
        if len(table) < len(sweep.best):
            texts.append(f"These are the first {len(table)} of {len(sweep.best):,} scenarios.")
    else:
        own = conclusions.answer_of(found)
        headline, texts = own.headline, [own.evidence, own.confidence, *own.cautions]
        table, name = _overall(found, _shown(found)), "overall"
        if len(table) < len(found.overall):
            texts.append(f"These are the best {len(table)} of {len(found.overall):,} settings.")
    view = macros.notebook  # type: ignore[attr-defined]
    return str(view(headline, [*texts, *since_last_run.words(found)], results.run["synthetic"], table, name, READABLE))


def _sweep(sweep: Sweep) -> dict[str, Any]:
    return {
        "answer": sweep_conclusions.answer_of(sweep),
        "count": len(sweep.best),
        "figures": _drawn(sweep_views.charts(sweep)),
        "tables": [(part, table) for part in sweep.parts if (table := sweep_views.key_table(part)) is not None],
        "scenarios": sweep_views.scenario_table(sweep),
        "first": settings_text(sweep.found.scenario),
    }


def _drawn(figures: list[Figure]) -> list[tuple[Figure, str]]:
    return [(figure, to_svg(figure.spec)) for figure in figures]


def standalone_figures(results: StoredTables) -> Iterator[Figure]:
    """The figures, each with its title drawn in it, for use outside the page."""
    found = Findings(results)
    sweep = Sweep.of(found)
    notes = ["Synthetic data"] if results.run["synthetic"] else []
    if sweep:
        for figure in sweep_views.charts(sweep):
            yield _with_title(figure, notes)
        notes.append("The sweep's first scenario")
    for figure in charts.figures(found):
        yield _with_title(figure, notes)


def _with_title(figure: Figure, notes: list[str]) -> Figure:
    title = {"text": printable(figure.title)}
    if notes:
        title["subtitle"] = ". ".join(notes)
    return replace(figure, spec=figure.spec | {"title": title})


def figure_files(results: StoredTables, kind: str) -> Iterator[tuple[str, bytes]]:
    """The name and the content of each figure's file."""
    for figure in standalone_figures(results):
        yield f"{figure.name}.{kind}", to_file(figure.spec, kind)


def _shown(found: Findings) -> pd.DataFrame:
    """Every mechanism's best setting, and as many of the next best as fit."""
    ranked = found.best_first(found.overall)
    kept = set(found.leaders.index) | set(ranked.index[: max(_MOST_ROWS - len(found.leaders), 0)])
    return ranked if len(ranked) <= _MOST_ROWS else ranked[ranked.index.isin(kept)]


def _overall(found: Findings, table: pd.DataFrame) -> pd.DataFrame:
    plain = f",.{found.decimals}f"
    columns = {
        "Mechanism": table.label,
        "Mean": figures(table.mean_value, plain),
        "Less greedy": figures(table.diff_from_greedy, f"+z{plain}"),
        "95% interval": intervals(table.low, table.high, f"+z{plain}") if found.basis else None,
        "Gap closed": figures(table.gap_closed, "z.1%"),
        "Items unplaced": figures(table.unplaced, ",.4g") if table.unplaced.any() else None,
        "People unplaced": figures(table.people_unplaced, ",.4g")
        if (table.people_unplaced != table.unplaced).any()
        else None,
        "Mean wait": figures(table.mean_wait, ",.1f"),
        "Open gap": figures(table.open_gap, ".2g") if (table.open_gap > 0).any() else None,
    }
    return pd.DataFrame({name: column for name, column in columns.items() if column is not None})


def _by_quarter(found: Findings, rows: pd.DataFrame) -> pd.DataFrame:
    cells = rows.assign(
        Mechanism=list(map(label_of, rows.mechanism, rows.params)),
        cell=figures(rows.mean_value, f",.{found.decimals}f"),
    )
    return cells.pivot(index="Mechanism", columns="quarter", values="cell").loc[cells.Mechanism.unique()].reset_index()


def _choices(found: Findings) -> pd.DataFrame | None:
    if (
        is_empty(found.results, "by_choice")
        or (rows := select(found.results, "by_choice", scenario=found.scenario)).empty
    ):
        return None
    rows = found.ranked[[*SETTING, "label"]].merge(rows)
    names = rows.choice.map({1: "First choice", 2: "Second", 3: "Third"}).fillna("A later one")
    names = names.mask(rows.choice.isna(), "None of them")
    sums = rows.groupby([rows.label.rename("Mechanism"), names], sort=False)[["items", "share"]].sum()
    cells = figures(sums["items"], ",.1f").str.removesuffix(".0") + " (" + figures(sums.share, ".0%") + ")"
    return cells.unstack().loc[rows.label.unique(), names.unique()].reset_index()


def _tuned(found: Findings) -> pd.DataFrame | None:
    table, plain = found.tuned, f",.{found.decimals}f"
    if table.empty:
        return None
    return pd.DataFrame(
        {
            "Mechanism": table.mechanism,
            "Tuned": figures(table.mean_value, plain),
            "Best in hindsight": figures(table.mean_value_hindsight, plain),
            "Greedy": figures(table.mean_value - table.diff_from_greedy, plain),
            "Best setting": table.params.map(settings_text),
        }
    )


def _cut(text: str) -> str:
    return text if len(text) <= 400 else f"{text[:400]} …"
