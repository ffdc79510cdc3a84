"""One screen of `overall`, for a result that is too large to print whole."""

import json

import pandas as pd

from dynassign.report.formatting import decimals_for_sweep, figures, intervals, shortened, shortened_apart
from dynassign.tables.row_keys import label_of, value_text

MOST_ROWS, WIDTH = 22, 120
_NARROWEST = 8


def one_screen(overall: pd.DataFrame, better: int) -> tuple[pd.DataFrame, str]:
    """The cells of the rows that matter most, and a title that says which rows those are."""
    best = overall[overall.standing == "best"]
    if len(overall) <= MOST_ROWS:
        rows, title = overall, "Every setting"
    elif len(best) == 1:
        rows = _leading(overall, better)
        title = f"{len(rows)} of {len(overall):,} settings: each mechanism's best, and the next best"
    elif len(best) <= MOST_ROWS:
        rows, title = best, "The best usable setting of each scenario"
    else:
        ranked = best.sort_values("mean_value", ascending=better < 0, kind="stable")
        half = MOST_ROWS // 2
        rows = pd.concat([ranked.head(half), ranked.tail(half)])
        title = f"The best usable setting of the {half} highest and {half} lowest of {len(best):,} scenarios"
    cells = _cells(rows, decimals_for_sweep(overall))
    if len(best) > MOST_ROWS:
        cells = cells.reindex([*range(half), -1, *range(half, len(cells))], fill_value="…")
    return cells, title


def _leading(overall: pd.DataFrame, better: int) -> pd.DataFrame:
    """A screenful of settings, best first: each mechanism's best, and then as many others as fit."""
    ranked = overall.sort_values("mean_value", ascending=better < 0, kind="stable")
    later = ranked.mechanism.duplicated() & (ranked.standing != "best")
    return ranked[ranked.index.isin(later.sort_values(kind="stable").index[:MOST_ROWS])]


def _cells(rows: pd.DataFrame, decimals: int) -> pd.DataFrame:
    keys = [json.loads(label) for label in rows.scenario]
    form = f"z,.{decimals}f"
    texts = {key: [value_text(swept[key]) for swept in keys] for key in keys[0]}
    texts["setting"] = list(map(label_of, rows.mechanism, rows.params))
    numbers = {"mean": figures(rows.mean_value, form), "vs greedy": figures(rows.diff_from_greedy, f"+{form}")}
    shown = {name: list(cells) for name, cells in numbers.items()}
    if rows.basis.notna().any():
        shown["95% interval"] = list(intervals(rows.low, rows.high, f"+{form}"))
    if (rows.standing != "best").any():
        shown["standing"] = list(rows.standing.fillna(""))
    if rows.unplaced.any():
        shown["unplaced"] = list(figures(rows.unplaced, ",.4g"))
    room = WIDTH - sum(max(map(len, [name, *cells])) + 2 for name, cells in shown.items())
    return pd.concat([_fitted(texts, room), pd.DataFrame(shown)], axis=1)


def _fitted(texts: dict[str, list[str]], room: int) -> pd.DataFrame:
    """Columns of text, cut to `room` characters.

    If they do not fit, dotted keys keep only their last part, and then the widest columns lose their middles.
    """

    def widths(names: list[str]) -> list[int]:
        return [max(map(len, [name, *cells])) for name, cells in zip(names, texts.values(), strict=True)]

    names = list(texts)
    ends = [name.rpartition(".")[2] for name in texts]
    if sum(widths(names)) + 2 * len(names) > room:
        names = [end if ends.count(end) == 1 else name for name, end in zip(names, ends, strict=True)]
    needed = widths(names)
    most = max(room, _NARROWEST)  # The width that no column may exceed.
    while most > _NARROWEST and sum(min(width, most) + 2 for width in needed) > room:
        most -= 1
    short = [shortened_apart(column, most) for column in texts.values()]
    cells = [[own[cell] for own, cell in zip(short, row, strict=True)] for row in zip(*texts.values(), strict=True)]
    return pd.DataFrame(cells, columns=[shortened(name, most) for name in names])
