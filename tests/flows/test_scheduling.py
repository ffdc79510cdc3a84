import contextlib
import datetime
import glob
import hashlib
import http.server
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
from pathlib import Path

import httpx
import numpy as np
import pytest
import yaml
from prefect.settings import PREFECT_API_URL, temporary_settings

from dynassign import InputError, load
from dynassign.inputs.study_file import read_study
from dynassign_flows import alerting, scheduling
from tests.conftest import ROOT
from tests.flows.api import ask, cancel, last_states
from tests.flows.relay import Relay
from tests.processes import BIN, Family, free_port, wait_for
from tests.refusals import refused
from tests.studies import COMMAND, SMALL, assert_same_tables, command, table, write_study

EVERY_MINUTE = "* * * * *"
PASSWORD = "p@ss/w:rd#%41 ?"
GATED = """
import os, time

def rule(arrival):
    if not os.path.exists({gate!r} + "-open"):
        open({gate!r}, "w").close()
    while not os.path.exists({gate!r} + "-open"):
        time.sleep(0.05)
    return arrival.costs.argmin()
"""


def finished(out):
    with contextlib.suppress(InputError):
        return load(out)


class Serving:
    """`dynassign serve` on a schedule that never fires, and the API by which its runs are started."""

    def __init__(self, stack, folder, *more, url=None):
        self.log = folder / "log"
        environment = {"PREFECT_RUNNER_POLL_FREQUENCY": "1", "PREFECT_CLIENT_MAX_RETRIES": "1"}
        environment |= {"PREFECT_API_URL": url} if url else {}
        arguments = [*COMMAND, "serve", "study.yaml", "--cron", "0 0 29 2 *", "--out", "out", *more]
        said = stack.enter_context(self.log.open("w"))
        self.process = stack.enter_context(Family(arguments, environment, cwd=folder, stderr=said))
        self.url = self.says(r"API is (\S+)\.")[1]
        self._own = {"deployments": {"name": {"like_": hashlib.sha256(bytes(folder / "out")).hexdigest()[:6]}}}

    def says(self, pattern):
        wait_for(lambda: self.process.poll() is not None or re.search(pattern, self.log.read_text()))
        assert self.process.poll() is None, self.log.read_text()
        return re.search(pattern, self.log.read_text())

    def deployment(self):
        return wait_for(lambda: ask("POST", f"{self.url}/deployments/filter", self._own))[0]

    def trigger(self):
        return ask("POST", f"{self.url}/deployments/{self.deployment()['id']}/create_flow_run", {})["id"]

    def state(self, run):
        return ask("GET", f"{self.url}/flow_runs/{run}")["state_type"]

    def ending(self, run):
        wait_for(lambda: self.state(run) in {"COMPLETED", "FAILED", "CANCELLED", "CRASHED"})
        return self.state(run)

    def stop(self, number):
        self.process.send_signal(number)
        assert self.process.wait(120) == 0
        wait_for(lambda: not self.process.members(), 20)
        assert not re.search("Traceback|Error logging|Warning", self.log.read_text())


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def gate(tmp_path):
    """A study whose runs make this file when they begin to play, and go on once there is a `gate-open`."""
    gate = tmp_path / "gate"
    (tmp_path / "gated.py").write_text(GATED.format(gate=str(gate)))
    write_study(tmp_path / "study.yaml", SMALL | {"mechanisms": ["gated:rule"]})
    return gate


@pytest.mark.slow
def test_runs_compute_only_an_appended_cohort_and_survive_a_bad_file(tmp_path, stack):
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
    write_study(tmp_path / "study.yaml", keys | {"capacity": {"rule": "equal"}, "mechanisms": ["min_risk"]})
    serving, out = Serving(stack, tmp_path, "--workers", 1), tmp_path / "out"
    assert serving.ending(serving.trigger()) == "COMPLETED"
    assert set(load(out).by_cohort.cohort) == {"second"}
    arrivals("third", 10, 3)
    assert serving.ending(serving.trigger()) == "COMPLETED"
    second = load(out)
    assert set(second.by_cohort.cohort) == {"second", "third"}
    assert (second.run["units_computed"], second.run["units_reused"]) == (3, 3)
    (tmp_path / "arrivals-junk.csv").write_text("id,day\nx,never\n")
    assert serving.ending(serving.trigger()) == "FAILED"
    serving.says("The run failed: .*arrivals-junk.csv")
    assert_same_tables(load(out), second)
    assert httpx.get(serving.url.removesuffix("api"), follow_redirects=True).is_success
    serving.stop(signal.SIGTERM)
    assert not list(Path(os.environ["PREFECT_HOME"]).glob("prefect.db*"))


@pytest.mark.slow
def test_a_cancellation_ends_one_run_and_an_interrupt_in_mid_run_ends_all(tmp_path, stack, gate, prefect_url):
    serving = Serving(stack, tmp_path, "--workers", 1, url=prefect_url)
    first, second = serving.trigger(), serving.trigger()
    wait_for(gate.exists)
    assert (serving.state(first), serving.state(second)) == ("RUNNING", "SCHEDULED")
    cancel(prefect_url, first)
    assert serving.ending(first) == "CANCELLED"
    gate.unlink()
    wait_for(gate.exists)
    serving.stop(signal.SIGINT)
    assert (serving.state(second), serving.deployment()["paused"]) == ("CANCELLED", True)
    assert last_states(prefect_url) == ("CANCELLED", {"COMPLETED", "CANCELLED"})


@pytest.mark.slow
def test_a_run_and_serve_outlast_an_outage(tmp_path, stack, gate, prefect_url):
    relay = stack.enter_context(Relay(httpx.URL(prefect_url).port))
    serving = Serving(stack, tmp_path, "--workers", 1, url=f"http://127.0.0.1:{relay.port}/api")
    run = serving.trigger()
    wait_for(gate.exists)
    relay.cut()
    (tmp_path / "gate-open").touch()
    serving.says("Computed 20 units(?s:.*)Prefect does not answer")
    assert (tmp_path / "out" / "report.html").exists()
    refused = relay.refused
    wait_for(lambda: relay.refused > refused + 4)  # Prefect's own runner gives up after three polls, each tried twice.
    relay.mend()
    assert serving.ending(run) == "COMPLETED"
    lost = serving.deployment()["id"]
    ask("DELETE", f"{prefect_url}/deployments/{lost}")  # As if the server had lost its database.
    assert serving.deployment()["id"] != lost
    assert serving.ending(serving.trigger()) == "COMPLETED"
    relay.cut()
    serving.stop(signal.SIGINT)


@pytest.mark.slow
def test_a_scheduler_file_is_stored_by_its_absolute_path(tmp_path, stack, gate, prefect_url):
    serving = Serving(stack, tmp_path, "--scheduler", "dask.json", url=prefect_url)
    assert serving.deployment()["parameters"]["scheduler"] == str(tmp_path / "dask.json")


@pytest.mark.slow
def test_what_cannot_be_served_is_refused_at_once(tmp_path):
    study = write_study(tmp_path / "study.yaml", SMALL)
    assert "--cron" in command("serve", study, "--cron", "every monday", cwd=tmp_path, status=2).stderr
    shifting = ["--cron", EVERY_MINUTE, "--set", "cohorts={items: 20}"]
    assert "shift" in command("serve", study, *shifting, cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("cron", "code"),
    [("0 0 6 1 * *", "cron_malformed"), ("0 6 1 *", "cron_malformed"), ("0 6 31 2 *", "cron_never_comes")],
)
def test_a_schedule_has_five_fields_and_a_day_that_comes(cron, code):
    with refused(code):
        scheduling.schedule_of(cron, None)


def test_the_next_runs_are_in_the_schedules_time_zone():
    runs = scheduling.next_runs(scheduling.schedule_of("30 6 1 * *", "Asia/Tokyo"))
    assert [(run.day, run.hour, run.minute, run.utcoffset().seconds) for run in runs] == [(1, 6, 30, 9 * 3600)] * 3
    assert 0 <= (runs[0] - datetime.datetime.now(datetime.UTC)).days < 31
    assert {run.hour for run in scheduling.next_runs(scheduling.schedule_of("@daily", "UTC"))} == {0}


def test_yesterday_is_that_of_the_schedules_time_zone():
    """These two zones are 26 hours apart, so at least one of them never has the host's date."""
    for zone, hours in (("Etc/GMT-14", 14), ("Etc/GMT+12", -12)):
        there = datetime.datetime.now(datetime.UTC) + datetime.timedelta(hours=hours - 24)
        assert str(scheduling.as_of_yesterday(read_study(SMALL), zone).keys["cohorts"]["as_of"]) == str(there.date())


class Inbox(http.server.ThreadingHTTPServer):
    """A local web hook, which keeps what it is sent unless it is told to fail."""

    def __init__(self):
        self.messages, self.status = [], 200

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_POST(handler):
                body = handler.rfile.read(int(handler.headers["Content-Length"])).decode()
                self.messages += [body] * (self.status == 200 and handler.path == "/hush-hush")
                handler.send_response(self.status)
                handler.end_headers()

            def log_message(handler, *details):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self.server_port}/hush-hush"

    @property
    def codes(self):
        return [json.loads(message)["title"].split()[-1] for message in self.messages]


@pytest.fixture
def inbox():
    with Inbox() as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("scheme", ["http", "json"])
def test_a_notification_that_does_not_get_through_is_tried_again(
    scheme, inbox, tmp_path, capsys, caplog, stack, prefect_url
):
    stack.enter_context(temporary_settings({PREFECT_API_URL: prefect_url}))
    caplog.set_level("DEBUG")
    watch = alerting.Watch("study.yaml", str(tmp_path), alerting.block_for(f"{scheme}://{inbox.address}"))
    for inbox.status in (503, 200, 200):
        watch.run_ended("Row 3 is wrong.")
    assert inbox.codes == ["run_failed"]
    said = capsys.readouterr().err
    assert "did not get through" in said and "hush-hush" not in said + caplog.text
    watch.run_ended(None)
    watch.run_ended("Row 3 is wrong.")
    assert inbox.codes == ["run_failed"] * 2


def test_an_address_that_nothing_can_notify_is_refused_without_repeating_it():
    with refused("notify_url_unknown") as caught:
        alerting.block_for("nowhere://hush-hush")
    assert "hush-hush" not in str(caught.value) + str(caught.value.values)


@pytest.mark.slow
def test_alerts_and_failures_are_sent_once_each_and_name_nobody(tmp_path, stack, inbox):
    def write_month(name, months_ago):
        month = np.datetime64("today", "M") - months_ago
        days = np.arange(month, month + 1, dtype="datetime64[D]")
        rows = table(np.random.default_rng(months_ago).random((len(days), 3)), day=days)
        rows.assign(id=name + rows.id).to_csv(tmp_path / f"arrivals-{name}.csv", index=False)

    def run(ending):
        """The alerts that stand, once `serve` has dealt with the run."""
        assert serving.ending(serving.trigger()) == ending
        wait_for(lambda: ("run_failed" in [one["code"] for one in load(out).run["alerts"]]) == (ending == "FAILED"))
        return [alert["code"] for alert in load(out).run["alerts"]]

    for months_ago in (5, 4, 3):
        write_month(f"old{months_ago}", months_ago)
    keys = {"objective": "maximize", "items": {"path": "arrivals-*.csv", "arrival": "day"}, "mechanisms": ["random"]}
    write_study(tmp_path / "study.yaml", keys | {"cohorts": {"every": "month"}, "capacity": {"rule": "equal"}})
    out, arguments = tmp_path / "out", ["--workers", 1, "--notify", f"http://{inbox.address}"]
    serving = Serving(stack, tmp_path, *arguments)
    assert run("COMPLETED") == ["data_overdue"]
    (tmp_path / "arrivals-junk.csv").write_text("id,day,A,B,C\nx,PERSONAL,1,2,3\n")
    assert run("FAILED") == run("FAILED") == ["run_failed", "data_overdue"]
    wait_for(lambda: "PERSONAL" in (out / "report.html").read_text().partition("<h1>")[0])
    asked = {"filter": {"event": {"prefix": ["dynassign.alert."]}}}
    wait_for(lambda: len(ask("POST", f"{serving.url}/events/filter", asked)["events"]) == 3)
    kept = [serving.log.read_bytes(), str(serving.deployment()).encode()]
    serving.stop(signal.SIGINT)
    (tmp_path / "arrivals-junk.csv").unlink()
    serving = Serving(stack, tmp_path, *arguments)
    assert run("COMPLETED") == ["data_overdue"]
    write_month("new", 1)
    assert run("COMPLETED") == []
    serving.stop(signal.SIGINT)
    assert inbox.codes == ["data_overdue", "run_failed"] and "PERSONAL" not in str(inbox.messages)
    files = [*out.rglob("*"), *Path(os.environ["PREFECT_HOME"]).rglob("*.db*")]
    assert not any(
        b"hush-hush" in content for content in kept + [file.read_bytes() for file in files if file.is_file()]
    )


@pytest.fixture
def services(tmp_path):
    if not shutil.which("docker-compose"):
        pytest.skip("docker-compose is not installed")
    environment = os.environ | {"CRON": EVERY_MINUTE, "POSTGRES_PASSWORD": PASSWORD}
    return yaml.safe_load(subprocess.check_output(["docker-compose", "config"], cwd=ROOT, env=environment))["services"]


def test_the_compose_file_is_valid_and_guarded(services):
    assert set(services) == {"postgres", "prefect", "scheduler", "worker", "study"}
    for service in services.values():
        assert service["healthcheck"]["test"]
        assert service["user"] != "root"
        assert all("127.0.0.1" in str(port) for port in service.get("ports", []))
    assert services["worker"]["mem_limit"] and "--memory-limit" in services["worker"]["command"]


@pytest.fixture
def postgres_port():
    found = glob.glob("/usr/lib/postgresql/*/bin/initdb")
    if not found:
        pytest.skip("PostgreSQL is not installed")
    user, port = {"user": "postgres"} if os.geteuid() == 0 else {}, free_port()
    with tempfile.TemporaryDirectory() as home:
        data = f"{home}/data"
        if user:
            shutil.chown(home, "postgres")
        quiet = {"cwd": home, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **user}
        secret = Path(home, "password")
        secret.write_text(PASSWORD)
        login = ["-U", "prefect", "--auth-host", "scram-sha-256", "--auth-local", "trust", "--pwfile", secret]
        subprocess.run([found[0], "-D", data, *login, "-E", "UTF8", "--no-sync"], check=True, **quiet)
        server = [found[0].replace("initdb", "postgres"), "-D", data, "-h", "127.0.0.1", "-p", str(port), "-k", data]
        with subprocess.Popen(server, **quiet) as process:
            create = [found[0].replace("initdb", "createdb"), "-h", data, "-p", str(port), "-U", "prefect", "prefect"]
            wait_for(lambda: subprocess.run(create, **quiet).returncode == 0)
            yield port
            process.send_signal(signal.SIGQUIT)


@pytest.mark.slow
def test_the_compose_services_work_together_as_local_processes(services, postgres_port, tmp_path):
    ports = {"5432": postgres_port} | {port: free_port() for port in ("4200", "8786", "8787", "8788")}

    def local(text):
        text = re.sub(r"0\.0\.0\.0|localhost|^postgres$|(?<=/)(prefect|scheduler)(?=:[0-9])", "127.0.0.1", text)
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
