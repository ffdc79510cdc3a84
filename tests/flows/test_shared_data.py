"""Large data reaches real workers whole, and a local cluster holds it only once."""

import contextlib
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from dynassign_flows.cluster import Cluster
from dynassign_flows.shared_data import Mapped, unpickled
from tests.processes import dask_cluster, wait_for
from tests.studies import assert_same_tables, play

pytestmark = pytest.mark.slow
needs_mapping = pytest.mark.skipif(not Mapped.is_possible(), reason="only Linux has files in memory")


@pytest.fixture(scope="module", params=["local", "external"])
def cluster(request):
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(dask_cluster())[0] if request.param == "external" else None
        cluster = stack.enter_context(Cluster(None if scheduler else 2, scheduler))
        wait_for(lambda: cluster.count == 2)
        yield cluster


def test_arrays_arrive_as_they_were(cluster):
    values = np.random.default_rng(0).random((300_000, 9))
    parts = [np.arange(3, dtype=np.int8), values, np.empty((4, 0)), np.asfortranarray(values[:7]), values[:9:2]]
    frame = pd.DataFrame({"text": ["a", None], "number": [1.5, 2.0]})

    def look(shared, _):
        arrays, frame = shared
        return [(a.sum(), a.shape, a.flags.f_contiguous, a.flags.aligned, a.flags.writeable) for a in arrays], frame

    for seen, seen_frame in cluster.side_by_side(look, cluster.share((parts, frame)), [0, 1]):
        assert seen == look(([part.copy("K") for part in parts], frame), 0)[0]
        pd.testing.assert_frame_equal(seen_frame, frame)


def test_a_long_cohort_gives_the_tables_of_the_inline_run(cluster, tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).random((60_000, 40))).add_prefix("place ")
    table.insert(0, "id", [f"synthetic-{row}" for row in range(len(table))])
    table.to_parquet(tmp_path / "items.parquet")
    keys = {"objective": "maximize", "items": {"path": str(tmp_path / "items.parquet")}, "capacity": {"rule": "equal"}}
    keys |= {"mechanisms": []}
    with Run(read_study(keys), str(tmp_path / "out")) as run:
        run.play(cluster)
        assert_same_tables(run.compare(cluster), play(keys))


def test_a_buffer_that_numba_could_not_use_is_copied():
    buffers = []
    content = pickle.dumps(np.arange(4.0), protocol=5, buffer_callback=buffers.append)
    for buffer in (bytes(buffers[0]), memoryview(bytearray(b"x" + bytes(buffers[0])))[1:]):
        array = unpickled(content, buffer)
        assert array.flags.aligned and array.flags.writeable and array.tolist() == [0, 1, 2, 3]


@needs_mapping
def test_local_workers_share_one_file_that_outlives_them_but_not_its_use():
    def holds_file(process):
        links = [os.path.realpath(link) for link in Path(f"/proc/{process}/fd").iterdir()]
        return "memfd:dynassign" in "".join([*links, Path(f"/proc/{process}/maps").read_text()])

    with Cluster(2) as cluster:
        wait_for(lambda: cluster.count == 2)
        shared = cluster.share(np.ones(2**22))
        workers = cluster.side_by_side(lambda data, _: os.getpid(), shared, [0, 1])
        assert len(set(workers)) == 2 and all(map(holds_file, workers))
        for worker in workers:
            os.kill(worker, 9)
        total, worker = cluster.submit(lambda data: (data.sum(), os.getpid()), shared).result()
        assert total == 2**22
        del shared
        wait_for(lambda: not holds_file(worker) and not holds_file(os.getpid()), 60)
