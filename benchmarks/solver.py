"""Every agent's loss in a draw, against one solve of the same draw by each peer, on one core.

`python -m benchmarks.solver [PLOT.svg]`. With `NUMBA_CPU_NAME=generic`, or `haswell` for AVX2, and an empty
`NUMBA_CPU_FEATURES`, the kernels are compiled for a plainer processor than this one.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import dynassign
from benchmarks.measuring import WPI, one_core, seconds, show, synthetic_scores
from benchmarks.peers import PEERS
from dynassign.inputs.apportioning import apportion
from dynassign.report.figure import ACCENT, to_svg
from dynassign.solver.draws import Draws, Pool
from dynassign.solver.losses import LossProblem, sum_losses
from tests import oracle


def processor_seconds(work: Callable[[], object], repeats: int, warm: bool = False) -> float:
    """As `seconds`, but the time in which other programs hold the core does not count."""
    times = []
    for _ in range(repeats + warm):
        start = time.thread_time()
        work()
        times.append(time.thread_time() - start)
    return statistics.median(times[warm:])


@dataclass(frozen=True)
class Case:
    name: str
    costs: np.ndarray  # The arriving item, then the pool.
    items: int
    seats: np.ndarray
    stretch: int = 0
    sizes: np.ndarray | None = None

    def draws(self, count: int) -> np.ndarray:
        if self.stretch:
            return Draws(count, self.items - 1, stretch=self.stretch).rows(Pool.of(self.costs[1:]))
        return np.random.default_rng(1).integers(0, len(self.costs) - 1, (count, self.items - 1))

    def problem(self, draw: np.ndarray) -> np.ndarray:
        """A row for each seat that the arriving item and the draw need."""
        rows = np.append(0, 1 + draw)
        sizes = np.ones(len(rows), int) if self.sizes is None else self.sizes[rows]
        return np.repeat(self.costs[rows] / sizes[:, None], sizes, axis=0)

    def per_draw(self, count: int = 1000, repeats: int = 5) -> float:
        draws, zeros = self.draws(count), np.zeros(len(self.seats) + 1)
        work = partial(dynassign.expected_loss, self.costs[0], self.costs[1:], draws, self.seats, maximize=False)
        if self.sizes is not None:  # `expected_loss` takes none.
            given = Draws(*draws.shape, given=draws)
            problem = LossProblem(self.costs[:1], self.sizes[:1], self.seats, None, given, zeros, zeros)
            work = partial(sum_losses, Pool(self.costs[1:], self.sizes[1:]), problem)
        return processor_seconds(work, repeats, warm=True) / count


def synthetic(items: int, agents: int, pool: int, note: str = "", spare: float = 0, forbidden: float = 0) -> Case:
    rng, costs = np.random.default_rng(0), 1 - synthetic_scores(pool + 1, agents)
    costs[rng.random(costs.shape) < forbidden] = np.inf
    seats = 1 + rng.multinomial(round(items * (1 + spare)) - agents, rng.dirichlet(np.full(agents, 3.0)))
    return Case(f"{items:,} × {agents}{note}", costs, items, seats)


def families(items: int, agents: int, pool: int) -> Case:
    """Of 1 to 5, and the arriving one of 3. A last agent, at the worst cost, takes those who are left out."""
    case = synthetic(3 * items, agents, pool)
    sizes = np.append(3, np.random.default_rng(2).integers(1, 6, pool))
    costs = np.column_stack([case.costs, np.ones(pool + 1)])
    return Case(f"{items} × {agents}, with sizes", costs, items, np.append(case.seats, items // 2), sizes=sizes)


def cases() -> Iterator[Case]:
    yield synthetic(68, 30, 493)
    yield synthetic(500, 40, 2000)
    yield synthetic(5000, 40, 5000)
    for table, note in [("student_preference", "tied"), ("project_preference", "nearly tied")] if WPI.is_dir() else []:
        costs = 1 - pd.read_csv(WPI / "2017-2018" / f"{table}.csv").to_numpy()[:, 1:]
        seats = pd.read_csv(WPI / "2017-2018" / "project_capacity.csv").Capacity.to_numpy()
        yield Case(f"500 × 46, WPI {note}", costs, 500, apportion(seats, 500))
    yield synthetic(500, 40, 2000, ", 30% spare seats", spare=0.3)
    yield synthetic(500, 40, 2000, ", 20% forbidden", forbidden=0.2)
    yield replace(synthetic(500, 40, 2000, ", stretch 100"), stretch=100)
    yield families(332, 20, 332)
    yield synthetic(1000, 200, 2000)
    yield synthetic(30, 30, 493, ", one seat each")
    yield synthetic(200, 200, 2000, ", one seat each")
    for count in (30, 200):
        costs = np.random.default_rng(0).random((100 * count, count))
        yield Case(f"{count} × {count}, uniform costs", costs, count, np.ones(count, np.int64))


def paired(slow: Callable[[], float], quick: Callable[[], float], rounds: int) -> tuple[float, float, float]:
    """Medians of two timings taken in turn, and of their ratio. A shared machine's speed drifts."""
    pairs = np.array([(slow(), quick()) for _ in range(rounds)])
    return float(np.median(pairs[:, 0])), float(np.median(pairs[:, 1])), float(np.median(pairs[:, 0] / pairs[:, 1]))


def mean_seconds(calls: Sequence[Callable[[], object]]) -> float:
    return float(np.mean([processor_seconds(call, 3) for call in calls]))


def compare(case: Case) -> list:
    """Microseconds for our draw and for each peer's solve; then for our own cold solve; and the two ratios."""
    small = case.items < 1000
    problems = [case.problem(draw) for draw in case.draws(20 if small else 3)]
    solves = [partial(dynassign.solve, costs, case.seats, maximize=False) for costs in problems]
    times, calls = {}, {}
    for name, build in PEERS.items():
        taken, calls[name] = [], []
        for costs, solve in zip(problems, solves, strict=True):
            work, read = build(costs, case.seats)
            total = solve().total
            start = time.thread_time()
            found = work()
            taken.append(time.thread_time() - start)
            assert abs(read(found) - total) < 1e-5, f"{name} disagrees on {case.name}"
            calls[name].append(work)
            if sum(taken) > 1:
                break
        times[name] = float(np.mean(taken)) if np.mean(taken) > 0.003 else mean_seconds(calls[name])
    fastest = min(times, key=times.__getitem__)
    peer = partial(mean_seconds, calls[fastest])
    times[fastest], ours, ratio = paired(peer, partial(case.per_draw, repeats=1), 41 if case.items < 100 else 7)
    _, cold, cold_ratio = paired(peer, partial(mean_seconds, solves), 41 if case.items < 100 else 3)
    return [case.name, ours * 1e6, *(taken * 1e6 for taken in times.values()), ratio, cold * 1e6, cold_ratio]


def whole_cohort() -> Iterator[list]:
    """The literal algorithm is timed on few draws, and its time is linear in them."""
    case, few = synthetic(68, 30, 560), 3
    costs = case.costs[:68]
    pool = case.costs[68:]
    rng = np.random.default_rng(0)
    literal = partial(
        oracle.literal_play, costs, pool, case.seats, lambda count: rng.integers(0, len(pool), (few, count))
    )
    backtest = partial(dynassign.backtest, costs, pool, case.seats, maximize=False, mechanisms=["min_risk"])
    timers = {
        "playing the cohort": lambda: backtest().run["timings"]["in_units"],
        "all of `backtest`: checks, playing and tables": partial(seconds, backtest, 1, False),
    }
    for name, timer in timers.items():
        yield [name, *paired(lambda: seconds(literal, 1, False) * 1000 / few, timer, 11)]


def peak_megabytes(draws: int) -> float:
    code = f"""
import resource, numpy as np, dynassign
values = np.random.default_rng(0).random((520, 30))
dynassign.backtest(values[:20], values[20:], [1] * 30, maximize=True, mechanisms=[dict(name="min_risk", draws={draws})])
print([line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line][0])"""
    return float(subprocess.check_output([sys.executable, "-c", code])) / 1024


def long_solve(items: int) -> list:
    """The seconds of a cold `solve` among 40 agents, the megabytes of its values, and the most that it adds to them."""
    code = """
import sys, time, numpy as np, dynassign
peak = lambda: [int(line.split()[1]) for line in open("/proc/self/status") if "VmHWM" in line][0] * 1024
values, seats = np.load(sys.argv[1]), np.load(sys.argv[2])
dynassign.solve(np.zeros((30_000, 1)), np.array([30_000]), maximize=False)
before, start = peak(), time.thread_time()
dynassign.solve(values, seats, maximize=False)
print(time.thread_time() - start, values.nbytes / 1e6, (peak() - before) / 1e6)"""
    case = synthetic(items, 40, items - 1)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "values.npy"), Path(folder, "seats.npy")]
        np.save(files[0], np.ascontiguousarray(case.costs))
        np.save(files[1], case.seats)
        return [case.name, *map(float, subprocess.check_output([sys.executable, "-c", code, *files]).split())]


def plot(rows: list[list]) -> str:
    data = [{"shape": row[0], "ratio": row[6], "text": f"{row[6]:.0f}×"} for row in rows]
    encoding = {
        "y": {"field": "shape", "type": "nominal", "sort": None, "title": None, "axis": {"grid": True}},
        "x": {
            "field": "ratio",
            "type": "quantitative",
            "scale": {"type": "log", "domain": [1, 1000]},
            "axis": {"values": [1, 10, 100, 1000]},
            "title": "Times faster than the fastest peer's single solve",
        },
    }
    layers = [
        {"mark": {"type": "circle", "size": 70, "color": ACCENT, "opacity": 1}},
        {"mark": {"type": "text", "align": "left", "dx": 8}, "encoding": {"text": {"field": "text"}}},
    ]
    room = {"left": 30, "right": 5, "top": 5, "bottom": 5}  # A reader's font may be wider than the one measured.
    size = {"width": 545, "height": {"step": 22}, "padding": room}
    return to_svg({"data": {"values": data}, "encoding": encoding, "layer": layers, **size})


def main() -> None:
    one_core()
    rows = [compare(case) for case in cases()]
    show(
        "Microseconds per draw",
        ["items × agents", "all losses", *PEERS, "times faster", "cold `solve`", "times faster"],
        rows,
    )
    if "NUMBA_CPU_NAME" in os.environ:
        return
    show(
        "A cohort of 68 with 1,000 draws",
        ["what", "literal Algorithm 1, s", "dynassign, s", "times faster"],
        whole_cohort(),
    )
    growth = {items: synthetic(items, 40, 5000).per_draw(300) * 1e6 for items in (250, 1000, 4000, 16_000)}
    show(
        "Growth with items",
        ["items", "µs per draw", "ns per item"],
        ([f"{n:,}", t, t * 1000 / n] for n, t in growth.items()),
    )
    show("A long cold `solve`", ["items × agents", "s", "values, MB", "added, MB"], map(long_solve, (400_000, 10**6)))
    show("Memory", ["draws", "peak MB"], ([f"{draws:,}", peak_megabytes(draws)] for draws in (1000, 1_000_000)))
    if len(sys.argv) > 1:
        Path(sys.argv[1]).write_text(plot(rows), "utf-8")


if __name__ == "__main__":
    main()
