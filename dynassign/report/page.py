"""Putting the findings and the figures on one page."""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jinja2

from dynassign.messages.words import printable
from dynassign.report import charts, conclusions, page_tables, since_last_run, sweep_conclusions, sweep_views, who_gains
from dynassign.report.briefing import briefing_of
from dynassign.report.chart_parts import wrapped
from dynassign.report.figure import Figure, NotDrawn, to_file, to_svg
from dynassign.report.findings import Findings
from dynassign.report.formatting import which_is_better
from dynassign.report.markup import Prose
from dynassign.report.sweep_findings import Sweep
from dynassign.report.verdict_chart import verdict_figure
from dynassign.storage.schemas import READABLE
from dynassign.tables.row_keys import dotted, settings_text
from dynassign.tables.stored import StoredTables


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dynassign.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,
    )
    environment.tests["starting_with"] = str.startswith
    return environment


def render(results: StoredTables) -> str:
    found = Findings(results)
    opening, sweep = _opening(found), Sweep.of(found)
    settings = page_tables.best_settings(found)
    figures = [verdict_figure(found, opening["briefing"]), *charts.figures(found)]
    text = _page(
        **opening,
        figures={figure.name: figure for figure in figures},
        leaders=page_tables.comparison(found, found.ranked, in_full=False),
        overall=page_tables.comparison(found, settings, in_full=True),
        quarters=page_tables.by_quarter(found),
        most_quarters=page_tables.MOST_QUARTERS,
        choices=page_tables.by_choice(found),
        limits=page_tables.by_limit(found),
        tuned=page_tables.tuned(found),
        who=who_gains.words(found),
        groups=who_gains.group_table(found),
        agents=who_gains.agent_table(found),
        most_named=who_gains.MOST_NAMED,
        sizes=who_gains.size_table(found),
        sweep=sweep and _sweep(sweep),
        study={key: _cut(str(value)) for key, value in dotted(found.run["study"]).items() if value != []},
    )
    return printable(text)


def _page(**parts: Any) -> str:
    """With its charts, or else with the reason why it has none."""
    page = _templates().get_template("page.html")
    try:
        return page.render(**parts, to_svg=to_svg, why_no_charts="")
    except NotDrawn as error:
        return page.render(**parts, why_no_charts=str(error))


def notebook_view(results: StoredTables) -> str:
    found = Findings(results)
    if sweep := Sweep.of(found):
        said = sweep_conclusions.answer_of(sweep)
        texts = [said.headline, *said.cautions, *said.keys, said.evidence, said.confidence]
        table, name = sweep_views.scenario_table(sweep), "scenarios"
        if len(table) < len(sweep.best):
            texts.append(f"These are the first {len(table)} of {len(sweep.best):,} variants.")
    else:
        texts = [conclusions.answer_of(found).on_values]
        table, name = page_tables.comparison(found, page_tables.best_settings(found), in_full=True), "overall"
        if len(table) < len(found.overall):
            texts.append(f"These are the best {len(table)} of {len(found.overall):,} settings.")
    view = _templates().get_template("notebook.html")
    return printable(view.render(**_opening(found), texts=texts, table=table, table_name=name, tables=READABLE))


def _opening(found: Findings) -> dict[str, Any]:
    """What both the page and the notebook's view begin with."""
    return {
        "run": found.run,
        "found": found,
        "say": found.labels.say,
        "prose": Prose.of(found),
        "briefing": briefing_of(found),
        "answer": conclusions.answer_of(found),
        "first_variant": settings_text(found.scenario),
        "news": since_last_run.words(found),
    }


def _sweep(sweep: Sweep) -> dict[str, Any]:
    return {
        "answer": sweep_conclusions.answer_of(sweep),
        "count": len(sweep.best),
        "which_is_better": " ".join(
            f"With objective={part.objective}, {which_is_better(part.better)}."
            if len(sweep.parts) > 1
            else f"{which_is_better(part.better).capitalize()}."
            for part in sweep.parts
        ),
        "figures": sweep_views.charts(sweep),
        "tables": [(part, table) for part in sweep.parts if (table := sweep_views.key_table(part)) is not None],
        "scenarios": sweep_views.scenario_table(sweep),
    }


def standalone_figures(results: StoredTables) -> Iterator[Figure]:
    """The figures, each with its title drawn in it, for use outside the page."""
    found = Findings(results)
    sweep = Sweep.of(found)
    notes = ["Synthetic data"] if results.run["synthetic"] else []
    own_notes = [*notes, "The sweep's first variant"] if sweep else notes
    yield _with_title(verdict_figure(found, briefing_of(found)), own_notes)
    for figure in sweep_views.charts(sweep) if sweep else []:
        yield _with_title(figure, notes)
    for figure in charts.figures(found):
        yield _with_title(figure, own_notes)


def _with_title(figure: Figure, notes: list[str]) -> Figure:
    title: dict[str, Any] = {"text": wrapped(figure.title, 55)}
    if notes:
        title["subtitle"] = ". ".join(notes)
    return replace(figure, spec=figure.spec | {"title": title})


def figure_files(results: StoredTables, kind: str) -> Iterator[tuple[str, bytes]]:
    """The name and the content of each figure's file."""
    for figure in standalone_figures(results):
        yield f"{figure.name}.{kind}", to_file(figure.spec, kind)


def _cut(text: str) -> str:
    return text if len(text) <= 400 else f"{text[:400]} …"
