import io
import json
import os
import pty
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import typer.main
from typer.testing import CliRunner

from benchmarks.worlds import AGENTS, World
from dynassign import load
from dynassign.cli.help_layout import COMMON
from dynassign.cli.main import app
from dynassign.cli.studies import DEMO
from dynassign.inputs.study_file import read_study
from dynassign.scheduling.plan import make_plan
from tests.conftest import ROOT
from tests.studies import COMMAND, SMALL, assert_same_tables, command, seats_table, table, write_study

INLINE = ["--engine", "inline"]
COMMANDS = typer.main.get_command(app).commands


def test_run_and_show_print_the_by_quarter_table_and_nothing_else(tmp_path):
    done = command("run", write_study(tmp_path / "my study.yaml", SMALL), *INLINE, "--format", "csv", cwd=tmp_path)
    out = tmp_path / "my-study-results"
    stored = load(out).by_quarter
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(done.stdout)), stored, check_exact=True)
    assert [
        row["mean_value"] for row in json.loads(command("show", out, "--format", "json").stdout)
    ] == stored.mean_value.tolist()
    assert f"{stored.mean_value[4]:.4f}" in command("show", out).stdout


def test_a_table_runs_without_a_study_and_the_saved_study_gives_the_same(tmp_path):
    values = np.random.default_rng(0).random((80, 3))
    table(values, note="seen").to_csv(tmp_path / "items.csv", index=False)
    seats_table([9, 9, 9]).to_csv(tmp_path / "seats.csv", index=False)
    done = command("run", "items.csv", "--maximize", "--capacity", "seats.csv", "--draws", 20, *INLINE, cwd=tmp_path)
    assert "the last 20 items are the cohort" in done.stderr
    assert "as the id" not in done.stderr
    said = (
        "Agents and their seats: A 9, B 9, C 9.\nColumns left out: 'note'.\nCohorts: 1 (61..80), with 20 items. 60 of"
    )
    assert said in done.stderr.partition("Playing")[0]
    command("run", tmp_path / "items-results" / "study.yaml", "--out", tmp_path / "again", *INLINE)
    assert_same_tables(load(tmp_path / "items-results"), load(tmp_path / "again"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "stdy.yaml"], "Did you mean 'study.yaml'"),
        (["run", "study.yaml", "--set", "seed"], "KEY=VALUE"),
        (["run", "study.yaml", "--set", "[red]x\x1b=1", *INLINE], r"[red]x\x1b: unknown key"),
        (["run", "study.yaml", "--out", "study.yaml", *INLINE], "is a file"),
        (["run", "study.yaml", "--scheduler", "tcp://127.0.0.1:1", *INLINE], "own workers"),
        (["run", "items.csv"], "--maximize"),
        (["show", "."], "no finished results"),
        (["check", "study.yaml", "--set", "cohorts.days=0"], "cohorts.days"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing_behind(tmp_path, arguments, message):
    write_study(tmp_path / "study.yaml", SMALL)
    done = command(*arguments, cwd=tmp_path, status=2)
    assert message in done.stderr
    assert (done.stdout, os.listdir(tmp_path)) == ("", ["study.yaml"])


def test_check_counts_the_units(tmp_path):
    printed = command("check", write_study(tmp_path / "study.yaml", SMALL)).stdout
    assert "Units: 64, of which 44 differ" in printed
    assert "2016-03-11..2016-03-31" in printed


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_with_the_time_left(tmp_path):
    ours, theirs = pty.openpty()
    arguments = [*COMMAND, "demo", *INLINE, "--set", "replicates=4"]
    with subprocess.Popen(
        arguments, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as demo:
        os.close(theirs)
        screen = b""
        with pytest.raises(OSError, match="Input/output"):  # How a terminal says that the program has ended.
            while True:
                screen += os.read(ours, 65536)
    assert demo.returncode == 0
    assert b" s left" in screen


def test_help_has_examples_and_loads_nothing_heavy():
    code = "import sys, dynassign.cli.main; print({'numpy', 'pandas', 'prefect', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
    assert "dynassign run items.csv --maximize" in command("run", "--help").stdout


@pytest.mark.parametrize("name", sorted(COMMANDS))
def test_each_commands_help_has_an_example_and_lists_every_flag_once(name):
    text = CliRunner().invoke(app, [name, "--help"]).output
    assert f"    dynassign {name}" in text
    flags = [one.opts[0] for one in COMMANDS[name].params if one.param_type_name == "option"]
    listed = re.findall(r"^  (--[\w-]+)(?=,| [A-Z<\[\d ]|$)", text, re.MULTILINE)
    assert sorted(listed) == sorted([*flags, "--help"])
    common = [flag for flag in COMMON.get(name, "").split() if flag in flags]
    assert listed[: len(common)] == common


def test_the_demo_is_the_papers_study():
    demo, paper = (
        [series.keys for _, series in make_plan(read_study(study)).distinct()]
        for study in (DEMO, ROOT / "conf" / "paper.yaml")
    )
    assert demo == paper


@pytest.mark.slow
@pytest.mark.parametrize("study", sorted((ROOT / "conf").glob("*.yaml")), ids=lambda path: path.stem)
def test_each_example_study_runs(study, tmp_path):
    command("run", study, "--out", tmp_path, "--set", "replicates=1", "--draws", 20, *INLINE)
    means = load(tmp_path).by_quarter.groupby("mechanism").mean_value.mean()
    assert means.optimal > means.min_risk > means.greedy


@pytest.mark.slow
def test_outcomes_and_chances_come_from_flags_or_from_beside_the_items(tmp_path):
    def run(*flags):
        arguments = "run items.csv --maximize --history history.csv --placed-at went --mechanism random --out out"
        return command(*arguments.split(), *INLINE, *flags, cwd=tmp_path).stderr, load(tmp_path / "out").real_gain

    tables = World((60,)).tables(0)
    tables["history"][["id", *AGENTS]].to_csv(tmp_path / "history.csv", index=False)
    tables["items"][["id", "went", "result", *AGENTS]].to_csv(tmp_path / "items.csv", index=False)
    by_flags = run("--outcome", "result", "--chances", "random")[1]
    tables["items"][["id", "went", *AGENTS]].to_csv(tmp_path / "items.csv", index=False)
    tables["items"].set_index("id").result.rename("outcome").to_csv(tmp_path / "items.outcomes.csv")
    said, untested = run()
    assert "no chances beside it" in said
    assert (len(untested), len(by_flags)) == (0, 4)
    tables["chances"].to_csv(tmp_path / "items.chances.csv", index=False)
    said, found = run()
    assert "Found items.outcomes.csv and items.chances.csv" in said
    pd.testing.assert_frame_equal(found, by_flags)
    command("run", tmp_path / "out" / "study.yaml", "--out", tmp_path / "again", *INLINE)
    assert_same_tables(load(tmp_path / "out"), load(tmp_path / "again"))
