"""What a sweep found, in words. Every figure in it comes from a table, or is a count of its rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dynassign.messages.words import listed
from dynassign.report import real_outcomes, who_gains
from dynassign.report.group_losses import RIVALS
from dynassign.report.sweep_findings import Sweep, SweepSection
from dynassign.statistics.comparison import ROUNDING
from dynassign.statistics.real_gain import BORNE_OUT, NOT_BORNE_OUT, TOO_FEW

#: Keys that change what a placement counts for.
_YARDSTICKS = ("unplaced_value", "items.judge_by", "items.choice_values", "items.unchosen_value")
_SHARED_OUTCOMES = (
    "The tests on outcomes are not separate where variants share outcomes, and among many, "
    "one gain may be borne out by luck. The keys' effects and the winners hold on the given values only."
)


@dataclass(frozen=True)
class SweepConclusions:
    headline: str
    cautions: list[str]  # The sweep's own. Those of the run stand before them.
    keys: list[str]  # A line for each.
    evidence: str
    confidence: str


def answer_of(sweep: Sweep) -> SweepConclusions:
    said, keys = _verdicts(sweep), []
    for part in sweep.parts:
        when = f"With objective={part.objective}: " * (len(sweep.parts) > 1)
        said.append(f"{when}On the given values, {_main_effect(part)}")
        said += [_winner(sweep, part) + _ties(sweep, part)] * bool(part.keys)
        keys += [when + _effect(part, key) for key in part.keys]
    evidence = _SHARED_OUTCOMES if len(sweep.real_gains) else real_outcomes.evidence(sweep.found)
    headline = " ".join([*said, *_seats(sweep), *_left_out(sweep), *_went_over(sweep)])
    return SweepConclusions(headline, [*_unlike(sweep), *_losers(sweep)], keys, evidence, _confidence(sweep))


def _some(count: int, of: int) -> str:
    whole = "both" if of == 2 else f"all {of:,}"
    return f"{whole if count == of else f'{count:,} of the {of:,}' if count else f'none of the {of:,}'} variants"


def _verdicts(sweep: Sweep) -> list[str]:
    rows = sweep.real_gains
    if rows.empty:
        return []
    most = np.maximum(rows.better * rows.low, rows.better * rows.high)
    counts = rows.verdict.value_counts()
    partly = ((rows.verdict == BORNE_OUT) & (most < rows.better * rows.predicted_gain)).sum()
    losses = ((rows.verdict == NOT_BORNE_OUT) & (most < 0)).sum()
    loss = f", and in {losses:,} of them the outcomes show a loss" * bool(losses)
    parts = [
        (counts.get(BORNE_OUT), "is borne out in {}" + f", in {partly:,} of them only in part" * bool(partly)),
        (counts.get(NOT_BORNE_OUT), "is not borne out in {}" + loss),
        (counts.get(TOO_FEW), "has too few outcomes to tell in {}"),
        (len(sweep.best) - counts.sum(), "has no verdict in {}; the `real_gain` table says why"),
    ]
    first, *rest = (words.format(_some(count, len(sweep.best))) for count, words in parts if count)
    said = [
        f"The best setting's predicted gain over the actual placement {first}.",
        *(f"It {words}." for words in rest),
    ]
    return [*said, "That tests the prediction, and does not say whether a gain worth having is there."]


def _interval(part: SweepSection, effect: float, low: float, high: float) -> str:
    amounts = part.amounts_for(effect)
    return f" (95% interval {amounts.number(low)} to {amounts.number(high)})" * bool(pd.notna(low))


def _span(part: SweepSection, key: str) -> str:
    """How far apart the means at a key's extremes are."""
    top, bottom = part.extremes(key)
    if top.effect == 0:
        return "the same at every value"
    size, interval = part.amounts_for(top.effect).difference(top.effect), _interval(part, top.effect, top.low, top.high)
    return f"{size} higher at {top.called} than at {bottom.called}{interval}"


def _mean_of(part: SweepSection, key: str) -> str:
    return f"the {part.measure} with {part.subject(part.extremes(key)[0])}"


def _main_effect(part: SweepSection) -> str:
    if not part.keys:
        return f"the best usable setting is {part.whole.winner}, at {part.amounts.mean(part.whole.mean_value)}."
    tops = {key: part.extremes(key)[0] for key in part.keys}
    key = next(iter(tops))
    if key != "seed" and tops[key].low > 0:
        first = all(rows.high.max() < tops[key].low for other, rows in part.keys.items() if other != key)
        rank = "matters" if len(tops) == 1 else "matters most" if first else "has the largest clear effect"
        return f"{key} {rank}: {_mean_of(part, key)} is {_span(part, key)}."
    key = max(tops, key=lambda key: tops[key].effect)
    mean = _mean_of(part, key)
    if tops[key].effect == 0:
        return f"no swept key moves {mean}{', averaged over the other keys' * (len(tops) > 1)}."
    if any(pd.isna(top.low) for top in tops.values()):
        return f"{mean} moves most with {key}: it is {_span(part, key)}. This run cannot tell whether that is chance."
    return f"no swept key has a clear effect. With {key}, which moves it most, {mean} is {_span(part, key)}."


def _effect(part: SweepSection, key: str) -> str:
    def judged(effect: float, low: float) -> str:
        if effect == 0 or pd.isna(low) or key == "seed":
            return ""
        return ": more than chance" if low > 0 else ": that could be chance"

    top = part.extremes(key)[0]
    said = [f"{key}: {_mean_of(part, key)} is {_span(part, key)}{judged(top.effect, top.low)}."]
    ends = part.extremes(key, "gain_effect")
    change, low, high = ends[0][["gain_effect", "gain_low", "gain_high"]]
    most, least = ends if part.better > 0 else ends[::-1]  # With costs, the lowest difference is the largest lead.

    def lead(row: pd.Series) -> str:
        gain = part.better * row.diff_from_greedy
        if abs(gain) <= 10 * ROUNDING * abs(row.mean_value):
            return "is level with greedy"
        return f"{'beats' if gain > 0 else 'trails'} greedy by {part.amounts_for(gain).difference(abs(gain))}"

    if change == 0:
        said.append(f"It {lead(most)} at every value.")
    else:
        said.append(f"It {lead(most)} at {most.called}, and {lead(least)} at {least.called}.")
        size = part.amounts_for(change).difference(change) + _interval(part, change, low, high)
        said.append(f"That is a change of {size}{judged(change, low)}.")
    return " ".join(said + ["A seed changes only the random numbers, so this is what chance does."] * (key == "seed"))


def _winner(sweep: Sweep, part: SweepSection) -> str:
    row, count = part.whole, len(part.best)
    if row.best == count:
        close = sum(
            len(sweep.tied[one]) == 1 for one in part.overall.scenario[part.overall.standing == "level"].unique()
        )
        though = f". In {close:,} of them, another setting is too close to tell from it" * bool(close)
        return f"The best usable setting is {row.leader} in {_some(count, count)}{though}."
    often = f"{row.winner} is the best in {_some(row.wins, count)}"
    if row.unshared:
        return f"The variants play different settings, so the winner may change for that reason alone: {often}."
    leads = f"{row.leader} is the best in {_some(row.best, count)}"
    if row.beaten:
        by = f"{'most often ' * bool(row.beaten > 1)}by {row.beaten_by}"
        where = f"{row.beaten:,}{_where(part, 'beaten')}"
        return f"The winner changes by more than chance: {leads}, but is clearly beaten in {where}, {by}."
    if part.best.basis.isna().any():
        return f"The winner changes, and this run cannot tell whether that is chance: {often}."
    if row.behind:
        where = f"{row.behind:,}{_where(part, 'behind')}"
        return (
            f"The winner may change: {leads} and behind in {where}, but among so many comparisons that could be chance."
        )
    return f"The winner changes only within chance: {leads}, and cannot be told from the best in the rest."


def _ties(sweep: Sweep, part: SweepSection) -> str:
    count = sum(len(sweep.tied[scenario]) > 1 for scenario in part.best.scenario)
    return f" In {_some(count, len(part.best))}, several settings tie for best." if count else ""


def _where(part: SweepSection, column: str) -> str:
    """The values of the one key that narrows these scenarios down most, if any does."""
    hit = {key: rows[rows[column] > 0] for key, rows in part.keys.items() if key != "seed"}
    key = min(hit, key=lambda key: hit[key].scenarios.sum(), default=None)
    if key is None or len(hit[key]) == len(part.keys[key]) or len(hit[key]) > 5:
        return ""
    return f" (where {key} is {' or '.join(hit[key].called)})"


def _seats(sweep: Sweep) -> list[str]:
    if sweep.real_gains.empty:
        return []
    best = sweep.best[sweep.best.scenario.isin(sweep.real_gains.scenario)]
    count = (best.spare_seats != 0).sum()
    where = _some(count, len(sweep.best))
    return [f"In {where}, part of any gain over the actual placement may be seats that it did not use."] * bool(count)


def _left_out(sweep: Sweep) -> list[str]:
    overall = sweep.results.overall
    if not sweep.best.people_unplaced.any():
        return []
    rivals = overall[
        (overall.mechanism == "greedy") | (overall.mechanism == "actual") & overall.diff_from_actual.notna()
    ]
    fewer = rivals[
        rivals.people_unplaced < rivals.scenario.map(sweep.best.set_index("scenario").people_unplaced) - 1e-9
    ]
    names = " or ".join(fewer.mechanism.drop_duplicates().replace("actual", "the actual placement"))
    where = _some(fewer.scenario.nunique(), len(sweep.best))
    return [f"In {where}, the best setting leaves more people unplaced than {names}."] * bool(len(fewer))


def _went_over(sweep: Sweep) -> list[str]:
    count = int((sweep.best.get("seats_over", pd.Series(dtype=float)) > 0).sum())
    if not count:
        return []
    return [f"In {_some(count, len(sweep.best))}, the best setting goes over the seats: see `seats_over`."]


def _unlike(sweep: Sweep) -> list[str]:
    """Why a key's effect may not be what it seems."""
    said = ["Variants that maximize are not compared with those that minimize."] * (len(sweep.parts) > 1)
    for part in sweep.parts:
        for key, rows in part.keys.items():
            if key.startswith(_YARDSTICKS):
                said.append(f"{key} changes what placements count for, so its effect need not mean better placements.")
            elif key.partition(".")[0] in ("items", "cohorts") and key not in ("items.outcome", "items.batch"):
                changes = part.labels.say("may change the items or their values")
                said.append(f"{key} {changes}, so its effect need not mean better placements.")
            elif key not in ("seed", "order", "replicates") and not rows.paired.all() and rows.low.notna().all():
                said.append(
                    f"The values of {key} do not all play the same cohorts, so part of its effect is who arrived."
                )
    return list(dict.fromkeys(said))


def _losers(sweep: Sweep) -> list[str]:
    rows, said = sweep.groups, []
    for rival in ("random", "actual") if len(rows) else ():
        most = np.maximum(rows.better * rows[f"{rival}_low"], rows.better * rows[f"{rival}_high"])
        gain = rows.mean_value - rows.random_value if rival == "random" else rows.diff_from_actual
        worse = rows[(rows.better * gain).round(sweep.found.decimals + 2) < 0]
        if len(worse):
            clear = rows.scenario[most < 0].nunique()
            clear_first = pd.concat([rows.group[most < 0], worse.group]).unique()
            where = _some(worse.scenario.nunique(), len(sweep.best))
            said.append(
                f"In {where}, a group does worse with the best setting than {RIVALS[rival]} "
                f"({listed(clear_first)}); in {f'{clear:,}' if clear else 'none'} by more than chance."
            )
            if rival == "random":
                said += who_gains.limits_of_the_lottery(sweep.found)
    return said


def _confidence(sweep: Sweep) -> str:
    best, said = sweep.best, []
    if unjudged := best.basis.isna().sum():
        said.append(
            f"In {_some(unjudged, len(best))} there is one cohort and no bootstrap replicates, so nothing to judge by. "
            "For intervals, run it again with `--set order=bootstrap --set replicates=50`, or cut more cohorts."
        )
    for basis, rows in best.groupby("basis"):
        least, most = rows[basis].min(), rows[basis].max()
        count = f"{least:,}" if least == most else f"{least:,} to {most:,}"
        said.append(
            f"The intervals rest on {count} cohorts{', and so few make them wide' * bool(least < 4)}."
            if basis == "cohorts"
            else f"The intervals rest on {count} bootstrap replicates, which speak for cohorts like these."
        )
    if unjudged < len(best):
        said.append(
            "Differences are paired where variants meet the same arrivals. "
            "The keys' intervals allow for picking the best setting, each key's extremes, and one key among several."
        )
    several = any(len(part.keys) > 1 for part in sweep.parts)
    return " ".join(said + ["Each key's effect is averaged over the values of the others."] * several)
