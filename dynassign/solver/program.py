"""Placing several items jointly, as an integer program for HiGHS."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dynassign.array_types import Floats, Ints
from dynassign.errors import RunError
from dynassign.solver import highs
from dynassign.solver.clock import not_counted
from dynassign.solver.losses import TIE
from dynassign.solver.transport import NOWHERE

#: HiGHS works to an absolute 1e-6. Costs are stretched to this range so that it means 1e-10 of theirs.
SCALED_RANGE = 1e4


@dataclass(frozen=True)
class ProgramSolution:
    """The best placement that was found, and whether it is proved to be the best."""

    agents: Ints
    bound: float  # No placement costs less.
    proved: bool


@dataclass
class Program:
    """An integer program that minimises the items' costs, plus the greatest of the cuts on the seats that they use.

    `costs` has k + 1 columns, the last for leaving an item out. An item that may not be declined is left out only if,
    at its turn, none of its allowed agents has room.
    """

    costs: Floats
    sizes: Ints
    seats: Ints
    may_decline: np.ndarray
    cuts: list[tuple[float, Floats]] = field(default_factory=list)  # cost >= constant + slope @ used
    caps: list[tuple[Ints, int]] = field(default_factory=list)  # used[agents].sum() <= seats
    minimums: Ints | None = None
    toll: float = 0.0  # What a seat short of a minimum costs.

    @cached_property
    def spread(self) -> float:
        """The range of the allowed costs, or 1 if they are all the same."""
        return float(self.costs.max(where=self.costs < np.inf, initial=-np.inf) - self.costs.min()) or 1.0

    @property
    def tie(self) -> float:
        """Costs that differ by no more than this count as equal."""
        return TIE * self.spread

    @property
    def usable_seats(self) -> Ints:
        """The seats, but no more than all the items could take."""
        return self.seats.clip(max=self.sizes.sum())

    def cost_of(self, agents: Ints) -> float:
        """A placement's cost, with the tolls for unmet minimums and without the cuts."""
        return total_cost(self.costs, agents) + self.toll * float(self.shortfall_of(agents))

    def shortfall_of(self, agents: Ints) -> int:
        """How many seats a placement leaves short of the minimums."""
        if self.minimums is None:
            return 0
        return int((self.minimums - seats_used(agents, self.sizes, len(self.seats))).clip(0).sum())

    def solve(self, nodes: int) -> ProgramSolution | None:
        """The best placement found within a count of search nodes, or None if there is none."""
        with not_counted():
            from scipy import optimize, sparse  # Slow to import, and most studies never need it.

        agent_count = len(self.seats)
        item, agent = np.nonzero(np.isfinite(self.costs) & (np.append(self.seats, np.inf) >= self.sizes[:, None]))
        if len(np.unique(item)) < len(self.costs):
            return None
        floor = np.where(np.isfinite(self.costs), self.costs, np.inf).min(axis=1)
        cost, pairs = self.costs[item, agent] - floor[item], np.arange(len(item))
        scale = SCALED_RANGE / (max(cost.max(), *(np.abs(slope).max() for _, slope in self.cuts), 0) or 1.0)
        # The variables are the pairs, each agent's shortfall if there are minimums, and the cuts' value above `base`.
        tolls = np.full(0 if self.minimums is None else agent_count, self.toll)
        width, base = len(pairs) + len(tolls) + 1, self.cuts[0][0] if self.cuts else 0.0
        once = sparse.csr_array((np.ones(len(pairs)), (item, pairs)), (len(self.costs), width))
        used = sparse.csr_array((self.sizes[item] * 1.0, (agent, pairs)), (agent_count + 1, width))[:-1]
        rules: list[tuple[Any, Any, Any]] = [(once, 1, 1), (used, 0, self.usable_seats)]
        rules += [(used[agents].sum(axis=0), -np.inf, seats) for agents, seats in self.caps]
        if self.minimums is not None:
            rules.append((used + sparse.eye_array(agent_count, width, k=len(pairs)), self.minimums, np.inf))
        if turns := self._left_out_in_turn_rows(item, agent, width):
            rules.append((sparse.vstack([sparse.csr_array(row[None]) for row in turns]), 0, np.inf))
        if self.cuts:
            rows = -scale * np.array([slope for _, slope in self.cuts]) @ used
            rows[:, -1] = 1
            rules.append((rows, [scale * (constant - base) for constant, _ in self.cuts], np.inf))
        free = np.inf if self.cuts else 0.0
        options = {"mip_rel_gap": 0, "node_limit": nodes, "presolve": False}
        found = highs.milp(
            np.r_[scale * cost, scale * tolls, 1.0],
            integrality=np.r_[np.ones(width - 1), 0],
            bounds=optimize.Bounds(np.r_[np.zeros(width - 1), -free], np.r_[np.ones(len(pairs)), tolls + np.inf, free]),
            constraints=[optimize.LinearConstraint(*rule) for rule in rules],
            options=options,
        )
        if found.status == 2:
            return None
        if found.x is None:
            raise RunError(f"HiGHS found no placement within {nodes:,} nodes: {found.message}")
        chosen = agent[found.x[: len(pairs)] > 0.5]
        bound = found.mip_dual_bound / scale + base + floor.sum()
        return ProgramSolution(np.where(chosen == agent_count, NOWHERE, chosen), float(bound), found.status == 0)

    def _left_out_in_turn_rows(self, item: Ints, agent: Ints, width: int) -> list[Floats]:
        """Rows >= 0 that let an item be left out only once earlier items have filled its agents."""
        rows = []
        for out in np.flatnonzero((agent == len(self.seats)) & ~self.may_decline[item]):
            for option in agent[(item == item[out]) & (agent < len(self.seats))]:
                row = np.zeros(width)
                earlier = np.flatnonzero((item < item[out]) & (agent == option))
                row[earlier] = self.sizes[item[earlier]]
                row[out] = -min(self.seats[option] - self.sizes[item[out]] + 1, row.sum() + 1)
                if row.sum() < 0:  # They cannot fill this one, so the item is never left out.
                    rows.append(row)
                    break
                rows.append(row)
        return rows


def seats_used(agents: Ints, sizes: Ints, agent_count: int) -> Ints:
    """The seats that a placement takes at each agent."""
    placed = agents != NOWHERE
    return np.bincount(agents[placed], sizes[placed], agent_count).astype(np.int64)


def total_cost(costs: Floats, agents: Ints) -> float:
    """A placement's cost. `costs` has a last column for unplaced items, which -1 picks on purpose."""
    return float(costs[np.arange(len(agents)), agents].sum())
