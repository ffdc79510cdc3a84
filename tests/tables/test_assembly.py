"""Rows that a run keeps from the last one must be those that it would have built."""

import shutil

import numpy as np
import pandas as pd
import pytest

from benchmarks.worlds import AGENTS, World
from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from dynassign.tables import assembly
from tests.studies import SMALL, TABLES, assert_same_tables, play

WORLD = World((40, 40, 40), largest=2, tied=0.3, keys={"mechanisms": [{"name": "weighted_quantile", "weight": [0, 1]}]})


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr("dynassign.tables.blocks._BLOCK_ROWS", 150)


@pytest.fixture
def built(monkeypatch):
    """The cohorts whose units' rows were built."""

    def build_rows_piece(data, task, real=assembly.build_rows_piece):
        names.update(unit_range.cohort.name for unit_range in task.unit_ranges)
        return real(data, task)

    names = set()
    monkeypatch.setattr(assembly, "build_rows_piece", build_rows_piece)
    return names


def files(folder):
    return {name: (folder / name / "part-0.parquet").read_bytes() for name in TABLES}


def rich_world(**keys):
    study, tables = WORLD.study() | keys, WORLD.tables(0)
    study["items"] |= {"group": "kind"}
    tables = {name: own.reset_index(drop=True) for name, own in tables.items()}
    return study, {name: own.assign(kind=["a", "b"] * (len(own) // 2)) for name, own in tables.items()}


@pytest.mark.parametrize("order", ["logged", "bootstrap"])
def test_the_cuts_between_pieces_change_no_figure(order, monkeypatch):
    study, tables = rich_world(order=order, replicates=5, sweep={"seed": [0, 1]})
    whole = play(study, frames=tables)
    monkeypatch.setattr("dynassign.tables.blocks._BLOCK_ROWS", 100)
    cut = play(study, frames=tables)
    assert len(whole.real_gain) and len(whole.by_group) and len(whole.by_size)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(cut, name), getattr(whole, name), rtol=1e-11, atol=1e-13)


def in_last_row(column, change):
    def edit(study, items):
        items.loc[len(items) - 1, column] = change(items[column].iloc[-1])

    return edit


EDITS = [
    in_last_row("id", lambda name: name + "x"),
    in_last_row("kind", lambda kind: "c"),
    in_last_row(AGENTS[0], lambda value: value / 2),
    lambda study, items: items.update(items.result[::-1].reset_index(drop=True)),
    lambda study, items: items.update(items.kind.str.upper()),
    lambda study, items: items[:-40].copy(),
    lambda study, items: study.update(sweep={"seed": [1, 0]}),
    lambda study, items: study.update(sweep={"seed": [1, 2]}),
    lambda study, items: study.update(replicates=3),
    lambda study, items: study.update(order="bootstrap"),
    lambda study, items: study.update(mechanisms=["random", *study["mechanisms"]]),
    lambda study, items: study.update(capacity={"rule": "observed", "supply_ratio": 1.3}),
    lambda study, items: items.update(items[AGENTS[:2]].iloc[:1] * 0 + 0.99),
    lambda study, items: study["items"].pop("group"),
]


@pytest.mark.slow
def test_after_any_edit_the_files_and_notices_are_those_of_a_fresh_run(tmp_path, small_pieces):
    study, tables = rich_world(sweep={"seed": [0, 1]}, replicates=2)
    play(study, tmp_path / "kept", tables)
    for number, edit in enumerate([lambda study, items: None, *EDITS]):
        before = files(tmp_path / "kept")
        if isinstance(replaced := edit(study, tables["items"]), pd.DataFrame):
            tables["items"] = replaced
        kept, fresh = (play(study, tmp_path / name, tables) for name in ("kept", str(number)))
        assert files(tmp_path / "kept") == files(tmp_path / str(number)), number
        assert (files(tmp_path / "kept") == before) == (number == 0)
        assert kept.run["notices"] == fresh.run["notices"]
        assert kept.run["notice_codes"] == fresh.run["notice_codes"]
        assert kept.run["cautions"] == fresh.run["cautions"]


def test_a_rerun_writes_no_table_and_a_new_cohort_builds_only_the_last_block(tmp_path, small_pieces, built):
    study, tables = rich_world()
    first = play(study, tmp_path, tables | {"items": tables["items"][:80]})
    inodes = {path: path.stat().st_ino for path in tmp_path.glob("*/part-0.parquet")}
    built.clear()
    again = play(study, tmp_path, tables | {"items": tables["items"][:80]})
    assert not built and inodes == {path: path.stat().st_ino for path in inodes}
    assert "changes" not in first.run
    assert again.run["changes"] == {"since": first.run["finished"], "added": [], "changed": [], "removed": []}
    longer = play(study, tmp_path, tables)
    names = list(longer.by_cohort.cohort.unique())
    assert built == {*names[-2:]} and longer.run["changes"]["added"] == names[-1:]  # The last block had room left.
    tables["items"].loc[0, AGENTS[0]] /= 2
    changes = play(study, tmp_path, tables | {"items": tables["items"][:80]}).run["changes"]
    assert (changes["changed"], changes["removed"]) == (names[:1], names[-1:])


@pytest.mark.parametrize("victim", ["assignments/part-0.parquet", ".dynassign/sums", ".dynassign/pieces"])
def test_a_file_with_one_bit_changed_is_built_again(tmp_path, victim):
    play(SMALL, tmp_path)
    good = (tmp_path / victim).read_bytes()
    (tmp_path / victim).write_bytes(good[:60] + bytes([good[60] ^ 1]) + good[61:])
    play(SMALL, tmp_path)
    assert (tmp_path / victim).read_bytes() == good


def test_units_that_were_deleted_and_came_out_otherwise_reach_the_tables(tmp_path, monkeypatch):
    (tmp_path / "moody.py").write_text(
        "import os\n\ndef rule(arrival):\n    return (arrival.costs < 1e9).nonzero()[0][int(os.environ['END'])]\n"
    )
    monkeypatch.chdir(tmp_path)
    study = SMALL | {"mechanisms": ["moody:rule"]}
    monkeypatch.setenv("END", "0")
    first = play(study, tmp_path / "out")
    shutil.rmtree(tmp_path / "out" / "units")
    monkeypatch.setenv("END", "-1")
    second = play(study, tmp_path / "out")
    assert not np.array_equal(first.assignments.agent, second.assignments.agent)
    assert_same_tables(second, play(study))


def test_a_cluster_is_started_only_for_units_or_for_many_rows(tmp_path, monkeypatch):
    def needs_workers():
        with Run(read_study(SMALL), str(tmp_path)) as run:
            return run.needs_workers

    assert needs_workers()
    play(SMALL, tmp_path)
    monkeypatch.setattr("dynassign.run._FEW_ROWS", 10)
    assert not needs_workers()
    shutil.rmtree(tmp_path / "assignments")
    assert needs_workers()
