import contextlib
import shutil
import subprocess
import uuid

import pytest

from dynassign import load
from tests.processes import BIN, Family, dask_cluster, free_port
from tests.studies import COMMAND, SMALL, assert_same_tables, command, play, write_study


@pytest.fixture
def run(tmp_path):
    return ["run", write_study(tmp_path / "s.yaml", SMALL), "--out", tmp_path / "out"]


def test_a_scheduler_that_is_absent_or_has_no_workers(run, prefect_server):
    assert (
        "cannot be reached"
        in command(*run, "--scheduler", f"tcp://127.0.0.1:{free_port()}", "--wait", 2, status=1).stderr
    )
    with dask_cluster(workers=0) as (address, _, _):
        assert "No worker joined" in command(*run, "--scheduler", address, "--wait", 8, status=1).stderr


def test_workers_of_another_version_are_refused(run, tmp_path, prefect_server):
    (tmp_path / "old" / "dynassign").mkdir(parents=True)
    (tmp_path / "old" / "dynassign" / "__init__.py").touch()
    (tmp_path / "old" / "dynassign" / "version.py").write_text("RELEASE = '0.0.1'")
    with dask_cluster(workers=1, worker_env={"PYTHONPATH": str(tmp_path / "old")}, cwd=tmp_path) as (address, _, _):
        assert "another version of dynassign" in command(*run, "--scheduler", address, status=1).stderr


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
