"""`python -m benchmarks.trap PHASE STEP PID ARGUMENT...` runs dynassign, and kills PID (0: itself) at that step."""

import itertools
import os
import runpy
import signal
import sys


def phase_of(event: str, details: tuple) -> str | None:
    if event == "os.rename":
        return "playing" if "/out/units/" in str(details[1]) else "replacing" if "/out/" in str(details[1]) else None
    return "building" if event == "open" and "/out/units/" in str(details[0]) else None


def set_trap(phase: str, step: int, pid: int) -> None:
    steps, played = itertools.count(), set()

    def hook(event: str, details: tuple) -> None:
        played.add(now := phase_of(event, details))
        if now == phase and "playing" in played and next(steps) == step:
            print("The trap is sprung.", file=sys.__stderr__, flush=True)
            os.kill(pid or os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)


if __name__ == "__main__":
    set_trap(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
    del sys.argv[1:4]
    runpy.run_module("dynassign", run_name="__main__")
