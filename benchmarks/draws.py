"""How many draws are enough, and what fewer solves can buy: reusing, stratifying and stopping early."""

from collections.abc import Callable, Iterator

import numpy as np

import dynassign
from benchmarks.measuring import one_core, play, show, synthetic_scores

Choose = Callable[[np.ndarray, np.ndarray, np.ndarray, int, np.random.Generator], tuple[int, int]]


def study(items: int, replicates: int, mechanisms: list) -> dict:
    def quarter(start: str, count: int) -> dict:
        return {"synthetic": {"start": start, "quarters": 1, "items_per_quarter": count}}

    return {
        "objective": "maximize", "items": quarter("2016Q3", items), "history": quarter("2016Q2", max(items, 493)),
        "capacity": {"rule": "observed"}, "order": "shuffled", "replicates": replicates, "mechanisms": mechanisms,
    }  # fmt: skip


def gap_closed(results: dynassign.Results) -> list[str]:
    rows = results.by_quarter
    return [
        f"{row.gap_closed:.3f} ± {row.diff_std_error / rows.diff_from_greedy[0]:.3f}" for row in rows[3:].itertuples()
    ]


def enough(counts: list[int]) -> Iterator[list]:
    for items, replicates in [(68, 100), (500, 4)]:
        yield [items, *gap_closed(play(study(items, replicates, [{"name": "min_risk", "draws": counts}])))]


def auto() -> Iterator[list]:
    """The last column's error is over the shuffles, which the two settings share."""
    runs = {draws: play(study(1000, 6, [{"name": "min_risk", "draws": draws}])) for draws in ("auto", 1000)}
    slowest = runs[1000].run["timings"]["in_units"]
    closed = {}
    for draws, results in runs.items():
        values = results.by_replicate.pivot(index="replicate", columns="mechanism", values="mean_value")
        closed[draws] = (values.min_risk - values.greedy) / (values.optimal - values.greedy).mean()
    for draws, results in runs.items():
        taken, lead = results.run["timings"]["in_units"], closed[draws] - closed[1000]
        yield [draws, taken / 6, slowest / taken, closed[draws].mean(), f"{lead.mean():+.3f} ± {lead.sem():.3f}"]


def reuse() -> Iterator[list]:
    play(study(68, 1, [{"name": "min_risk", "draws": 5, "reuse_draws": True}]))  # Load the kernels.
    for items, replicates, options in [(1500, 3, [False, True]), (10_000, 1, [True])]:
        for reusing in options:
            results = play(
                study(items, replicates, [{"name": "min_risk", "draws": 100, "reuse_draws": reusing}]), workers=1
            )
            yield [
                f"{items:,}",
                reusing,
                results.run["timings"]["play"] / replicates,
                gap_closed(results)[0].removesuffix(" ± nan"),
            ]


def plain(count: int) -> Choose:
    def choose(
        item: np.ndarray, pool: np.ndarray, seats: np.ndarray, left: int, rng: np.random.Generator
    ) -> tuple[int, int]:
        return int(
            dynassign.expected_loss(
                item, pool, rng.integers(0, len(pool), (count, left)), seats, maximize=True
            ).argmin()
        ), count

    return choose


def stratified(count: int) -> Choose:
    """Over all the draws, every pool item comes up equally often."""

    def choose(
        item: np.ndarray, pool: np.ndarray, seats: np.ndarray, left: int, rng: np.random.Generator
    ) -> tuple[int, int]:
        draws = rng.permutation(np.resize(rng.permutation(len(pool)), count * left)).reshape(count, left)
        return int(dynassign.expected_loss(item, pool, draws, seats, maximize=True).argmin()), count

    return choose


def stopping_early(most: int, block: int = 10) -> Choose:
    """Stop once the leader is three standard errors ahead of every rival, judged over blocks of draws."""

    def choose(
        item: np.ndarray, pool: np.ndarray, seats: np.ndarray, left: int, rng: np.random.Generator
    ) -> tuple[int, int]:
        blocks, agents = [], np.flatnonzero(seats)
        while len(blocks) * block < most:
            blocks.append(
                dynassign.expected_loss(item, pool, rng.integers(0, len(pool), (block, left)), seats, maximize=True)[
                    agents
                ]
            )
            best = np.mean(blocks, axis=0).argmin()
            behind = np.array(blocks) - np.array(blocks)[:, [best]]
            if len(blocks) > 2 and (behind.mean(axis=0) >= 3 * behind.std(axis=0, ddof=1) / len(blocks) ** 0.5).all():
                break
        return int(agents[best]), len(blocks) * block

    return choose


def variants(cohorts: int = 200) -> Iterator[list]:
    """Each against plain draws on the same cohorts of 68."""
    scores, rng = synthetic_scores(493 + 68 * cohorts, 40), np.random.default_rng(0)
    problems = [
        (values, rng.multinomial(68, rng.dirichlet(np.full(40, 3.0))))
        for values in scores[493:].reshape(cohorts, 68, 40)
    ]

    def totals(choose: Choose) -> tuple[np.ndarray, float]:
        found, used = np.zeros(cohorts), 0
        for number, (values, capacity) in enumerate(problems):
            seats = capacity.copy()
            for position, item in enumerate(values):
                agent, count = choose(item, scores[:493], seats, 67 - position, rng)
                seats[agent] -= 1
                found[number] += item[agent]
                used += count
        return found, used / 68 / cohorts

    greedy = totals(lambda item, pool, seats, left, rng: (int(np.where(seats > 0, item, -np.inf).argmax()), 0))[0]
    gap = np.mean([dynassign.solve(values, seats, maximize=True).total for values, seats in problems] - greedy)
    base = totals(plain(1000))[0]
    for name, choose in [
        ("plain", plain(10)),
        ("stratified", stratified(10)),
        ("plain", plain(75)),
        ("stratified", stratified(75)),
        ("stopping early, at most 1,000", stopping_early(1000)),
    ]:
        found, used = totals(choose)
        yield [
            name,
            used,
            f"{(found - base).mean() / gap:+.3f} ± {(found - base).std(ddof=1) / cohorts**0.5 / gap:.3f}",
        ]


def main() -> None:
    counts = [5, 20, 100, 1000]
    show("Gap closed by min_risk, by draws", ["items", *map(str, counts)], enough(counts))
    show("A cohort of 1,000", ["draws", "seconds", "times faster", "gap closed", "less that of 1,000"], auto())
    one_core()
    show("Reusing 100 draws, on one core", ["items", "reuse_draws", "seconds", "gap closed"], reuse())
    show(
        "Other ways to save draws",
        ["draws", "mean draws per arrival", "gap closed, less that of 1,000 plain draws"],
        variants(),
    )


if __name__ == "__main__":
    main()
