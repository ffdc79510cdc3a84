"""The processor time that each setting takes for an arrival, for `run.json`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from dynassign.mechanisms.protocol import Mechanism


@dataclass
class ProcessorTime:
    seconds: float = 0.0
    arrivals: int = 0

    def add(self, seconds: float, arrivals: int) -> None:
        self.seconds += seconds
        self.arrivals += arrivals


def time_rows(
    settings: Iterable[Mechanism], measured: Mapping[tuple[str, str], ProcessorTime], earlier: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """A row for each setting, by label and params. One that was not played now keeps any row of the `earlier` run."""
    kept = {(row["mechanism"], row["params"]): row for row in earlier}
    rows = []
    for label, params in dict.fromkeys((setting.label, setting.params) for setting in settings):
        time = measured.get((label, params), ProcessorTime())
        seconds = float(f"{time.seconds / time.arrivals:.3g}") if time.arrivals else None
        row = {"mechanism": label, "params": params, "seconds_per_arrival": seconds, "arrivals": time.arrivals}
        rows.append(row if time.arrivals else kept.get((label, params), row))
    return rows
