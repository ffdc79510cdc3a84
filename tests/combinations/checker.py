"""Checks a study's results against its own CSV files. It imports nothing from dynassign.

The files do not say how odd seats are rounded when they are divided among cohorts or groups. So for `per`,
`supply_ratio` and `by_group` the checker is also handed the division, holds it to what the files do say, and then
holds the placements to it. Whatever the division, no agent may exceed the total that the files give it.
"""

import csv
import datetime
import itertools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import yaml
from scipy.optimize import LinearConstraint, milp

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
        self.caps = Caps(self.study, self.rows, {row["id"]: row for row in _read(folder / "costs.csv")})
        self.may_overflow = self.study["overflow"] or any(limit["overflow"] for limit in self.study["limits"])
        self.cohorts = defaultdict(list)
        for item in self.items.values():
            cut = self.study["cohorts"]
            self.cohorts[item["day"][:7] if "every" in cut else item["wave"] if cut else "all"].append(item)

    def faults(self, results, divisions):
        """Each fault as a kind and its details. `divisions` has each cohort's `Limits` at each of its arrivals."""
        assignments, notices = results.assignments, results.run["notices"]
        shares = results.by_limit[results.by_limit.mechanism == "optimal"]
        yield from self.caps.share_faults(shares)
        if set(assignments.cohort) != set(self.cohorts):
            yield "cohorts", sorted(set(assignments.cohort))
            return
        if "per" in self.capacity and "supply_ratio" not in self.capacity:
            yield from self._period_faults(divisions)
        for name, logged in self.cohorts.items():
            limits = divisions[name]
            yield from self._division_faults(logged, limits, notices)
            outcomes, most = {}, self.caps.most_in(shares[shares.cohort == name])
            for setting, rows in assignments[assignments.cohort == name].groupby(["mechanism", "params"]):
                arrivals = [self.items[item] for item in rows.item]
                agents = [agent if isinstance(agent, str) else None for agent in rows.agent]
                reported, by_limit, by_cohort = (
                    table[(table.cohort == name) & (table.mechanism == setting[0]) & (table.params == setting[1])]
                    for table in (results.by_agent, results.by_limit, results.by_cohort)
                )
                found = [
                    *self._placement_faults(setting[0], logged, arrivals, agents, limits, most, by_cohort),
                    *self._figure_faults(arrivals, agents, rows.value.tolist(), reported, limits),
                    *self.caps.figure_faults(arrivals, agents, most, by_limit),
                ]
                yield from ((kind, (name, setting, details)) for kind, details in found)
                excess = by_cohort.seats_over.sum() + by_limit.over.sum()
                left_out = by_cohort.people_unplaced.sum() * self.may_overflow
                outcome = left_out, excess, reported.seats_short.sum(), self.sign * rows.value.sum()
                outcomes[setting] = tuple(np.round(outcome, 6).tolist())
                if setting[0] == "optimal":
                    optimal, best = outcomes[setting], self._best(arrivals, limits, most)
                    if not np.allclose(optimal, best, atol=1e-3):
                        yield "optimal is not the best", (name, optimal, best)
            yield from (("optimal is no bound", (name, one)) for one, outcome in outcomes.items() if outcome < optimal)
            if optimal[2] and not any("all the minimums" in line for line in notices):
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

    def _placement_faults(self, mechanism, logged, arrivals, agents, limits, most, by_cohort):
        if self.study["order"] != "bootstrap" and Counter(_ids(arrivals)) != Counter(_ids(logged)):
            yield "other items were placed", None
        # Where the file gives seats by group, it gives no total. Otherwise the total binds only if it is ever cut.
        totals = [{agent: now.total("seats", agent) for agent in self.agents} for now in limits]
        is_cut = any(after[agent] < before[agent] for before, after in itertools.pairwise(totals) for agent in after)
        if mechanism == "optimal":  # It gets the largest of each total, and may leave any item out.
            limits, is_cut = [_for_hindsight(limits)] * len(limits), False
        has_total = "by_group" in self.capacity and (is_cut or not self.study["overflow"]) and mechanism != "optimal"
        used, seats_over, batch_of = Counter(), 0, self._batches(logged)
        for place, (item, agent, now) in enumerate(zip(arrivals, agents, limits, strict=True)):
            amounts = most | now.seats | (totals[place] if has_total else {})
            excess = {own: self._excess(item, own, used, amounts) for own in self._allowed(item)}
            if agent is not None and excess.get(agent, math.inf) == math.inf:
                yield "overfilled" if agent in excess else "not allowed", (item["id"], agent)
                return
            if mechanism != "optimal":
                later = range(place + 1, len(arrivals))
                later = [row for row in later if batch_of[row] == batch_of[place]]
                waiting = [arrivals[row] for row in [place, *later]]
                all_fit = self._most_people(waiting, used, amounts, False) == sum(int(one["people"]) for one in waiting)
                behind = [arrivals[row] for row in later if all_fit or limits[row] is now]
                found = self._choice_faults(item, agent, excess, behind, used, amounts, now, len(arrivals) - place)
                yield from ((kind, item["id"]) for kind in found)
            if agent is not None:
                seats_over += self._seats_lacking(item, agent, used, amounts)
                used.update(self._uses(item, agent))
        if seats_over != by_cohort.seats_over.item():
            yield "wrong seats_over", (seats_over, by_cohort.seats_over.item())

    def _choice_faults(self, item, agent, excess, behind, used, amounts, now, remaining):
        possible, fits = [own for own in excess if excess[own] < math.inf], [own for own in excess if not excess[own]]
        if self.study["keep_room"] and not self.study["may_decline"] and behind:
            if self.may_overflow:  # A place for everyone comes before a free seat.
                possible = self._keeping_room(item, possible, behind, used, amounts, may_go_over=True)
            fits = self._keeping_room(item, [own for own in fits if own in possible], behind, used, amounts, False)
        if agent is None:
            if (fits or (possible and self.may_overflow)) and not (self.study["may_decline"] and not item["kin"]):
                yield "left out although it fits"
        elif agent not in fits:
            if fits or agent not in possible or not self.may_overflow:
                yield "went over although an agent is open" if excess[agent] else "cost a waiting item its place"
            elif min((excess[own], self.sign * float(item[own])) for own in possible) < (
                excess[agent],
                self.sign * float(item[agent]),
            ):
                yield "went further over than it had to"
        short = {own: max(now.least[self._quota(item), own] - used[self._quota(item), own], 0) for own in self.agents}
        is_urgent = self.study["horizon"] == "known" and sum(short.values()) >= remaining
        if is_urgent and any(short[own] for own in fits) and not short.get(agent):
            yield "passed over a minimum"

    def _keeping_room(self, item, choices, behind, used, amounts, may_go_over):
        """The choices after which as many people can be seated as after any."""
        seated = {agent: self._most_people([item, *behind], used, amounts, may_go_over, [agent]) for agent in choices}
        without_it = self._most_people(behind, used, amounts, may_go_over)
        return [agent for agent in choices if seated[agent] == max(without_it, *seated.values())]

    def _most_people(self, items, used, amounts, may_go_over, first_choices=None):
        """By trying every placement."""
        if not items:
            return 0
        people = [self._most_people(items[1:], used, amounts, may_go_over)] * (first_choices is None)
        for agent in self._allowed(items[0]) if first_choices is None else first_choices:
            excess = self._excess(items[0], agent, used, amounts)
            if excess == 0 or (may_go_over and excess < math.inf):
                after = used + self._uses(items[0], agent)
                people.append(int(items[0]["people"]) + self._most_people(items[1:], after, amounts, may_go_over))
        return max(people)

    def _batches(self, logged):
        if self.study["items"]["batch"] == "week":
            return [datetime.date.fromisoformat(item["day"]).isocalendar().week for item in logged]
        return [place // self.study["items"]["batch"] for place in range(len(logged))]

    def _uses(self, item, agent):
        """By what is used: a quota's seats at an agent, all of that agent's, or a limit and its holder."""
        return Counter(
            dict.fromkeys([(self._quota(item), agent), agent], int(item["people"])) | self.caps.uses(item, agent)
        )

    def _seats_lacking(self, item, agent, used, amounts):
        left = min(amounts.get(key, math.inf) - used[key] for key in [(self._quota(item), agent), agent])
        return max(int(item["people"]) - max(left, 0), 0)

    def _excess(self, item, agent, used, amounts):
        """It is infinite where the item may not go over."""
        lacking = [(self._seats_lacking(item, agent, used, amounts), self.study["overflow"])]
        for key, use in self.caps.uses(item, agent).items():
            lacking.append((round(use - max(amounts[key] - used[key], 0), 8), self.caps.overflows(key)))
        return round(sum(amount if may else math.inf for amount, may in lacking if amount > 0), 8)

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

    def _best(self, arrivals, limits, most):
        """One after the other, by integer programs: the fewest people left out if any may go over, the least excess,
        the least shortfall of the minimums, and the least cost."""
        bounds = _for_hindsight(limits)
        amounts = bounds.seats | most
        keys = list(amounts)
        pairs = [(row, agent) for row, item in enumerate(arrivals) for agent in [*self._allowed(item), None]]
        width = len(pairs) + 2 * len(keys)  # The last variables are each amount's excess, and then its shortfall.
        once, uses = np.zeros((len(arrivals), width)), np.zeros((len(keys), width))
        costs, left_out = np.zeros((2, width))
        for column, (row, agent) in enumerate(pairs):
            item = arrivals[row]
            once[row, column] = 1
            costs[column] = self.sign * (float(item[agent]) if agent else self.study["unplaced_value"])
            left_out[column] = int(item["people"]) * (agent is None) * self.may_overflow
            uses[:, column] = [self._uses(item, agent)[key] for key in keys] if agent else 0
        over, short = np.eye(len(keys), width, len(pairs)), np.eye(len(keys), width, len(pairs) + len(keys))
        gives_way = np.array([self.caps.overflows(key) if key in most else self.study["overflow"] for key in keys])
        constraints = [
            LinearConstraint(once, 1, 1),
            LinearConstraint(uses - over * gives_way[:, None], ub=[min(amounts[key], UNLIMITED) for key in keys]),
            LinearConstraint(uses + short, lb=[bounds.least.get(key, 0) for key in keys]),
        ]
        best = []
        for aim in (left_out, over.sum(axis=0), short.sum(axis=0), costs):
            whole = np.arange(width) < len(pairs)
            options = {"mip_rel_gap": 0, "presolve": False}
            best.append(milp(aim, constraints=constraints, integrality=whole, options=options).fun)
            constraints.append(LinearConstraint(aim, ub=best[-1] + 1e-4))
        return best


class Caps:
    """The study's `limits`. A cap's key is ("limit", the limit's name, its holder)."""

    def __init__(self, study, seats, costs):
        self.limits, self.costs = {limit["name"]: limit for limit in study["limits"]}, costs
        self.is_shared_out = "per" in study["capacity"]
        self.rows = {row["agent"]: row for row in seats}
        self.most = {}
        for (name, limit), (agent, row) in itertools.product(self.limits.items(), self.rows.items()):
            self.most[self._key(name, agent)] = (
                limit["total"] if "total" in limit else float(row[limit["max"]] or "inf")
            )

    def _key(self, name, agent):
        limit = self.limits[name]
        return "limit", name, "all" if "total" in limit else self.rows[agent].get(limit.get("by")) or agent

    def overflows(self, key):
        return self.limits[key[1]]["overflow"]

    def uses(self, item, agent):
        amounts = {"children": int(item["children"]), "supervisor": 1, "budget": float(self.costs[item["id"]][agent])}
        return {self._key(name, agent): amounts[name] for name in self.limits}

    def most_in(self, rows):
        """A cohort's caps. Where a period's are shared out, that is how the product did it."""
        reported = {("limit", row.limit, row.holder): row.max for row in rows.fillna(math.inf).itertuples()}
        return reported if self.is_shared_out else self.most

    def share_faults(self, rows):
        for key, whole in self.most.items() if self.is_shared_out else ():
            if not math.isclose(sum(self.most_in(own)[key] for _, own in rows.groupby("cohort")), whole, abs_tol=1e-6):
                yield "the cohorts do not add up to the period's limit", key

    def figure_faults(self, arrivals, agents, most, reported):
        used = Counter()
        for item, agent in zip(arrivals, agents, strict=True):
            used.update(self.uses(item, agent) if agent else {})
        rows = {("limit", row.limit, row.holder): row for row in reported.fillna(math.inf).itertuples()}
        if rows.keys() != most.keys():
            yield "other caps", sorted(rows)
        for key, row in rows.items():
            if not np.allclose([row.max, row.used, row.over], [most[key], used[key], max(used[key] - most[key], 0)]):
                yield "wrong by_limit", key


def _for_hindsight(limits):
    return Limits({key: max(now.seats[key] for now in limits) for key in limits[0].seats}, limits[-1].least)


def _ids(items):
    return [item["id"] for item in items]


def _read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))
