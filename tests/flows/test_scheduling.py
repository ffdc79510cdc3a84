import contextlib
import datetime
import glob
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import time

import httpx
import numpy as np
import pytest
import yaml

from dynassign import InputError, load
from tests.conftest import ROOT
from tests.processes import BIN, Family, free_port, wait_for
from tests.studies import COMMAND, SMALL, assert_same_tables, command, table, write_study

EVERY_MINUTE = "* * * * *"


def finished(out, unlike=None):
    with contextlib.suppress(InputError):
        results = load(out)
        return results if unlike is None or results.run["stamp"] != unlike.run["stamp"] else None


def test_a_schedule_fires_then_computes_only_an_appended_cohort_and_survives_a_bad_file(tmp_path):
    def arrivals(name, days_ago, seed):
        values = np.random.default_rng(seed).random((25, 3))
        day = datetime.date.today() - datetime.timedelta(days=days_ago)
        table(values, day=day, wave=name).assign(id=lambda rows: name + rows.id).to_csv(tmp_path / "next", index=False)
        (tmp_path / "next").rename(tmp_path / f"arrivals-{name}.csv")

    for seed, (name, days_ago) in enumerate([("first", 30), ("second", 20), ("unfinished", -1)]):
        arrivals(name, days_ago, seed)
    keys = {
        "objective": "maximize",
        "items": {"path": "arrivals-*.csv", "arrival": "day"},
        "cohorts": {"by": "wave"},
        "pool": {"within": "all"},
    }
    study = write_study(tmp_path / "study.yaml", keys | {"capacity": {"rule": "equal"}, "mechanisms": ["min_risk"]})
    out, log = tmp_path / "out", tmp_path / "log"
    with (
        log.open("w") as said,
        Family(
            [*COMMAND, "serve", study.name, "--cron", EVERY_MINUTE, "--out", "out", "--workers", 1],
            cwd=tmp_path,
            stderr=said,
        ) as serve,
    ):
        first = wait_for(lambda: finished(out), 300)
        assert set(first.by_cohort.cohort) == {"second"}
        arrivals("third", 10, 3)
        second = wait_for(lambda: finished(out, unlike=first))
        assert (set(second.by_cohort.cohort), second.run["units_computed"], second.run["units_reused"]) == (
            {"second", "third"},
            3,
            3,
        )
        (tmp_path / "arrivals-junk.csv").write_text("id,day\nx,never\n")
        wait_for(lambda: "The run failed" in log.read_text())
        assert_same_tables(load(out), second)
        time.sleep(10)  # Let the failed run report its state, so that the interrupt falls between runs.
        serve.send_signal(signal.SIGINT)
        serve.wait(90)
        wait_for(lambda: not serve.members(), 10)
    assert "Traceback" not in log.read_text()


def test_what_cannot_be_served_is_refused_at_once(tmp_path):
    study = write_study(tmp_path / "study.yaml", SMALL)
    assert "--cron" in command("serve", study, "--cron", "every monday", cwd=tmp_path, status=2).stderr
    assert (
        "shift"
        in command(
            "serve", study, "--cron", EVERY_MINUTE, "--set", "cohorts={items: 20}", cwd=tmp_path, status=2
        ).stderr
    )


@pytest.fixture
def services(tmp_path):
    if not shutil.which("docker-compose"):
        pytest.skip("docker-compose is not installed")
    environment = os.environ | {"CRON": EVERY_MINUTE}
    return yaml.safe_load(subprocess.check_output(["docker-compose", "config"], cwd=ROOT, env=environment))["services"]


def test_the_compose_file_is_valid_and_guarded(services):
    assert set(services) == {"postgres", "prefect", "scheduler", "worker", "study"}
    for service in services.values():
        assert service["healthcheck"]["test"]
        assert service["user"] != "root"
        assert all("127.0.0.1" in str(port) for port in service.get("ports", []))


@pytest.fixture
def postgres_port():
    found = glob.glob("/usr/lib/postgresql/*/bin/initdb")
    if not found:
        pytest.skip("PostgreSQL is not installed")
    user, port = {"user": "postgres"} if os.geteuid() == 0 else {}, free_port()
    with tempfile.TemporaryDirectory() as data:
        if user:
            shutil.chown(data, "postgres")
        quiet = {"cwd": data, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **user}
        subprocess.run(
            [found[0], "-D", data, "-U", "prefect", "-A", "trust", "-E", "UTF8", "--no-sync"], check=True, **quiet
        )
        server = [found[0].replace("initdb", "postgres"), "-D", data, "-h", "127.0.0.1", "-p", str(port), "-k", data]
        with subprocess.Popen(server, **quiet) as process:
            create = [
                found[0].replace("initdb", "createdb"),
                "-h",
                "127.0.0.1",
                "-p",
                str(port),
                "-U",
                "prefect",
                "prefect",
            ]
            wait_for(lambda: subprocess.run(create, **quiet).returncode == 0)
            yield port
            process.send_signal(signal.SIGQUIT)


def test_the_compose_services_work_together_as_local_processes(services, postgres_port, tmp_path):
    ports = {"5432": postgres_port} | {port: free_port() for port in ("4200", "8786", "8787", "8788")}

    def local(text):
        text = re.sub(r"0\.0\.0\.0|localhost|(?<=[/@])(postgres|prefect|scheduler)(?=:[0-9])", "127.0.0.1", text)
        text = re.sub(r"\b(5432|4200|878[678])\b", lambda found: str(ports[found[0]]), text)
        return re.sub(r"^/(results|tmp)", rf"{tmp_path}/\1", text).replace("/studies", str(ROOT / "conf"))

    def words(given):
        program, *rest = map(local, shlex.split(given) if isinstance(given, str) else given)
        return [BIN / program, *rest]

    with contextlib.ExitStack() as stack:
        for name in ("prefect", "scheduler", "worker", "study"):
            service = services[name]
            environment = {key: local(value) for key, value in service.get("environment", {}).items()}
            more = {
                "worker": ["--host", "127.0.0.1"],
                "study": ["--set", "mechanisms.min_risk.draws=20", "--set", "items.synthetic.start=2016Q1"],
            }
            process = stack.enter_context(
                Family(words(service["command"]) + more.get(name, []), environment, cwd=tmp_path)
            )
            check = words(service["healthcheck"]["test"][1:])
            wait_for(
                lambda check=check, process=process: (
                    process.poll() is not None or subprocess.run(check, capture_output=True).returncode == 0
                )
            )
            assert process.poll() is None
        results = wait_for(lambda: finished(tmp_path / "results"), 300)
        assert results.run["engine"] == "prefect"
        runs = f"http://127.0.0.1:{ports['4200']}/api/flow_runs/filter"
        wait_for(
            lambda: any(
                run["state_type"] == "COMPLETED"
                for run in httpx.post(runs, json={"sort": "EXPECTED_START_TIME_ASC"}).json()
            )
        )
