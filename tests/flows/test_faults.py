"""Real kills in mid-run. Each must end in the tables of an undisturbed run."""

import os
import signal
import subprocess
import sys

import pytest

from benchmarks.faults import Moment, trials
from dynassign import load
from tests.flows.api import ask, cancel, last_states
from tests.processes import Family, dask_cluster, wait_for
from tests.studies import COMMAND, SMALL, assert_same_tables, command, play, write_study

pytestmark = pytest.mark.slow

# Its own rule sleeps, so the run lasts long enough to be hit, on any machine.
SLOW = "import time\n\ndef rule(arrival):\n    time.sleep(0.003)\n    return arrival.costs.argmin()\n"


def job_in(folder, replicates):
    (folder / "slow_rule.py").write_text(SLOW)
    keys = SMALL | {"replicates": replicates, "mechanisms": [*SMALL["mechanisms"], "slow_rule:rule"]}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return write_study(folder / "study.yaml", keys), play(keys, workers=8)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return job_in(tmp_path_factory.mktemp("job"), 30)


def started(job, out, *more):
    run = Family([*COMMAND, "run", job[0], "--out", out, *more], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    wait_for(lambda: len(list(out.glob("units/*"))) >= 2 or run.poll() is not None)
    assert run.poll() is None, run.stderr.read()
    return run


def assert_resumes(job, out):
    command("run", job[0], "--out", out, "--engine", "inline", "--workers", 8)
    results = load(out)
    assert results.run["units_reused"] > 0 < results.run["units_computed"]
    assert_same_tables(results, job[1])


@pytest.mark.parametrize("workers", [1, 2])
def test_a_lost_local_worker_needs_no_rerun(job, tmp_path, prefect_server, workers):
    with started(job, tmp_path, "--workers", workers) as run:
        next(process for process in run.members() if "spawn_main" in " ".join(process.cmdline())).kill()
        assert not (tmp_path / "run.json").exists()
        assert run.wait(300) == 0, run.stderr.read()
    assert_same_tables(load(tmp_path), job[1])


@pytest.mark.parametrize(("partition", "replicates"), [("cohorts", 20), ("draws", 4)])
def test_nor_does_a_lost_remote_worker_without_the_users_files(tmp_path_factory, prefect_server, partition, replicates):
    job, out = job_in(tmp_path_factory.mktemp("job"), replicates), tmp_path_factory.mktemp("out")
    with (
        dask_cluster() as (address, _, workers),
        started(job, out, "--scheduler", address, "--partition", partition) as run,
    ):
        workers[0].kill()
        assert not (out / "run.json").exists()
        assert run.wait(400) == 0, run.stderr.read()
    assert_same_tables(load(out), job[1])


def test_a_killed_caller_leaves_no_process_and_no_lock(job, tmp_path):
    with started(job, tmp_path) as run:
        assert len(run.members()) >= 4
        run.kill()
        wait_for(lambda: not run.members(), 20)
    assert_resumes(job, tmp_path)


@pytest.mark.parametrize(
    ("engine", "number"), [("prefect", signal.SIGINT), ("prefect", signal.SIGTERM), ("inline", signal.SIGINT)]
)
def test_ctrl_c(job, tmp_path, engine, number):
    with started(job, tmp_path, "--engine", engine) as run:
        os.killpg(run.pid, number)
        said = run.communicate(timeout=60)[1]
        assert (run.returncode, "Traceback" in said, "same command again" in said) == (1, False, True), said
        wait_for(lambda: not run.members(), 5)
    assert_resumes(job, tmp_path)


def test_ctrl_c_shows_as_cancelled(job, tmp_path, prefect_server):
    with started(job, tmp_path, "--workers", 1, "--set", "replicates=4000") as run:
        os.killpg(run.pid, signal.SIGINT)
        assert run.communicate(timeout=60)[1].splitlines()[-1].startswith("Stopped.")
    assert last_states(prefect_server) == ("CANCELLED", {"COMPLETED", "CANCELLED"})


def test_so_it_does_for_scoring(tmp_path, prefect_server):
    command("generate", tmp_path / "people.csv", "--people", 1000, "--locations", 3, "--quarters", 3)
    columns = ["--id", "case", "--arrival", "arrived", "--placed-at", "location", "--outcome", "employed"]
    with dask_cluster(workers=0) as (address, _, _):
        words = [*COMMAND, "score", "people.csv", *columns, "--out", "items.csv", "--scheduler", address]
        with Family(words, cwd=tmp_path, stderr=subprocess.PIPE) as score:
            fitting = {"task_runs": {"name": {"any_": ["fit the models"]}, "state": {"type": {"any_": ["RUNNING"]}}}}
            wait_for(lambda: ask("POST", f"{prefect_server}/task_runs/filter", fitting))
            os.killpg(score.pid, signal.SIGINT)
            assert score.communicate(timeout=60)[1].splitlines()[-1].startswith("Stopped.")
    assert last_states(prefect_server) == ("CANCELLED", {"COMPLETED", "CANCELLED"})


def test_a_script_still_gets_its_interrupt(job, tmp_path, prefect_server):
    call = f"dynassign_flows.backtest({str(job[0])!r}, 'out', workers=1, settings=['replicates=4000'])"
    script = f"import dynassign_flows\ntry: {call}\nexcept KeyboardInterrupt: print('interrupted')"
    with Family([sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE) as run:
        wait_for(lambda: list(tmp_path.glob("out/units/*")) or run.poll() is not None)
        os.killpg(run.pid, signal.SIGINT)
        assert run.communicate(timeout=60)[0] == "interrupted\n"
    assert last_states(prefect_server) == ("CANCELLED", {"COMPLETED", "CANCELLED"})


def test_cancelling_in_prefect_stops_the_run(job, tmp_path, prefect_server):
    with started(job, tmp_path, "--workers", 1, "--set", "replicates=4000") as run:
        runs = f"{prefect_server}/flow_runs"
        own = ask("POST", f"{runs}/filter", {"sort": "START_TIME_DESC", "limit": 1})[0]["id"]
        cancel(prefect_server, own)
        said = run.communicate(timeout=120)[1]
        assert (run.returncode, "Traceback" in said) == (1, False), said
        assert "cancelled in Prefect" in said.splitlines()[-1]
        wait_for(lambda: not run.members(), 20)
    assert last_states(prefect_server) == ("CANCELLED", {"COMPLETED", "CANCELLED"})
    assert not (tmp_path / "run.json").exists()
    assert_resumes(job, tmp_path)


def test_a_killed_scheduler(job, tmp_path, prefect_server):
    with dask_cluster() as (address, scheduler, _), started(job, tmp_path, "--scheduler", address) as run:
        scheduler.kill()
        said = run.communicate(timeout=120)[1]
        assert (run.returncode, "Traceback" in said, "scheduler was lost" in said) == (1, False, True), said
    assert_resumes(job, tmp_path)


def test_a_failed_unit_is_named_and_the_last_tables_stay(tmp_path, prefect_server):
    (tmp_path / "bad_rule.py").write_text("def rule(arrival):\n    print('hello')\n    raise KeyError('oops')\n")
    good = play(SMALL, tmp_path / "out")
    study = write_study(tmp_path / "s.yaml", SMALL | {"mechanisms": ["bad_rule:rule", "mirror_descent"]})
    done = command("run", study, "--out", tmp_path / "out", "--workers", 1, status=1)
    assert "8 of 12 units failed" in done.stderr
    assert "bad_rule:rule {}, cohort 2015-11-20..2015-12-10, replicate 0: KeyError" in done.stderr
    assert not done.stdout
    assert_same_tables(load(tmp_path / "out"), good)
    assert play(SMALL | {"mechanisms": ["mirror_descent"]}, tmp_path / "out").run["units_computed"] == 0


def test_kills_while_the_tables_are_built_and_replaced(tmp_path, prefect_server):
    chosen = [Moment("worker", "building", 1), Moment("caller", "replacing", 3), Moment("scheduler", "building", 0)]
    assert [seen for _, seen in trials(chosen, tmp_path)] == ["new", "refused", "old"]
