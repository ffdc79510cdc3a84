"""Whole commands, with the kernels compiled and Prefect's database made; and the demo with neither."""

import os
import sys
import tempfile
import uuid
from functools import partial

from benchmarks.measuring import COMMAND, quietly, seconds, show

EMPTY_FLOW = "import dynassign_flows\nfrom prefect import flow\nflow(lambda: None, name='empty')()"
SMALL = ["--set", "items.synthetic.quarters=1", "--set", "mechanisms.*.draws=100"]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PREFECT_HOME": f"{folder}/prefect", "NUMBA_CACHE_DIR": f"{folder}/kernels"}
        run = partial(quietly, cwd=folder, env=environment)

        def demo(*more: str) -> None:
            run(*COMMAND, "demo", "--out", uuid.uuid4().hex, *more)

        rows = [
            ["`dynassign demo`, the very first time", seconds(demo, 1, warm=False)],
            ["`dynassign demo`", seconds(demo, 3, warm=False)],
            ["`dynassign --help`", seconds(partial(run, *COMMAND, "--help"))],
            ["a small study, inline, report included", seconds(partial(demo, *SMALL, "--engine", "inline"))],
            ["the same study as a flow", seconds(partial(demo, *SMALL), 3, warm=False)],
            ["an empty Prefect flow", seconds(partial(run, sys.executable, "-c", EMPTY_FLOW), 3, warm=False)],
        ]
    show("Start-up", ["command", "seconds"], rows)


if __name__ == "__main__":
    main()
