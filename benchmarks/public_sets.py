"""Three public kinds of problem, each read from its own file format into a study."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def airline_study(path: Path, runs: int, earlier_runs: int, seed: int = 0) -> dict[str, Any]:
    """Topaloglu's network: one agent, and a shared limit for each leg. The odds are seen only through earlier runs."""
    lines = [line.replace("[", "").replace("]", "").split() for line in path.read_text().splitlines()]
    rows = iter([float(cell) for cell in line] for line in lines if line and not line[0].startswith("#"))
    (periods,) = next(rows)
    legs = [next(rows) for _ in range(int(next(rows)[0]))]
    trips = np.array([next(rows) for _ in range(int(next(rows)[0]))])
    odds = np.array([row[4::4] for row in rows])
    names = [f"leg {start:.0f}-{end:.0f}" for start, end, _ in legs]
    uses = {
        name: (trips[:, 0] == start if end == 0 else trips[:, 1] == end).astype(int)
        for name, (start, end, _) in zip(names, legs, strict=True)
    }
    kinds, rng = pd.DataFrame({**uses, "airline": trips[:, 3]}), np.random.default_rng(seed)

    def requests(prefix: str, count: int) -> pd.DataFrame:
        drawn = (rng.random((count, int(periods), 1)) > odds.cumsum(axis=1)[:, :-1]).sum(axis=2).ravel()
        table = kinds.iloc[drawn].reset_index(drop=True)
        return table.assign(id=prefix + table.index.astype(str), run=prefix + (table.index // int(periods)).astype(str))

    return {
        "objective": "maximize",
        "items": {"path": requests("new ", runs), "id": "id", "summaries": []},
        "history": {"path": requests("old ", earlier_runs), "summaries": []},
        "capacity": {"path": pd.DataFrame({"agent": ["airline"], "seats": [np.inf]})},
        "limits": [{"name": name, "use": name, "total": leg[2]} for name, leg in zip(names, legs, strict=True)],
        "cohorts": {"by": "run"},
        "pool": {"seasonal": True},
        "may_decline": True,
        "unplaced_value": 0,
    }


def graph_study(path: Path, runs: int) -> dict[str, Any]:
    """Online matching with known types: each run resamples the types, and the pool holds each of them once."""
    lines = path.read_text().splitlines()
    count = int(lines[1].split()[2])
    values = np.full((count, count), np.nan)
    for line in filter(str.strip, lines[2:]):
        kind, agent = map(int, line.split()[:2])
        values[kind - 1, agent - 1] = 1.0
    table = pd.DataFrame(values, columns=[f"agent {number}" for number in range(count)])
    keys = {"id": "id", "summaries": [], "agents": list(table.columns)}
    return {
        "objective": "maximize",
        "items": {"path": table.assign(id=[f"type {number}" for number in range(count)]), **keys},
        "history": {"path": table.assign(id=[f"known {number}" for number in range(count)]), **keys},
        "capacity": {"path": pd.DataFrame({"agent": table.columns, "seats": 1})},
        "order": "bootstrap",
        "replicates": runs,
        "unplaced_value": 0,
    }


def gap_study(path: Path) -> dict[str, Any]:
    """A generalized assignment problem. To leave an item out costs more than any placement of them all."""
    agents, count, *numbers = map(int, path.read_text().split())
    names = [f"agent {number}" for number in range(agents)]
    costs, uses = (
        pd.DataFrame(part.T, columns=names).assign(id=[f"job {number}" for number in range(count)])
        for part in np.reshape(numbers[:-agents], (2, agents, count))
    )
    return {
        "objective": "minimize",
        "items": {"path": costs, "id": "id", "summaries": []},
        "capacity": {"path": pd.DataFrame({"agent": names, "seats": count, "most": numbers[-agents:]})},
        "limits": [{"name": "work", "use": {"path": uses}, "max": "most"}],
        "unplaced_value": float(costs[names].max(axis=1).sum()),
        "mechanisms": [],
    }
