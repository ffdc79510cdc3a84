"""How units are cut into tasks, on a made-up clock."""

import pytest

from dynassign.mechanisms.custom import Custom
from dynassign.scheduling.sizing import TaskQueue, task_seconds
from tests.scheduling.simulation import own, simulate, workload


def own_takes(seconds):
    return lambda unit: seconds if isinstance(unit.mechanism, Custom) else unit.seconds


def test_tasks_grow_with_the_width_and_shrink_towards_the_end():
    assert [task_seconds(1e9, cores) for cores in (1, 16, 500, 100_000)] == pytest.approx([1, 1, 16, 60])
    assert [task_seconds(left, 500) for left in (1e5, 1e4, 1)] == pytest.approx([16, 10, 4])
    assert [task_seconds(left, 2) for left in (100, 8, 0.1)] == pytest.approx([1, 0.5, 0.05])


@pytest.mark.parametrize(("cores", "seconds", "each"), [(512, 2, 60), (512, 0.5, 240), (2, 2, 60), (2, 0.002, 9000)])
def test_a_cluster_is_kept_busy_whatever_a_users_mechanism_takes(cores, seconds, each):
    run = simulate(workload([own()], cores * each), own_takes(seconds), cores)
    assert run.busy(cores) > 0.9
    assert max(run.lengths) <= 1.5 * max(task_seconds(1e9, cores), seconds)


def test_cheap_units_beside_slow_ones_still_go_many_to_a_task():
    load = workload(["random", own()], 200, cohorts=5, order="shuffled")
    run = simulate(load, own_takes(3), 8)
    assert load.missing == 5000
    assert len(run.lengths) < 1000 + 20
    assert max(run.lengths) < 4


def test_a_slow_setting_that_comes_last_is_timed_first():
    load = workload(["random", own(effort=1), own(effort=2)], 100, order="shuffled")
    waiting = TaskQueue(load.to_play, load.timings, lambda unit: False)
    first_tasks = [[unit.mechanism.params for unit in waiting.take(2)[1].units()] for _ in range(2)]
    assert first_tasks == [['{"effort": 1}'], ['{"effort": 2}']]


def test_a_task_that_was_misjudged_hands_its_units_back():
    load = workload(["random"], 500)
    run = simulate(load, lambda unit: 0.7, 4)
    assert max(run.lengths) < 3
    assert run.busy(4) > 0.95


def test_compiling_does_not_make_tasks_small():
    tasks = [
        len(simulate(workload(["random"], 5000, order="shuffled"), lambda unit: 0.001, 2, compiling=seconds).lengths)
        for seconds in (0, 18)
    ]
    assert tasks[1] <= tasks[0] + 4


def test_few_quick_units_go_alone_before_their_time_is_known():
    load = workload([own()], 1000)
    waiting = TaskQueue(load.to_play, load.timings, lambda unit: False)
    assert waiting.has_next(in_flight=50, cores=2, seconds_run=0)
    assert not waiting.has_next(in_flight=400, cores=2, seconds_run=0)
    assert waiting.has_next(in_flight=400, cores=2, seconds_run=30)


def test_a_cluster_that_grows_in_mid_run_is_filled():
    run = simulate(workload([own()], 30_000), own_takes(2), lambda now: 2 if now < 100 else 512)
    assert sum(run.lengths) / (2 * 100 + 512 * (run.now - 100)) > 0.9


def test_the_replicates_of_a_setting_stay_together():
    load = workload(["random"], 50, cohorts=3, order="shuffled")
    run = simulate(load, lambda unit: unit.seconds, 1)
    assert run.played == [key for _, series in load.to_play for key in series.keys]
