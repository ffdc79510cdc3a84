import io
import json
import subprocess
import sys

import httpx
import pandas as pd
import pytest

from dynassign import load
from tests.processes import BIN, Family, answers, free_port, wait_for
from tests.studies import COMMAND, SMALL, assert_same_tables, command, play, write_study

KNOWN = {
    "2017-2018": ([0.754359, 0.658574, 0.713071, 0.710076], 0.83),
    "2018-2019": ([0.858689, 0.790292, 0.820622, 0.804276], 0.70),
    "2019-2020": ([0.813503, 0.742174, 0.775922, 0.773135], 0.62),
}


@pytest.mark.slow
@pytest.mark.parametrize("year", KNOWN)
def test_the_wpi_years_give_the_known_answers(wpi, year, tmp_path, prefect_server):
    study = {
        "objective": "maximize",
        "items": {"path": str(wpi / year / "scores.csv"), "id": "student"},
        "capacity": {"path": str(wpi / year / "project_capacity.csv"), "supply_ratio": 1.0},
        "cohorts": {"items": 200, "last": 1},
        "mechanisms": ["weighted_quantile", "sequential_quantile", "min_risk"],
    }
    engine = ["--engine", "prefect" if year == min(KNOWN) else "inline"]
    done = command(
        "run", write_study(tmp_path / "s.yaml", study), "--out", tmp_path / "out", "--format", "csv", *engine
    )
    rows, (means, gap) = pd.read_csv(io.StringIO(done.stdout)), KNOWN[year]
    assert rows.mean_value[:4].tolist() == pytest.approx(means, abs=6e-7)
    assert rows.gap_closed[4] == pytest.approx(gap, abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "partition"), [(1, "cohorts"), (2, "cohorts"), (3, "draws")])
def test_tables_are_identical_across_engines_partitions_and_workers(tmp_path, prefect_server, workers, partition):
    keys = SMALL | {
        "order": "shuffled",
        "pool": {"grow": True},
        "items": {"synthetic": SMALL["items"]["synthetic"] | {"max_size": 3}, "batch": 3},
    }
    keys["mechanisms"] = [*SMALL["mechanisms"], {"name": "batch_min_risk", "draws": 20}]
    command(
        "run",
        write_study(tmp_path / "s.yaml", keys),
        "--out",
        tmp_path / "out",
        "--workers",
        workers,
        "--partition",
        partition,
    )
    results = load(tmp_path / "out")
    assert (results.run["engine"], results.run["workers"], results.run["partition"]) == ("prefect", workers, partition)
    assert_same_tables(results, play(keys))


def test_the_ui_shows_stages_progress_and_the_comparison(tmp_path, prefect_server):
    study = write_study(tmp_path / "s.yaml", SMALL | {"labels": {"value": "[x](y)"}})
    assert "[x](y)" in command("run", study, "--out", tmp_path / "out", "--workers", 1).stdout

    def ask(kind, **body):
        return httpx.post(f"{prefect_server}/{kind}/filter", json=body).json()

    run = ask("flow_runs", sort="START_TIME_DESC", limit=1)[0]
    own, stages = (
        {"flow_runs": {"id": {"any_": [run["id"]]}}},
        {"read the study", "play the units", "compare", "write the report"},
    )
    assert run["state_type"] == "COMPLETED"
    wait_for(
        lambda: {task["name"] for task in ask("task_runs", **own) if task["state_type"] == "COMPLETED"} == stages, 60
    )
    artifacts = {artifact["type"]: artifact["data"] for artifact in ask("artifacts", **own)}
    assert artifacts["progress"] == 100
    assert "approx_min_risk" in artifacts["table"]
    table = next(artifact for artifact in ask("artifacts", **own) if artifact["type"] == "table")
    headline = json.loads((tmp_path / "out" / "run.json").read_text("utf-8"))["verdict"]["headline"]
    assert "[x](y)" in headline
    assert table["description"].startswith("On synthetic data: " + headline.replace("[x]", r"\[x\]"))


@pytest.mark.slow
def test_with_nothing_set_up_it_is_quiet_listens_on_loopback_and_leaves_no_process(tmp_path):
    (tmp_path / "flows").mkdir()
    (tmp_path / "flows" / "__init__.py").write_text("raise SystemExit('the wrong flows')")
    with Family([*COMMAND, "demo"], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as demo:
        wait_for(lambda: list(tmp_path.glob("demo-results/units/*")))
        listening = [
            link.laddr.ip for process in demo.members() for link in process.net_connections() if link.status == "LISTEN"
        ]
        printed, said = demo.communicate()
        assert (demo.returncode, set(listening)) == (0, {"127.0.0.1"})
        wait_for(lambda: not demo.members(), 3)
    assert printed.endswith("demo-results/report.html\n")
    assert "synthetic" in said
    assert not any(word in said for word in ("INFO", "WARNING", "Warning", "ERROR", "Traceback"))


@pytest.mark.slow
def test_a_script_can_call_the_flow_without_a_main_guard(tmp_path, prefect_server):
    (tmp_path / "script.py").write_text(
        f"import dynassign_flows\nprint(len(dynassign_flows.backtest({SMALL}, 'out', workers=1).by_quarter))"
    )
    assert subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True, timeout=300) == "16\n"
    assert_same_tables(load(tmp_path / "out"), play(SMALL))


@pytest.mark.slow
def test_inputs_and_results_on_s3(tmp_path, prefect_server, monkeypatch):
    import fsspec

    from dynassign.inputs.study import Synthetic
    from dynassign.inputs.synthetic import generate

    url = f"http://127.0.0.1:{free_port()}"
    for name, value in {
        "ENDPOINT_URL": url,
        "ACCESS_KEY_ID": "test",
        "SECRET_ACCESS_KEY": "test",
        "EC2_METADATA_DISABLED": "true",
        "DEFAULT_REGION": "us-east-1",
    }.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    with Family([BIN / "moto_server", "-H", "127.0.0.1", "-p", url.rpartition(":")[2]], stderr=subprocess.DEVNULL):
        wait_for(lambda: answers(url))
        store = fsspec.filesystem("s3")
        store.mkdir("bucket")
        keys = SMALL | {"items": {"path": "items-*.csv", "id": "id", "arrival": "arrival", "placed_at": "placed_at"}}
        store.pipe(
            "bucket/in/items-1.csv", generate(Synthetic(**SMALL["items"]["synthetic"])).to_csv(index=False).encode()
        )
        store.pipe("bucket/in/study.yaml", write_study(tmp_path / "study.yaml", keys).read_bytes())
        store.call_s3("put_object", Bucket="bucket", Key="out/", Body=b"")  # As a console makes a folder.
        run = ["run", "s3://bucket/in/study.yaml", "--out", "s3://bucket/out", "--workers", 1]
        with Family(
            [*COMMAND, *run, "--set", "replicates=5000", "--engine", "inline"], stderr=subprocess.DEVNULL
        ) as doomed:
            wait_for(lambda: store.invalidate_cache() or store.glob("bucket/out/units/*.parquet"))
            assert "Another run" in command(*run, "--engine", "inline", status=2).stderr
            doomed.kill()
        store.call_s3("put_object", Bucket="bucket", Key="out/units/", Body=b"")
        command(*run)
        assert_same_tables(load("s3://bucket/out"), play(SMALL))
        assert "Computed 0 units" in command(*run, "--engine", "inline").stderr
        assert "Deleted 0 units" not in command("prune", "s3://bucket/out").stdout
        command(*run, "--engine", "inline", "--set", "replicates=1")
        assert_same_tables(load("s3://bucket/out"), play(SMALL | {"replicates": 1}))
        mistyped = command(*run[:3], "s3://buckte/out", "--engine", "inline", status=2)
        assert "bucket does not exist" in mistyped.stderr and not store.exists("buckte")
        assert "nowhere" in command("run", "s3://nowhere/study.yaml", "--engine", "inline", status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("partition", ["cohorts", "draws"])
def test_limits_overflow_and_seasons_give_the_same_tables_on_a_cluster(tmp_path, prefect_server, partition):
    synthetic = SMALL["items"]["synthetic"] | {"max_size": 4, "tied": 0.1}
    keys = SMALL | {"items": {"synthetic": synthetic, "batch": 3}, "overflow": True, "keep_room": True}
    keys |= {"pool": {"seasonal": True}, "mechanisms": [{"name": "min_risk", "draws": 40}, "lookahead"]}
    keys |= {"sweep": {"limits": [[], [{"name": "cases", "use": 1, "max": "observed", "overflow": True}]]}}
    study = write_study(tmp_path / "s.yaml", keys)
    command("run", study, "--out", tmp_path / "out", "--workers", 2, "--partition", partition)
    results = load(tmp_path / "out")
    assert len(results.by_limit) and results.overall.seats_over.any()
    assert_same_tables(results, play(keys))
