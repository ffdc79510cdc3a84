"""Who gains: groups, agents and family sizes, in words, tables and figures."""

import json
from collections.abc import Iterator

import pandas as pd

from dynassign.messages.words import listed
from dynassign.report.chart_parts import (
    as_labels,
    data_of,
    difference_axis,
    interval_chart,
    kind_colours,
    mean_axis,
    row_axis,
)
from dynassign.report.figure import ACCENT, MUTED, PALETTE, Figure
from dynassign.report.findings import Findings
from dynassign.report.formatting import figures, mean_cells
from dynassign.report.group_losses import RIVALS, GroupLosses, losers, the_groups

_MOST_ROWS, _MOST_DRAWN = 40, 12
_LEGEND = 40  # Letters in a line of a legend.
#: A table of groups or agents has them all, up to this many.
MOST_NAMED = 1000


def limits_of_the_lottery(found: Findings) -> list[str]:
    """The warning, if one is due, that the figure "by lot" ignores some of the study's rules."""
    rules = {"capacity.minimum": "the minimums", "items.tied_to": "the seats that tied items need"}
    if not (ignored := [what for key, what in rules.items() if found.keys.get(key)]):
        return []
    said = (
        f"The figure “by lot” takes no account of {' or '.join(ignored)}, so it may be out of any rule's reach. "
        "The mechanism `random` is a lottery that keeps the rules."
    )
    return [found.labels.say(said)]


def words(found: Findings) -> list[str]:
    if found.groups.empty:
        return []
    rivals = ["random"] if found.advised.mechanism == found.baseline else ["random", found.baseline]
    said = [sentence for rival in rivals for sentence in losers(found, rival)]
    if losers(found, "random"):
        said += limits_of_the_lottery(found)
    for rival in rivals:
        losses = GroupLosses.of(found, rival)
        doubtful = losses.unclear.index.difference([*losses.worse_on_average.index, *losses.too_small])
        if len(doubtful):
            said.append(f"We cannot rule out that {the_groups(doubtful)} would do worse than {RIVALS[rival]}.")
        elif losses.clear.empty and losses.unclear.empty:
            said.append(
                f"On these values, {found.advised.label} serves every group at least as well as {RIVALS[rival]}."
            )
    if small := GroupLosses.of(found, "random").too_small:
        said.append(f"These groups are too small to tell anything about: {listed(small, 20)}.")
    for place, setting in enumerate(found.compared.itertuples()):
        if (params := json.loads(setting.params)).pop("floor", None) == "random":
            said.append(_cost_of_floor(found, setting.label, setting.mechanism, params, setting.mean_value))
            said += [one for rival in rivals for one in losers(found, rival, setting.label)] if place else []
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
    return f"The floor of {label} {verb} {found.amounts.per_item(abs(cost))}{share} overall."


def group_table(found: Findings) -> pd.DataFrame | None:
    rows, amounts = found.groups, found.amounts
    if rows.empty:
        return None
    first = rows.drop_duplicates("group").nlargest(MOST_NAMED, "items").set_index("group")
    counts = {found.labels.say("Items"): figures(first["items"], ",.0f")}
    table = pd.DataFrame(counts | {"By lot": mean_cells(first.random_value, amounts)})
    for label, own in rows.groupby("label", sort=False):
        table[label] = mean_cells(own.set_index("group").mean_value, amounts)
    return table.rename_axis("Group").reset_index(allow_duplicates=True)


def size_table(found: Findings) -> pd.DataFrame | None:
    """Who is left unplaced, if anyone is."""
    rows = found.of_compared("by_size")
    if rows.empty or not rows.unplaced.any():
        return None
    first = rows.drop_duplicates("size").set_index("size").head(_MOST_ROWS)
    table = pd.DataFrame({found.labels.say("Items"): figures(first["items"], ",.0f")})
    for label, own in rows.set_index("size").groupby("label", sort=False):
        table[label] = figures(own.unplaced, ",.1f") + " (" + figures(own.unplaced / own["items"], ".0%") + ")"
    return table.rename_axis("Size").reset_index(allow_duplicates=True)


def charts(found: Findings) -> list[Figure]:
    return [*_groups_chart(found), *_agents_chart(found)]


def _groups_chart(found: Findings) -> Iterator[Figure]:
    if (rows := found.groups).empty:
        return
    largest = rows.drop_duplicates("group").nlargest(_MOST_DRAWN, "items").group
    rows = rows[
        rows.group.isin(list(dict.fromkeys([*GroupLosses.of(found, "random").clear.index, *largest]))[:_MOST_DRAWN])
    ]
    ends = {"x": "diff_from_random", "low": "random_low", "high": "random_high"}
    gains = {end: (found.better * rows[name]).round(found.decimals + 2) for end, name in ends.items()}
    table = pd.DataFrame({"row": rows.group, "kind": as_labels(rows.label, _LEGEND)} | gains)
    spec = interval_chart(table, difference_axis(found.labels, "x", "Gain over a lottery"), _colours(found), 12)
    caption = "Right of the line is better than by lot. Bars are 95% intervals, which a small group lacks."
    if (count := found.groups.group.nunique()) > _MOST_DRAWN:
        caption += f" These are {_MOST_DRAWN} of the {count:,} groups: any that clearly lose, and then the largest."
    yield Figure("groups", "Who gains", caption, spec)


def agent_table(found: Findings) -> pd.DataFrame | None:
    """Under each compared setting, every agent's mean and how many items it gets."""
    if (rows := found.agents).empty:
        return None
    table = pd.DataFrame(index=rows.agent.unique()[:MOST_NAMED])
    for label, own in rows.set_index("agent").groupby("label", sort=False):
        means = mean_cells(own.total / own["items"].where(own["items"] > 0), found.amounts)
        table[label] = means + " (" + figures(own["items"], ",.1f").str.removesuffix(".0") + ")"
    return table.rename_axis(found.labels.say("Agent")).reset_index(allow_duplicates=True)


def _agents_chart(found: Findings) -> Iterator[Figure]:
    if (rows := found.agents).empty:
        return
    agents = rows.drop_duplicates("agent")
    rows = rows[rows.agent.isin(agents.nlargest(_MOST_DRAWN, "seats_used").agent) & (rows["items"] > 0)]
    if rows.empty:
        return
    best = rows[rows.label == found.advised.label].set_index("agent")
    used = {agent: f" ({row.seats_used / row.seats:.0%})" for agent, row in best[best.seats > 0].iterrows()}
    names = [short + used.get(name, "") for name, short in zip(rows.agent, as_labels(rows.agent, 30), strict=True)]
    kinds = dict(zip(found.compared.label, as_labels(found.compared.label, _LEGEND), strict=True))
    table = pd.DataFrame({"row": names, "kind": rows.label.map(kinds), "x": rows.total / rows["items"]})
    spec = {
        "data": data_of(table),
        "height": 20 + 17 * table.row.nunique(),
        "mark": {"type": "circle", "size": 55, "opacity": 0.9},
        "encoding": {"y": row_axis("row"), "x": mean_axis(found, "x"), "color": kind_colours(_colours(found))},
    }
    say = found.labels.say
    caption = say(
        "On the given values. Beside each agent is the share of its seats that {rule} uses.", rule=found.advised.label
    )
    if len(agents) > _MOST_DRAWN:
        caption += say(" These are the {drawn} busiest of {count:,} agents.", drawn=_MOST_DRAWN, count=len(agents))
    yield Figure("agents", say("The mean at each agent"), caption, spec)


def _colours(found: Findings) -> dict[str, str]:
    """Of the settings that are compared, by label."""
    known = {"greedy": MUTED, "actual": PALETTE[1]}
    settings = zip(as_labels(found.compared.label, _LEGEND), found.compared.mechanism, strict=True)
    return {label: known.get(name, PALETTE[2] if place else ACCENT) for place, (label, name) in enumerate(settings)}
