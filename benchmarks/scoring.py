"""`dynassign score` at the paper's size, on synthetic records: 34,000 people, 40 locations, four quarters."""

import tempfile
from functools import partial

from benchmarks.measuring import COMMAND, quietly, seconds, show

SCORE = "score people.csv --id case --arrival arrived --placed-at location --outcome employed --out items.parquet"


def main() -> None:
    quarters = [word for quarter in ("2015Q4", "2016Q1", "2016Q2", "2016Q3") for word in ("--quarters", quarter)]
    with tempfile.TemporaryDirectory() as folder:
        quietly(*COMMAND, "generate", "people.csv", "--people", 34_000, "--locations", 40, "--quarters", 20, cwd=folder)
        score = partial(quietly, *COMMAND, *SCORE.split(), *quarters, "--only", "age=18..64", "--engine", cwd=folder)
        show(
            "Scoring",
            ["engine", "seconds"],
            ([engine, seconds(partial(score, engine), 1, warm=False)] for engine in ("prefect", "inline")),
        )


if __name__ == "__main__":
    main()
