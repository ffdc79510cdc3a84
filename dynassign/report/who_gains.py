"""Who gains: groups, agents and family sizes, in words, tables and figures."""

import json
from collections.abc import Iterator

import pandas as pd

from dynassign.errors import listed
from dynassign.report.chart_parts import data_of, number_axis, row_axis
from dynassign.report.figure import ACCENT, MUTED, PALETTE, Figure, Spec
from dynassign.report.findings import Findings
from dynassign.report.formatting import figures

_MOST_ROWS = 40
RIVALS = {"random": "by lot", "actual": "under the actual placement"}


def losers(found: Findings, label: str | None = None) -> list[str]:
    """The groups that do worse under a setting, by default the best."""
    if found.groups.empty:
        return []
    rows, said = found.groups[found.groups.label == (label or found.best.label)], []
    for rival, called in RIVALS.items():
        worse = rows[(found.better * rows[f"diff_from_{rival}"]).round(found.decimals + 2) < 0]
        for _, row in worse.sort_values(f"diff_from_{rival}", ascending=found.better > 0).head(10).iterrows():
            most = max(found.better * row[f"{rival}_low"], found.better * row[f"{rival}_high"])
            sure = (
                "the group is too small to tell"
                if pd.isna(most)
                else "more than chance"
                if most < 0
                else "it could be chance"
            )
            by = f"{abs(row[f'diff_from_{rival}']):,.{found.decimals}f}"
            said.append(
                f"With {row.label}, the group {row.group!r} does worse than {called}, by {by} per item: {sure}."
            )
        said += [f"So do {len(worse) - 10:,} more groups; see the by_group table."] * (len(worse) > 10)
    return said


def words(found: Findings) -> list[str]:
    if found.groups.empty:
        return []
    rows = found.groups[found.groups.label == found.best.label]
    rivals = " or ".join(called for rival, called in RIVALS.items() if rows[f"diff_from_{rival}"].notna().any())
    said = losers(found) or [f"With {found.best.label}, no group has a worse mean than {rivals}."]
    if len(small := rows.group[rows.random_low.isna()]):
        said.append(f"These groups are too small to tell anything about: {listed(small, 20)}.")
    for place, setting in enumerate(found.compared.itertuples()):
        if (params := json.loads(setting.params)).pop("floor", None) == "random":
            said.append(_cost_of_floor(found, setting.label, setting.mechanism, params, setting.mean_value))
            said += losers(found, setting.label) if place else []
    return said


def _cost_of_floor(found: Findings, label: str, mechanism: str, params: dict, mean: float) -> str:
    twin = found.overall[
        (found.overall.mechanism == mechanism) & (found.overall.params == json.dumps(params, sort_keys=True))
    ]
    if twin.empty:
        return f"To see what the floor of {label} costs, play it without one too: `floor: [none, random]`."
    cost, base = found.better * (twin.mean_value.iloc[0] - mean), twin.iloc[0]
    share = f" ({abs(cost) / base.mean_value:.1%})" if base.mean_value > 0 and pd.notna(base.share_of_optimum) else ""
    verb = "costs" if cost >= 0 else "gains"
    return f"The floor of {label} {verb} {abs(cost):,.{found.decimals}f}{share} per item overall."


def group_table(found: Findings) -> pd.DataFrame | None:
    rows, plain = found.groups, f",.{found.decimals}f"
    if rows.empty:
        return None
    first = rows.drop_duplicates("group").nlargest(_MOST_ROWS, "items").set_index("group")
    table = pd.DataFrame({"Items": figures(first["items"], ",.0f"), "By lot": figures(first.random_value, plain)})
    for label, own in rows.groupby("label", sort=False):
        table[label] = figures(own.set_index("group").mean_value, plain)
    return table.rename_axis("Group").reset_index()


def size_table(found: Findings) -> pd.DataFrame | None:
    """Who is left unplaced, if anyone is."""
    rows = found.of_compared("by_size")
    if rows.empty or not rows.unplaced.any():
        return None
    first = rows.drop_duplicates("size").set_index("size").head(_MOST_ROWS)
    table = pd.DataFrame({"Items": figures(first["items"], ",.0f")})
    for label, own in rows.set_index("size").groupby("label", sort=False):
        table[label] = figures(own.unplaced, ",.1f") + " (" + figures(own.unplaced / own["items"], ".0%") + ")"
    return table.rename_axis("Size").reset_index()


def charts(found: Findings) -> Iterator[Figure]:
    settings = found.compared
    if len(rows := found.groups):
        rows = rows[rows.group.isin(rows.drop_duplicates("group").nlargest(12, "items").group)]
        ends = {"x": "diff_from_random", "low": "random_low", "high": "random_high"}
        table = pd.DataFrame(
            {"row": rows.group, "label": rows.label} | {end: found.better * rows[name] for end, name in ends.items()}
        )
        caption = "Right of the line is better than by lot. Bars are 95% intervals, which a small group lacks."
        yield Figure("groups", "Who gains", caption, _dots(table, settings, "Gain over a lottery, per item"))
    if (rows := found.of_compared("by_agent")).empty:
        return
    rows = rows.assign(total=rows.mean_value * rows["items"], seats=rows.seats.astype(float))
    rows = rows.groupby(["label", "agent"], sort=False)[["seats", "seats_used", "items", "total"]].sum().reset_index()
    agents = rows.drop_duplicates("agent").nlargest(12, "seats_used").agent
    rows = rows[rows.agent.isin(agents) & (rows["items"] > 0)]
    if len(rows):
        best = rows[rows.label == found.best.label].set_index("agent")
        used = {agent: f"{agent} ({row.seats_used / row.seats:.0%})" for agent, row in best[best.seats > 0].iterrows()}
        table = pd.DataFrame(
            {"row": [used.get(name, name) for name in rows.agent], "label": rows.label, "x": rows.total / rows["items"]}
        )
        caption = f"The busiest agents, each with the share of its seats that {found.best.label} uses."
        yield Figure(
            "agents", "What each agent gets", caption, _dots(table, settings, "Mean of the items placed there")
        )


def _dots(table: pd.DataFrame, settings: pd.DataFrame, title: str) -> Spec:
    """A row for each `row`, with a dot at `x` for each setting, and a bar from `low` to `high` if there are such."""
    labels = [row["label"] for row in data_of(settings[["label"]])["values"]]
    known = {"greedy": MUTED, "actual": PALETTE[1]}
    colours = [known.get(name, PALETTE[2] if place else ACCENT) for place, name in enumerate(settings.mechanism)]
    label = {"field": "label", "type": "nominal", "sort": labels}
    legend = {"columns": 1, "labelLimit": 320}
    shared = {"y": row_axis("row"), "color": label | {"scale": {"domain": labels, "range": colours}, "legend": legend}}
    layers: list[Spec] = []
    if "low" in table:
        shared["yOffset"] = label
        layers.append({"data": {"values": [{"at": 0}]}, "mark": "rule", "encoding": {"x": number_axis("at", title)}})
        layers.append({"mark": "rule", "encoding": shared | {"x": number_axis("low", title), "x2": {"field": "high"}}})
    layers.append(
        {"mark": {"type": "circle", "size": 55, "opacity": 0.9}, "encoding": shared | {"x": number_axis("x", title)}}
    )
    height = 20 + (12 * len(table) if "low" in table else 17 * table.row.nunique())
    return {"data": data_of(table), "height": height, "layer": layers}
