"""The report's answer, in words."""

import math

from dynassign.results.report.findings import NOT_USABLE, Difference, Findings
from dynassign.results.summary import settings_text


def headline(found: Findings) -> str:
    """The best usable mechanism, and its gain over greedy and over actual placement."""
    best, what = found.best, "value" if found.better > 0 else "cost"
    gains = [] if best.mechanism == "greedy" else [_gain(found, "greedy", "greedy")]
    if "actual" in set(found.leaders.mechanism):
        gains.append(_gain(found, "actual", "the actual placement"))
    opening = (
        "No usable mechanism beat greedy"
        if best.mechanism == "greedy"
        else f"The best usable mechanism is {best.label}"
    )
    mean = f"with a mean {what} of {best.mean_value:,.{found.decimals}f} per item"
    return f"{opening}, {mean}{': ' * bool(gains)}{' and '.join(gains)}."


def _gain(found: Findings, rival: str, called: str) -> str:
    difference, base = found.difference(found.best, rival).mean, found.mean_of(rival)
    if difference == 0:
        return f"the same as {called}"
    share = f" ({abs(difference) / base:.1%})" if base > 0 and found.quarters.share_of_optimum.notna().all() else ""
    side = "better" if found.better * difference > 0 else "worse"
    return f"{abs(difference):,.{found.decimals}f}{share} {side} than {called}"


def confidence(found: Findings) -> str:
    if found.basis is None:
        return (
            "This run cannot tell how sure that is, because it has one cohort and no bootstrap replicates. To find "
            "out, run it again with --set order=bootstrap --set replicates=50, or cut more cohorts."
        )
    others = found.leaders[~found.leaders.mechanism.isin(["optimal", found.best.mechanism])]
    usable = others[others.mechanism != "actual"]
    runner_up = found.best_first(usable).mechanism[:1]
    rivals = {"greedy": "greedy", "actual": "the actual placement"}
    rivals |= {name: f"the runner-up, {name}," for name in runner_up if name not in rivals}
    parts = [
        _interval(found, found.difference(found.best, name), called)
        for name, called in rivals.items()
        if name in set(others.mechanism)
    ]
    parts.append(f"These are paired differences over {found.pairs:,} {found.basis}.")
    if found.basis != "cohorts":
        parts.append("Resampling speaks for cohorts like these, not for a change in who arrives.")
    return " ".join(parts) if len(others) else "There is no other mechanism to compare it with."


def _interval(found: Findings, difference: Difference, called: str) -> str:
    low, high = (found.better * difference.mean + side * difference.margin for side in (-1, 1))
    verdict = "is clear" if low > 0 else "is a clear loss" if high < 0 else "could be chance"
    return (
        f"The gain over {called} {verdict} (95% interval {low:,.{found.decimals}f} to {high:,.{found.decimals}f}; "
        f"ahead in {difference.wins:,} of {found.pairs:,})."
    )


def caveats(found: Findings) -> list[str]:
    best, said = found.best, []
    if not math.isnan(best.gap_closed) and best.mechanism != "greedy":
        said.append(f"It closes {best.gap_closed:.0%} of the gap between greedy and the optimum with hindsight.")
    if best.unplaced:
        said.append(f"It leaves {best.unplaced:,.4g} of {best['items']:,.0f} items unplaced, which count in its mean.")
    if (tried := (~found.overall.mechanism.isin(NOT_USABLE)).sum()) > 2:
        said.append(f"It was picked from {tried:,} settings on these same cohorts, which flatters it somewhat.")
    if found.scenario != "{}":
        said.append(f"These figures are for the sweep's first scenario: {settings_text(found.scenario)}.")
    if "judge_by" not in found.run["study"]["items"]:
        said.append(
            "If the values are predictions, the real gain may be smaller, because the same predictions chose the "
            "placements."
        )
    return said
