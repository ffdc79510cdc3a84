"""The time left, on a made-up clock."""

import pytest

from dynassign.mechanisms.custom import Custom
from dynassign.scheduling.estimate import timed_seconds
from dynassign.scheduling.progress import Progress, SentTask
from dynassign.scheduling.tasks import SeriesTimes, TaskBatch
from dynassign.scheduling.timings import WorkTally
from tests.scheduling.simulation import own, simulate, workload


@pytest.mark.parametrize(("cores", "seconds", "each"), [(2, 2, 100), (512, 2, 60), (16, 100, 10)])
def test_it_holds_for_a_slow_rule_of_a_users_that_follows_cheap_ones(cores, seconds, each):
    load = workload(["random", own()], cores * each, order="shuffled")
    run = simulate(load, lambda unit: seconds if isinstance(unit.mechanism, Custom) else unit.seconds, cores)
    assert run.statuses[0][1].seconds_left is None
    forecasts = run.forecasts_over_truth(0.12, 0.8)
    assert 0.8 < min(forecasts) <= max(forecasts) < 1.1


@pytest.mark.parametrize("slow", ["setting", "cohort"])
def test_quick_units_of_a_users_rule_do_not_speak_for_its_slow_ones(slow):
    load = workload([own(effort=[1, 2])], 200, cohorts=4, order="shuffled")
    last = load.to_play[-1][1].first

    def seconds_of(unit):
        is_like_last = unit.cohort is last.cohort if slow == "cohort" else unit.mechanism is last.mechanism
        return 10 if is_like_last and isinstance(unit.mechanism, Custom) else 0.02

    run = simulate(load, seconds_of, 64)
    told = [(run.now - moment, status.seconds_left) for moment, status in run.statuses if status.seconds_left]
    assert len(told) > 30 and all(0.6 < said / truth < 1.3 for truth, said in told if truth > 20)


def test_compiling_is_not_taken_for_the_pace():
    run = simulate(workload(["random"], 4000), lambda unit: 0.05, 2, compiling=18)
    forecasts = run.forecasts_over_truth(0.2, 0.9)
    assert 0.9 < min(forecasts) <= max(forecasts) < 1.1


def one_unit_under_way(is_split=False):
    load = workload([own()], 1)
    data, series = load.to_play[-1]
    progress, task = Progress([series], load.timings), SentTask(data, TaskBatch([series]), is_split)
    progress.note_sent(task)
    return load, progress, task


@pytest.mark.parametrize("is_split", [False, True])
def test_one_long_unit_is_timed_by_its_steps_after_the_first(is_split):
    load, progress, task = one_unit_under_way(is_split)
    unit = load.to_play[-1][1].first
    assert progress.status(0, cores=8) == (0, None)
    for now in (30, 40):
        task.note_step(unit, 0.1, now)
    assert progress.status(40, cores=8) == pytest.approx((0.2, 80))


def test_no_time_is_given_while_the_last_task_is_long_overdue():
    load, progress, _ = one_unit_under_way()
    load.timings.record(load.to_play[-1][1].first, [100])
    assert [progress.status(now, cores=8).seconds_left for now in (0, 60, 200)] == pytest.approx([100, 40, None])


def test_a_setting_is_taken_to_be_like_its_mechanisms_others_until_it_is_timed():
    load = workload([own(effort=1), own(effort=2)], 1)
    quick, slow = (series.first for _, series in load.to_play[-2:])
    load.timings.record(quick, *SeriesTimes([9, 1, 3], began_cold=True))
    assert load.timings.seconds(slow) == pytest.approx(2)
    load.timings.record(slow, [50])
    assert [load.timings.seconds(unit) for unit in (quick, slow)] == pytest.approx([2, 50])


def test_a_run_starts_from_the_estimates_measurements():
    load = workload([{"name": "min_risk", "draws": 200}], 50)
    work = WorkTally(load.timings, [series for _, series in load.to_play])
    assert not work.is_timed
    assert timed_seconds(load) == work.seconds != load.seconds
    assert work.is_timed
