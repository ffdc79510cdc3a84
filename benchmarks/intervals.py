"""How often each 95% interval holds the truth, and how much wider it is than it need be, in synthetic worlds."""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.measuring import show
from benchmarks.worlds import World, coverage, headline_coverage
from dynassign.scheduling.workers import cores

TRIALS = 200
EVEN, SMALL = (200,) * 8, (40,) * 20
MIN_RISK = {"mechanisms": [{"name": "min_risk", "draws": 5}]}
BOOTSTRAP = {"order": "bootstrap", "replicates": 30}
#: Settings that are all about as good, so that the best of them leads by luck.
ALIKE = {"mechanisms": [{"name": "min_risk", "draws": list(range(3, 15))}]}
WORLDS = {
    "no effect": World(EVEN, real=0),
    "half real": World(EVEN, keys=MIN_RISK),
    "all real, noisy scores": World(EVEN, real=1, noise=0.08),
    "steered, no effect": World(EVEN, real=0, steered=0.7),
    "steered, half real": World(EVEN, steered=0.7),
    "70% tied": World(EVEN, tied=0.7),
    "sizes 1 to 4": World((40,) * 10, largest=4),
    "60% of outcomes missing": World(EVEN, missing=0.6),
    "costs": World(EVEN, costs=True),
    "20 cohorts of 40, no effect": World(SMALL, real=0),
    "one cohort, 30 resamples": World((200,), keys=BOOTSTRAP),
    "the same, 70% tied": World((300,), tied=0.7, keys=BOOTSTRAP),
    "cohorts of 300, 20, 20, 20, 20": World((300, 20, 20, 20, 20), keys=MIN_RISK),
    "three cohorts": World((100,) * 3),
    "two cohorts": World((100,) * 2),
    "best of 12 like settings": World((30,) * 6, keys=ALIKE),
}
#: Early scores are flatter than late ones, as when they are learnt from records that grow.
LEARNING = World((500,) * 6, real=1, first_share=0.05)
INTERVALS = ["best over greedy", "all over greedy", "best over actual", "all over actual", "calibrated", "weighted"]


def main() -> None:
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else TRIALS
    with ProcessPoolExecutor(cores()) as processes:
        found = processes.map(partial(coverage, trials=trials), WORLDS.values())
        rows = (
            [name, *("{:.0%}, {:.1f}".format(*one[key]) if key in one else "" for key in INTERVALS)]
            for name, one in zip(WORLDS, found, strict=True)
        )
        show(f"Coverage and width, over {trials} trials of each world", ["world", *INTERVALS], rows)
    held = headline_coverage(LEARNING, trials)
    show("Coverage where early scores are flatter", list(held), [[f"{share:.0%}" for share in held.values()]])


if __name__ == "__main__":
    main()
