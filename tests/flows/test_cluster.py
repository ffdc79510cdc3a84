import contextlib
import json
import re
import shutil
import subprocess
import sys
import textwrap
import threading
import uuid

import pytest

from dynassign import load
from dynassign.errors import RunError
from dynassign_flows.cluster import Cluster
from dynassign_flows.scheduler_file import address_in
from tests.conftest import ROOT
from tests.processes import BIN, Family, dask_cluster, free_port, wait_for
from tests.refusals import refused
from tests.studies import COMMAND, SMALL, assert_same_tables, command, play, write_study


@pytest.fixture
def run(tmp_path):
    return ["run", write_study(tmp_path / "s.yaml", SMALL), "--out", tmp_path / "out"]


@pytest.mark.slow
def test_a_scheduler_that_is_absent(run, prefect_server):
    said = command(*run, "--scheduler", f"tcp://127.0.0.1:{free_port()}", "--wait", 2, status=1).stderr
    assert "cannot be reached" in said


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "does not exist"),
        ('{"address": "tcp', "is not JSON"),
        ("[]", "holds no scheduler's address"),
        ('{"type": "Worker", "address": "tcp://127.0.0.1:1"}', "holds no scheduler's address"),
    ],
)
def test_a_bad_scheduler_file(tmp_path, content, message):
    if content:
        (tmp_path / "s.json").write_text(content)
    with refused("scheduler_file_unusable"):
        address_in(str(tmp_path / "s.json"), 0, threading.Event())


def test_a_scheduler_file_that_was_left_behind(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps({"address": f"tcp://127.0.0.1:{free_port()}"}))
    with Cluster(scheduler=tmp_path / "s.json", wait=1) as cluster, pytest.raises(RunError, match="s.json still runs"):
        cluster.check()


@pytest.mark.slow
def test_the_guide_to_dask_jobqueue(tmp_path, prefect_server):
    """With jobqueue's local class for Slurm's, on loopback, and a small study."""
    guide = re.search(
        r"^    # start.py.*?\n\n(?=\S)", (ROOT / "docs/how-to/sweep-on-slurm.md").read_text("utf-8"), re.M | re.S
    )[0]
    for real, local in {
        "dask_jobqueue import": "dask_jobqueue.local import",
        "SLURMCluster": "LocalCluster",
        'interface="ib0"': 'worker_extra_args=["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]',
        "scheduler_options={": 'scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", ',
        "cores=8, processes=8": "cores=1, processes=1",
        "maximum_jobs=20": "maximum_jobs=1",
    }.items():
        assert real in guide
        guide = guide.replace(real, local)
    (tmp_path / "start.py").write_text(textwrap.dedent(guide))
    run = ["run", write_study(tmp_path / "s.yaml", SMALL), "--out", "out", "--scheduler", "scheduler.json"]
    with Family([sys.executable, "start.py"], cwd=tmp_path, stdin=subprocess.PIPE) as start:
        wait_for(lambda: (tmp_path / "scheduler.json").exists() or start.poll() is not None)
        command(*run, cwd=tmp_path)
    assert_same_tables(load(tmp_path / "out"), play(SMALL))


@pytest.mark.slow
def test_dasks_own_tls_settings(run, tmp_path, prefect_server, monkeypatch):
    from distributed.security import Security

    secret = Security.temporary()
    (tmp_path / "cert.pem").write_text(secret.tls_ca_file)
    (tmp_path / "key.pem").write_text(secret.tls_client_key)
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION", "True")
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TLS__CA_FILE", str(tmp_path / "cert.pem"))
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        for part in ("cert", "key"):
            monkeypatch.setenv(f"DASK_DISTRIBUTED__COMM__TLS__{role}__{part.upper()}", str(tmp_path / f"{part}.pem"))
    with dask_cluster(workers=1, scheme="tls") as (address, _, _):
        command(*run, "--scheduler", address)
    assert_same_tables(load(tmp_path / "out"), play(SMALL))


@pytest.fixture
def hosts():
    """Three network namespaces on a bridge that lives in the first, with no way out. Yields their prefixes."""
    names = [f"dynassign-{uuid.uuid4().hex[:8]}" for _ in range(3)]
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]], capture_output=True).returncode:
        pytest.skip("network namespaces need iproute2 and root")

    def ip(host, words):
        subprocess.run(["ip", "-n", names[host], *words.split()], check=True)

    try:
        for words in ("link set lo up", "link add hub type bridge", "addr add 10.77.0.1/24 dev hub", "link set hub up"):
            ip(0, words)
        for host in (1, 2):
            subprocess.run(["ip", "netns", "add", names[host]], check=True)
            ip(0, f"link add port{host} type veth peer name wire netns {names[host]}")
            ip(0, f"link set port{host} master hub up")
            for words in ("link set lo up", f"addr add 10.77.0.{host + 1}/24 dev wire", "link set wire up"):
                ip(host, words)
        yield [["ip", "netns", "exec", name] for name in names]
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


@pytest.mark.slow
def test_a_run_across_three_hosts_equals_the_inline_run(run, tmp_path, hosts):
    address, quiet = "tcp://10.77.0.1:8786", {"stderr": subprocess.DEVNULL}
    # Each worker has its own mounts, in which the study's folder is empty.
    blind = ["sh", "-c", f'mount -t tmpfs tmpfs {tmp_path} && exec "$@"', "sh"]
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            Family([*hosts[0], BIN / "dask", "scheduler", "--host", "10.77.0.1", "--no-dashboard"], **quiet)
        )
        for host in (1, 2):
            worker = [
                BIN / "dask",
                "worker",
                address,
                "--host",
                f"10.77.0.{host + 1}",
                "--nthreads",
                1,
                "--no-dashboard",
            ]
            stack.enter_context(Family([*hosts[host], *blind, *worker], **quiet))
        caller = stack.enter_context(
            Family(
                [*hosts[0], *COMMAND, *run, "--scheduler", address, "--partition", "draws"], stdout=subprocess.DEVNULL
            )
        )
        assert caller.wait(400) == 0
    assert load(tmp_path / "out").run["workers"] == 2
    assert_same_tables(load(tmp_path / "out"), play(SMALL))
