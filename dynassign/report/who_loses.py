"""The briefing's third answer: who would be left out, or do worse than under current practice."""

import numpy as np
import pandas as pd

from dynassign.array_types import Floats
from dynassign.messages.words import listed
from dynassign.report.amounts import Amounts
from dynassign.report.findings import Findings
from dynassign.report.group_losses import GroupLosses, the_groups
from dynassign.report.verdict import Verdict
from dynassign.tables.stored import matching

#: With so many, a share is right to a fraction of a per cent.
_PLENTY_OF_ITEMS = 200_000


def words(found: Findings, verdict: Verdict, amounts: Amounts) -> str:
    said = [left_out(found)]
    if verdict.setting.mechanism != verdict.baseline:
        said += [_groups(found, verdict, amounts), _single_items(found, verdict, amounts)]
    return " ".join(filter(None, said))


def left_out(found: Findings) -> str:
    """How many people the advised setting leaves unplaced, beside current practice and greedy."""
    best = found.advised
    rivals = {"actual": "as they were really placed", "greedy": "with first come, first served"}
    rivals = {name: how for name, how in rivals.items() if name in set(found.overall.mechanism) - {best.mechanism}}
    counts = {how: found.leader(name).people_unplaced for name, how in rivals.items()}
    if not best.people_unplaced and not any(counts.values()):
        is_new = best.mechanism != "greedy" or counts
        return f"Nobody is left unplaced{', under the new rule or under current practice' if is_new else ''}."
    own = f"{mean_count(best.people_unplaced)} of {best.people:,.0f} people"
    if best.people == best["items"]:
        own = f"{mean_count(best.unplaced)} of {found.labels.count(best['items'])}"
    against = " and ".join(f"{mean_count(count)} {how}" for how, count in counts.items())
    rule = "the rule that scored best" if best.standing == "best" else f"the rule {best.mechanism}"
    opening = f"On average over {found.averaged_over}, {rule}" if found.averaged_over else f"T{rule[1:]}"
    return f"{opening} leaves {own} unplaced{f', against {against}' if against else ''}."


def excess(found: Findings) -> str:
    """How far over the advised setting goes, if it does."""
    amounts = found.excess(found.advised).items()
    parts = [f"{what} by {mean_count(over)} ({share:.1%})" for what, (over, share) in amounts]
    return f"For those who find no room, the rule goes over {' and over '.join(parts)}." if parts else ""


def mean_count(mean: float) -> str:
    """A mean over replicates need not be whole."""
    return f"{mean:,.2f}".rstrip("0").removesuffix(".")


def _groups(found: Findings, verdict: Verdict, amounts: Amounts) -> str:
    """An all-clear needs evidence, just as a loss does."""
    if found.groups.empty:
        return ""
    losses = GroupLosses.of(found, verdict.baseline)
    are_predictions = verdict.on_outcomes or "scoring" in found.run
    basis = "the predictions" if are_predictions else "the given values"
    said = []
    if len(losses.clear):
        worst, gain = losses.clear.index[0], found.better * losses.clear.iloc[0]
        change = amounts.showing(gain).difference(gain, "+")
        said.append(f"On {basis}, the group {worst!r} clearly does worse ({change}).")
        said += [f"So {'does' if len(losses.clear) == 2 else 'do'} {listed(losses.clear.index[1:], 3)}."] * (
            len(losses.clear) > 1
        )
    if len(losses.unclear):
        said.append(f"We cannot tell whether {the_groups(losses.unclear.index)} would do worse.")
    if len(worse := losses.worse_on_average):
        gain = found.better * worse.iloc[0]
        change = amounts.showing(gain).difference(gain, "+")
        said.append(f"On {basis}, {worse.index[0]!r} does ({change}), but that may be chance.")
    if said:
        return " ".join(said)
    if are_predictions:
        return (
            "We cannot tell whether any group would do worse. None is predicted to, but no outcomes have tested that."
        )
    return "On the given values, no group does worse on average than under current practice."


def _single_items(found: Findings, verdict: Verdict, amounts: Amounts) -> str:
    change = found.better * (_values(found, verdict.setting) - _values(found, found.leader(verdict.baseline)))
    worse, better = float(np.mean(change < 0)), float(np.mean(change > 0))
    agent = "no agent, or one" if verdict.setting.unplaced else "an agent"
    said = f"If the {'predictions' if verdict.on_outcomes else 'given values'} are right, "
    said += "{worse} of items would get " + agent + " that suits them less than "
    said += "now" if verdict.baseline == "actual" else "with first come, first served"
    if verdict.claims_a_gain:  # Otherwise this share would read as a gain.
        said += ", and {better} one that suits them more"
    loss = -change[change < 0].mean() if worse else 0.0
    size = f" The mean loss among those who lose is {amounts.showing(loss).difference(loss)}." if worse else ""
    return found.labels.say(f"{said}.", worse=_share(worse), better=_share(better)) + size


def _share(share: float) -> str:
    return "under 1%" if 0 < share < 0.01 else f"{share:.0%}"


def _values(found: Findings, setting: pd.Series) -> Floats:
    """Each item's value in each replicate, or in as many as are plenty. Every setting has them in the same order."""
    wanted = {"scenario": [found.scenario], "mechanism": [setting.mechanism], "params": [setting.params]}
    replicates = range(min(int(setting.replicates), 1 + _PLENTY_OF_ITEMS // int(setting["items"])))
    pieces = matching(found.results, "assignments", wanted | {"replicate": list(replicates)}, ["value"])
    return np.concatenate([piece["value"].to_numpy() for piece in pieces])
