"""The lease of a remote folder, against an S3 server on loopback and against a store without conditional writes."""

import contextlib
import json
import logging
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import fsspec
import pytest
from moto.server import create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

from dynassign import InputError, load
from dynassign.errors import RunError
from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from dynassign.storage import lock
from dynassign.storage.folder import Folder
from tests.processes import wait_for
from tests.refusals import refused
from tests.studies import SMALL, assert_same_tables, play

LOCK = ".dynassign/lock"
QUICK = SMALL | {"mechanisms": []}


class S3:
    """moto, serving one request at a time: S3 tests a condition and writes in one step, and moto does not.

    `meddle(request, serve)` gets the requests for a lock file, and may delay them or answer in moto's place.
    """

    def __init__(self):
        self._moto, self._one_at_a_time, self.meddle = create_backend_app("s3"), threading.Lock(), None

    def __call__(self, environ, start_response):
        def serve():
            with self._one_at_a_time:
                return Response.from_app(self._moto, environ, buffered=True)

        request, meddle = Request(environ), self.meddle
        answer = meddle(request, serve) if meddle and request.path.endswith(LOCK) else serve()
        return answer(environ, start_response)


def refusal(request, status, code):
    request.get_data()
    return Response(f"<Error><Code>{code}</Code><Message>{code}</Message></Error>", status)


@pytest.fixture(scope="module")
def server():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    listener = make_server("127.0.0.1", 0, S3(), threaded=True)
    threading.Thread(target=listener.serve_forever, daemon=True).start()
    access = {"endpoint_url": f"http://127.0.0.1:{listener.port}", "key": "test", "secret": "test"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_DEFAULT_REGION", "us-east-1")
        patch.setitem(fsspec.config.conf, "s3", access)
        fsspec.filesystem("s3").mkdir("bucket")
        yield listener.app
    listener.shutdown()


@pytest.fixture
def s3(server):
    yield server
    server.meddle = None


@pytest.fixture(params=["s3", "memory"])
def out(request, s3):
    return f"{request.param}://bucket/{uuid.uuid4().hex}"


on_s3 = pytest.mark.parametrize("out", ["s3"], indirect=True)


def put_lease(out, age=0.0):
    """As a run on another host writes it."""
    lease = json.dumps({"host": "elsewhere", "pid": 1, "started": 0, "renewed": time.time() - age}).encode()
    Folder(out).write(LOCK, lease)
    return lease


def wait_for_a_renewal(folder):
    before = folder.read(LOCK)
    wait_for(lambda: folder.read(LOCK) != before, 30)


def test_a_live_lease_is_refused_and_a_stale_or_damaged_one_is_taken_renewed_and_released(out, monkeypatch):
    monkeypatch.setattr(lock, "_RENEW_SECONDS", 0.02)
    theirs, folder = put_lease(out), Folder(out)
    with refused("folder_in_use"), folder.claimed():
        pass
    assert folder.read(LOCK) == theirs
    for spoil in (lambda: put_lease(out, age=61), lambda: folder.write(LOCK, b'{"host')):
        spoil()
        with folder.claimed():
            wait_for_a_renewal(folder)
            folder.write("report.html", b"ours")
        assert folder.read(LOCK) is None


@on_s3
@pytest.mark.parametrize("stale", [False, True])
def test_of_runs_that_all_find_the_lease_free_only_one_gets_it(out, s3, stale):
    runs = 5
    if stale:
        put_lease(out, age=61)
    all_have_read, all_have_tried = threading.Barrier(runs, timeout=60), threading.Barrier(runs, timeout=60)
    raced = threading.Event()

    def hold_back_the_first_writes(request, serve):
        if request.method != "GET" and not raced.is_set():
            all_have_read.wait()
            raced.set()
        return serve()

    def wins(_):
        with contextlib.suppress(InputError), Folder(out).claimed():
            all_have_tried.wait()
            return True
        all_have_tried.wait()
        return False

    s3.meddle = hold_back_the_first_writes
    with ThreadPoolExecutor(runs) as pool:
        assert sum(pool.map(wins, range(runs))) == 1


@on_s3
@pytest.mark.parametrize("method", ["PUT", "DELETE"])
def test_a_renewal_or_a_release_that_is_overtaken_leaves_the_new_lease_alone(out, s3, monkeypatch, method):
    monkeypatch.setattr(lock, "_RENEW_SECONDS", 0.02)
    theirs, folder = [], Folder(out)

    def overtake(request, serve):
        if request.method == method:
            s3.meddle = None
            theirs.append(put_lease(out))
        return serve()

    with folder.claimed():
        s3.meddle = overtake
        if method == "PUT":
            wait_for(lambda: theirs, 30)
    assert [folder.read(LOCK)] == theirs


def test_a_run_whose_lease_was_taken_publishes_and_deletes_nothing(out):
    earlier = play(QUICK, out)
    Folder(out).write("report.html", b"earlier")
    with Run(read_study(QUICK | {"replicates": 3}), out) as run:
        run.prepare()
        theirs = put_lease(out)
        with pytest.raises(RunError, match="lost its lock.*elsewhere took it over"):
            run.inline(1)
    assert (Folder(out).read(LOCK), Folder(out).read("report.html")) == (theirs, b"earlier")
    assert load(out).run == earlier.run
    assert_same_tables(load(out), earlier)


@on_s3
def test_a_lease_that_could_not_be_renewed_stays_lost_when_the_store_is_back(out, s3, monkeypatch):
    monkeypatch.setattr(lock, "_RENEW_SECONDS", 0.02)
    refused = []

    def refuse(request, serve):
        refused.append(request.method)
        return refusal(request, 403, "AccessDenied")

    with Run(read_study(QUICK), out) as run:
        run.prepare()
        s3.meddle = refuse
        wait_for(lambda: len(refused) > 1, 30)
        run.folder.write_hashed("units/early", b"")  # A short outage does no harm.
        monkeypatch.setattr(lock, "LEASE_SECONDS", 0.01)
        with pytest.raises(RunError, match="could not be renewed"):
            run.folder.write("run.json", b"{}")
        s3.meddle = None
        monkeypatch.setattr(lock, "LEASE_SECONDS", 60)
        with pytest.raises(RunError, match="could not be renewed"):
            run.inline(1)
    assert (Folder(out).names(), Folder(out).names("units")) == ([".dynassign", "units"], ["early"])


@on_s3
@pytest.mark.parametrize("trouble", ["conflict", "answer lost", "no conditions", "If-Match always fails"])
def test_the_lease_is_held_through_a_stores_refusals(out, s3, monkeypatch, trouble):
    monkeypatch.setattr(lock, "_RENEW_SECONDS", 0.02)
    put_lease(out, age=61)
    conditional = []

    def refuse(request, serve):
        if "If-Match" not in request.headers:
            return serve()
        conditional.append(request.method)
        if trouble == "no conditions":
            return refusal(request, 501, "NotImplemented")
        if trouble == "If-Match always fails":
            return refusal(request, 412, "PreconditionFailed")
        if len(conditional) % 2 == 0:
            return serve()
        if trouble == "conflict":
            return refusal(request, 409, "ConditionalRequestConflict")
        serve()  # The client's own second try then finds that the file has changed.
        return Response("<Error><Code>PreconditionFailed</Code></Error>", 412)

    s3.meddle, folder = refuse, Folder(out)
    with folder.claimed():
        wait_for_a_renewal(folder)
        folder.write("report.html", b"ours")
    assert folder.read(LOCK) is None and {*conditional} == {"PUT", "DELETE"}
