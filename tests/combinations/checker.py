"""Checks a study's results against its own CSV files. It imports nothing from dynassign.

The files do not say how odd seats are rounded when they are divided among cohorts or groups. So for `per`,
`supply_ratio` and `by_group` the checker is also handed the division, holds it to what the files do say, and then
holds the placements to it. Whatever the division, no agent may exceed the total that the files give it.
"""

import csv
import itertools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import yaml
from scipy.optimize import Bounds, LinearConstraint, milp

#: Seats from this many on stand for unlimited.
UNLIMITED = 10**6


@dataclass
class Limits:
    """What holds when one item arrives, by (group, agent). The group is "" if all share the seats."""

    seats: dict
    least: dict

    def total(self, part, agent):
        count = sum(count for (_, own), count in getattr(self, part).items() if own == agent)
        return math.inf if count >= UNLIMITED else count


class Checker:
    def __init__(self, folder):
        self.study = yaml.safe_load((folder / "study.yaml").read_text())
        self.capacity = self.study["capacity"]
        self.items = {row["id"]: row for row in _read(folder / "items.csv")}
        self.rows = sorted(_read(folder / "seats.csv"), key=lambda row: row.get("since", ""))
        self.agents = list(dict.fromkeys(row["agent"] for row in self.rows))
        self.sign = -1 if self.study["objective"] == "maximize" else 1
        self.has_quotas = "group" in self.capacity or "by_group" in self.capacity
        self.cohorts = defaultdict(list)
        for item in self.items.values():
            cut = self.study["cohorts"]
            self.cohorts[item["day"][:7] if "every" in cut else item["wave"] if cut else "all"].append(item)

    def faults(self, assignments, by_agent, notices, divisions):
        """Each fault as a kind and its details. `divisions` has each cohort's `Limits` at each of its arrivals."""
        if set(assignments.cohort) != set(self.cohorts):
            yield "cohorts", sorted(set(assignments.cohort))
            return
        if "per" in self.capacity and "supply_ratio" not in self.capacity:
            yield from self._period_faults(divisions)
        for name, logged in self.cohorts.items():
            limits = divisions[name]
            yield from self._division_faults(logged, limits, notices)
            outcomes = {}
            for setting, rows in assignments[assignments.cohort == name].groupby(["mechanism", "params"]):
                arrivals = [self.items[item] for item in rows.item]
                agents = [agent if isinstance(agent, str) else None for agent in rows.agent]
                reported = by_agent[
                    (by_agent.cohort == name) & (by_agent.mechanism == setting[0]) & (by_agent.params == setting[1])
                ]
                found = [
                    *self._placement_faults(setting[0], logged, arrivals, agents, limits),
                    *self._figure_faults(arrivals, agents, rows.value.tolist(), reported, limits),
                ]
                yield from ((kind, (name, setting, details)) for kind, details in found)
                outcomes[setting[0], setting[1]] = reported.seats_short.sum(), self.sign * rows.value.sum()
                if setting[0] == "optimal":
                    optimal, best = outcomes[setting], self._best(arrivals, limits)
                    if not np.allclose(optimal, best, atol=1e-6):
                        yield "optimal is not the best", (name, optimal, best)
            for setting, (short, cost) in outcomes.items():
                if short < optimal[0] or (short == optimal[0] and cost < optimal[1] - 1e-6):
                    yield "optimal is no bound", (name, setting)
            if optimal[0] and not any("all the minimums" in line for line in notices):
                yield "a missed minimum is not said", name

    def _in_file(self, day):
        """The file's own figures on this day. A blank minimum leaves the last one that was given."""
        seats, least = {}, {}
        for row in self.rows:
            key = row.get("origin", ""), row["agent"]
            if row.get("since", "") <= day:
                seats[key] = math.inf if row["seats"] == "inf" else int(row["seats"])
                least[key] = int(row.get("least") or least.get(key, 0))
        return Limits(seats, {key: min(least[key], seats[key]) for key in seats})

    def _as_in_file(self, limits, part):
        """A division's figures, summed up to the rows that the file has."""
        if "group" in self.capacity:
            return {key: math.inf if count >= UNLIMITED else count for key, count in getattr(limits, part).items()}
        return {("", agent): limits.total(part, agent) for agent in self.agents}

    def _period_faults(self, divisions):
        for part in ("seats", "least"):
            shares = [self._as_in_file(limits[0], part) for limits in divisions.values()]
            for key, whole in getattr(self._in_file(""), part).items():
                if sum(share[key] for share in shares) != whole:
                    yield f"the cohorts do not add up to the period's {part}", key

    def _division_faults(self, logged, limits, notices):
        if any(not 0 <= now.least[key] <= now.seats[key] for now in limits for key in now.seats):
            yield "a minimum is above its seats", None
        if "supply_ratio" in self.capacity:
            yield from self._ratio_faults(logged, limits[0], notices)
        elif "per" not in self.capacity:
            for part, (item, now) in itertools.product(("seats", "least"), zip(logged, limits, strict=True)):
                if self._as_in_file(now, part) != getattr(self._in_file(item["day"]), part):
                    yield f"the {part} are not the file's", item["id"]
        if "by_group" in self.capacity:
            for one, other in itertools.permutations(limits, 2):
                for (group, agent), count in one.seats.items():
                    if one.total("seats", agent) <= other.total("seats", agent) and count > other.seats[group, agent]:
                        yield "a revision moves a seat between groups", (group, agent)
                        return

    def _ratio_faults(self, logged, limits, notices):
        whole, seats, least = self._in_file(""), self._as_in_file(limits, "seats"), self._as_in_file(limits, "least")
        for group in {group for group, _ in whole.seats}:
            keys = [key for key in whole.seats if key[0] == group]
            need = sum(int(item["people"]) for item in logged if group in ("", item["origin"]))
            wanted = math.ceil(Fraction(str(self.capacity["supply_ratio"])) * need)
            given, weight = sum(seats[key] for key in keys), sum(whole.seats[key] for key in keys)
            may_have_none = "per" in self.capacity or not weight
            if given != wanted and (given or not may_have_none):
                yield "the seats are not the ratio's", group
            for key in keys if weight and "per" not in self.capacity else []:
                if abs(seats[key] - wanted * whole.seats[key] / weight) >= 1:
                    yield "the seats are out of proportion", key
                if least[key] != whole.least[key] * seats[key] // max(whole.seats[key], 1):
                    yield "a minimum is out of proportion", key
        if any(whole.least.values()) and not any("rescales each minimum" in line for line in notices):
            yield "a rescaled minimum is not said", None

    def _allowed(self, item):
        return [agent for agent in self.agents if item[agent] and item["kin"] in ("", agent)]

    def _quota(self, item):
        return item["origin"] if self.has_quotas else ""

    def _placement_faults(self, mechanism, logged, arrivals, agents, limits):
        if self.study["order"] != "bootstrap" and Counter(_ids(arrivals)) != Counter(_ids(logged)):
            yield "other items were placed", None
        if mechanism == "optimal":  # It gets the largest of each total, and may leave any item out.
            totals = [{agent: max(now.total("seats", agent) for now in limits) for agent in self.agents}] * len(limits)
            limits = [_for_hindsight(limits)] * len(limits)
        else:
            totals = [{agent: now.total("seats", agent) for agent in self.agents} for now in limits]
        taken, at_agent = Counter(), Counter()
        for place, (item, agent, now, total) in enumerate(zip(arrivals, agents, limits, totals, strict=True)):
            quota, size = self._quota(item), int(item["people"])
            fits = [own for own in self._allowed(item) if taken[quota, own] + size <= now.seats[quota, own]]
            if "group" not in self.capacity:  # Where the file gives seats by group, it gives no total.
                fits = [own for own in fits if at_agent[own] + size <= total[own]]
            if agent is not None and agent not in fits:
                yield "overfilled" if agent in self._allowed(item) else "not allowed", (item["id"], agent)
            if mechanism != "optimal":
                if agent is None and fits and not (self.study["may_decline"] and not item["kin"]):
                    yield "left out although it fits", item["id"]
                short = {own: max(now.least[quota, own] - taken[quota, own], 0) for own in self.agents}
                is_urgent = self.study["horizon"] == "known" and sum(short.values()) >= len(arrivals) - place
                if is_urgent and any(short[own] for own in fits) and not short.get(agent):
                    yield "passed over a minimum", item["id"]
            taken[quota, agent] += size
            at_agent[agent] += size

    def _figure_faults(self, arrivals, agents, values, reported, limits):
        taken = Counter()
        for item, agent, value in zip(arrivals, agents, values, strict=True):
            taken[self._quota(item), agent] += int(item["people"])
            if value != (float(item[agent] or "nan") if agent else self.study["unplaced_value"]):
                yield "a wrong value", item["id"]
        for row in reported.itertuples():
            keys = [key for key in limits[-1].least if key[1] == row.agent]
            if row.seats_used != sum(taken[key] for key in keys):
                yield "wrong seats_used", row.agent
            if row.seats_short != sum(max(limits[-1].least[key] - taken[key], 0) for key in keys):
                yield "wrong seats_short", row.agent

    def _best(self, arrivals, limits):
        """The least shortfall of the minimums, and then the least cost, by an integer program."""
        bounds = _for_hindsight(limits)
        keys = list(bounds.seats)
        pairs = [(row, agent) for row, item in enumerate(arrivals) for agent in [*self._allowed(item), None]]
        once, uses = np.zeros((len(arrivals), len(pairs) + len(keys))), np.zeros((len(keys), len(pairs) + len(keys)))
        costs = np.zeros(len(pairs) + len(keys))  # The last variables are the seats short.
        for column, (row, agent) in enumerate(pairs):
            item = arrivals[row]
            once[row, column] = 1
            costs[column] = self.sign * (float(item[agent]) if agent else self.study["unplaced_value"])
            if agent:
                uses[keys.index((self._quota(item), agent)), column] = int(item["people"])
        short = np.eye(len(keys), len(costs), len(pairs))
        constraints = [
            LinearConstraint(once, 1, 1),
            LinearConstraint(uses, ub=[min(bounds.seats[key], UNLIMITED) for key in keys]),
            LinearConstraint(uses + short, lb=[bounds.least[key] for key in keys]),
        ]
        toll = 2 * len(arrivals)  # More than all the values can differ by.
        found = milp(
            costs + toll * short.sum(axis=0),
            constraints=constraints,
            integrality=np.ones(len(costs)),
            bounds=Bounds(0, np.inf),
            options={"mip_rel_gap": 0},
        ).x.round()
        return (short @ found).sum(), costs @ found


def _for_hindsight(limits):
    return Limits({key: max(now.seats[key] for now in limits) for key in limits[0].seats}, limits[-1].least)


def _ids(items):
    return [item["id"] for item in items]


def _read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))
