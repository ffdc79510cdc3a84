"""A cluster on a made-up clock, which drives the real queue, timings and progress without playing a unit."""

import heapq
import itertools
from collections import deque
from dataclasses import dataclass, field

from dynassign.scheduling.dispatch import Workload
from dynassign.scheduling.progress import Progress, SentTask
from dynassign.scheduling.sizing import TaskQueue
from dynassign.scheduling.tasks import SeriesTimes
from tests.studies import plan

#: What the caller spends on sending a task, and again on taking in its result.
CALLER_SECONDS = 0.004


def own_rule(arrival, effort=1):
    return int(arrival.costs.argmin())


def workload(mechanisms, replicates, cohorts=1, **keys):
    study = {
        "objective": "maximize",
        "items": {"synthetic": {"quarters": 1, "items_per_quarter": 10 * cohorts + 30, "agents": 3}},
        "cohorts": {"items": 10, "last": cohorts},
        "capacity": {"rule": "observed"},
        "replicates": replicates,
        "mechanisms": mechanisms,
    }
    return Workload.of(plan(study | keys))


def own(**settings):
    return {"name": f"{__name__}:own_rule", **settings}


@dataclass
class Simulation:
    """`seconds_of(unit)` is a unit's true time, and `cores_at(now)` the cluster's width, which may only grow."""

    load: Workload
    seconds_of: object
    cores_at: object
    compiling: float = 0.0  # What each core's first unit takes besides.
    now: float = 0.0
    played: list = field(default_factory=list)  # The key of each unit.
    lengths: list = field(default_factory=list)  # The seconds of each task, in the order in which they began.
    statuses: list = field(default_factory=list)  # With the moment of each.

    def run(self):
        waiting = TaskQueue(self.load.to_play, self.load.timings, lambda unit: False)
        progress = Progress([series for _, series in self.load.to_play], self.load.timings)
        queued, running, order = deque(), [], itertools.count()
        free_at, warm = [], []  # When each core is free, and the mechanisms that it has played.
        in_flight = 0
        while waiting or in_flight:
            cores = self.cores_at(self.now)
            while len(warm) < cores:
                heapq.heappush(free_at, (self.now, len(warm)))
                warm.append(set())
            while queued and free_at[0][0] <= self.now:
                (since, core), (sent_at, task) = heapq.heappop(free_at), queued.popleft()
                times = self._play(task.batch, warm[core])
                end = max(since, sent_at) + self.lengths[-1]
                heapq.heappush(free_at, (end, core))
                heapq.heappush(running, (end, next(order), task, times))
            if running and running[0][0] <= self.now:
                *_, task, times = heapq.heappop(running)
                waiting.put_back(task.data, task.batch.unplayed(times))
                progress.note_ended(task, times, cores)
                in_flight -= 1
                self.now += CALLER_SECONDS
            if in_flight <= 3 * cores and waiting.has_next(in_flight, cores, self.now):
                task = SentTask(*waiting.take(cores))
                progress.note_sent(task)
                in_flight += 1
                self.now += CALLER_SECONDS
                queued.append((self.now, task))
            elif running and running[0][0] > self.now:
                self.now = min(running[0][0], self.now + 0.25)
            if not self.statuses or self.now >= self.statuses[-1][0] + 1:
                self.statuses.append((self.now, progress.status(self.now, cores)))
        return self

    def _play(self, batch, warm):
        times, length = [], 0.0
        for series in batch.series:
            label = series.first.mechanism.label
            times.append(SeriesTimes([], label not in warm))
            for unit in series.units():
                times[-1].seconds.append(self.seconds_of(unit) + (0 if warm else self.compiling))
                warm.add(label)
                self.played.append(unit.key)
                length += times[-1].seconds[-1]
                if length > batch.time_limit:
                    break
            if length > batch.time_limit:
                break
        self.lengths.append(length)
        return times

    def busy(self, cores):
        return sum(self.lengths) / (cores * self.now)

    def forecasts_over_truth(self, first, last):
        """Between these shares of the run, each time left as a multiple of the true one."""
        within = [pair for pair in self.statuses if first <= pair[0] / self.now <= last]
        return [status.seconds_left / (self.now - moment) for moment, status in within]


def simulate(load, seconds_of, cores, **options):
    run = Simulation(load, seconds_of, cores if callable(cores) else lambda now: cores, **options).run()
    assert sorted(run.played) == sorted(key for _, series in load.to_play for key in series.keys)
    return run
