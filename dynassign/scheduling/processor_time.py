"""The processor time that each setting takes for an arrival, for `run.json`."""

from collections import Counter
from typing import Any

from dynassign.mechanisms.protocol import Mechanism


class ProcessorTimes:
    """Adds up the times of the units that a run plays."""

    def __init__(self) -> None:
        self._seconds: dict[str, float] = {}
        self._arrivals: Counter[str] = Counter()

    def add(self, mechanism: Mechanism, seconds: float, arrivals: int) -> None:
        identity = mechanism.identity
        self._seconds[identity] = self._seconds.get(identity, 0.0) + seconds
        self._arrivals[identity] += arrivals

    def rows(self, settings: list[Mechanism], earlier: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """A row for each setting. One that this run did not play keeps its row from the `earlier` run, if it has one."""
        kept = {(row["mechanism"], row["params"]): row for row in earlier}
        rows = {}
        for setting in settings:
            names, identity = {"mechanism": setting.label, "params": setting.params}, setting.identity
            row = kept.get((setting.label, setting.params), names | {"seconds_per_arrival": None, "arrivals": 0})
            if arrivals := self._arrivals[identity]:
                seconds = float(f"{self._seconds[identity] / arrivals:.3g}")
                row = names | {"seconds_per_arrival": seconds, "arrivals": arrivals}
            rows[setting.label, setting.params] = row
        return list(rows.values())
