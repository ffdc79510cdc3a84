import json
import os
import pty
import select
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dynassign.cli.main import app
from dynassign.errors import InputError
from dynassign.inputs.study_file import read_study
from dynassign.run import Run
from dynassign.scheduling.plan import make_plan
from tests.studies import COMMAND, command, seats_table, table

RECORDED = {"id": "id", "agents": list("ABC"), "decimal": ".", "summaries": []}
ODD_NAMES = ["no", "a: b #c", "0089", 'it\'s "x"', "{when}, [1]", "two\nlines", "Größe ✓", "- *&!", "1e3", "~x"]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_items(count=240, days=None, seed=0, **columns):
    rng = np.random.default_rng(seed)
    if days:
        columns["date"] = pd.Timestamp("2023-01-01") + pd.to_timedelta(np.arange(count) * days // count, "D")
    table(rng.random((count, 3)), **columns).to_csv("items.csv", index=False)


def init(*flags, file="items.csv", study="study.yaml"):
    """The keys of the study that `init` writes without a terminal."""
    app(["init", file, "--study", study, *map(str, flags)], standalone_mode=False)
    return read_study(study).keys


def played(study="study.yaml"):
    with Run(read_study(study), "results") as run:
        return run.inline(1, "auto")


def at_a_terminal(*flags, answers, status=0):
    """Give each answer once its question, known by a word in it, is on the screen. Returns the screen."""
    ours, theirs = pty.openpty()
    process = subprocess.Popen([*COMMAND, "init", "items.csv", *flags], stdin=theirs, stdout=theirs, stderr=theirs)
    os.close(theirs)
    screen, seen, answers = "", 0, list(answers)
    try:
        while select.select([ours], [], [], 120)[0]:
            try:
                screen += os.read(ours, 65536).decode(errors="replace")
            except OSError:
                break
            if answers and answers[0][0] in screen[seen:]:
                seen = len(screen)
                os.write(ours, answers.pop(0)[1].encode())
        assert (process.wait(10), answers) == (status, []), screen
    finally:
        process.kill()
        os.close(ours)
    return screen


@pytest.mark.parametrize("seed", range(12))
def test_the_study_runs_as_it_is_whatever_the_file_and_wherever_it_is_written(seed):
    rng = np.random.default_rng(seed)
    count, days = int(rng.choice([25, 60, 200])), int(rng.choice([3, 40, 200, 1500]))
    arrival, size, placed, *agents = rng.permutation(ODD_NAMES)[:6].tolist()
    items = pd.DataFrame({"id": [f"i{row}" for row in range(count)]})
    items[agents] = rng.random((count, 3))
    flags = ["--maximize"] if seed % 2 else ["--minimize", "--unplaced-value", 2]
    if seed % 3:
        items[arrival] = pd.Timestamp("2023-03-30") + pd.to_timedelta(rng.integers(0, days, count), "D")
    if seed % 4 > 1:
        items[size], items[placed] = rng.integers(1, 5, count), rng.choice(agents, count)
        flags += ["--size", size, "--placed-at", placed]
    Path("my data").mkdir()
    items.to_parquet("my data/it's #1.parquet")
    study = ["study.yaml", "new/er/s.yml", "my data/s.yaml"][seed % 3]
    keys = init(*flags, file="my data/it's #1.parquet", study=study)
    assert keys["items"].get("arrival") == (arrival if seed % 3 else None)
    results = played(study)
    assert set(results.by_agent.agent) == set(agents)
    assert ("actual" in set(results.overall.mechanism)) == (seed % 4 > 1)
    assert keys["mechanisms"][0].get("fit", False) == (seed % 4 > 1)


def test_plain_roles_are_guessed_aloud_and_a_wish_is_no_placement(capsys):
    where = np.resize(list("ABC"), 240)
    write_items(days=360, office=where, **{"Family size": np.resize([1, 2, 4, 1], 240), "born": "1990-01-01"})
    keys = init("--maximize")
    assert (
        keys["items"]
        == {"path": "items.csv", "arrival": "date", "size": "Family size", "placed_at": "office"} | RECORDED
    )
    assert keys["capacity"] == {"rule": "observed"}
    shown = capsys.readouterr().out
    assert shown.count("Guessed") == 3 and "i0" in shown and "'born'" in shown
    assert shown.splitlines()[-1].strip() == "dynassign run study.yaml"
    write_items(favourite=where)
    assert init("--maximize", "--overwrite")["items"] == {"path": "items.csv"} | RECORDED


@pytest.mark.parametrize(
    ("count", "days", "seats", "cohorts", "ratio"),
    [
        (720, 365, None, {"every": "month"}, None),
        (480, 730, None, {"every": "quarter"}, None),
        (240, 28, None, {"days": 14}, None),
        (240, None, None, {"items": 60, "last": 3}, None),
        (720, 365, 65, {"every": "quarter"}, None),
        (720, 365, 264, {"every": "month"}, 1.1),
        (240, None, 80, {"items": 60, "last": 3}, 1.0),
        (240, None, 30, {"items": 90, "last": 2}, None),
    ],
)
def test_cohorts_suit_the_dates_and_the_seats(count, days, seats, cohorts, ratio):
    write_items(count, days)
    seats_table([seats or 0] * 3).to_csv("seats.csv", index=False)
    keys = init("--maximize", *(["--capacity", "seats.csv"] if seats else []))
    assert (keys["cohorts"], keys["capacity"].get("supply_ratio")) == (cohorts, ratio)


def test_a_long_cohort_reuses_prices_and_has_no_rule_that_cannot():
    write_items(8400)
    chosen = init("--maximize")["mechanisms"]
    assert chosen[0]["reuse_prices"] is True
    assert "potentials" not in str(chosen)


def test_stretch_comes_only_with_drift():
    write_items(800)
    assert init("--maximize")["mechanisms"][0] == {"name": "min_risk", "draws": "auto"}
    items = pd.read_csv("items.csv")
    items.assign(A=items.A * np.linspace(0, 1, 800)).to_csv("items.csv", index=False)
    assert init("--maximize", "--overwrite")["mechanisms"][0]["stretch"] == 100
    assert init("--maximize", "--overwrite", "--stretch", 7)["mechanisms"][0]["stretch"] == 7


def test_flags_win_and_mean_what_they_mean_to_run(capsys):
    write_items(120, 170, n=np.resize([1, 2], 120), kind=np.resize(list("xy"), 120), note="z")
    seats_table([40, 40, 40]).to_csv("seats.csv", index=False)
    flags = shlex.split(
        "--minimize --capacity seats.csv --per quarter --supply-ratio 1.2 --id id --arrival date --size n --group kind "
        "--ignore note --blank x1 --decimal . --cohort-days 30 --last 1 --mechanism min_risk --mechanism random "
        "--draws 5 --replicates 2 --order shuffled --unplaced-value 3 --seed 4 --batch 2 --engine inline --out 'o ut' "
        "--set mechanisms.min_risk.fit=false --set labels.item=pupil"
    )
    command("run", "items.csv", *flags)
    init(*flags)
    by_init, by_run = (make_plan(read_study(path).moved(".")) for path in ("study.yaml", "o ut/study.yaml"))
    without_the_record = {"items": set(RECORDED)}
    assert by_init.study.model_dump(exclude=without_the_record) == by_run.study.model_dump(exclude=without_the_record)
    assert [one.keys for _, one in by_init.distinct()] == [one.keys for _, one in by_run.distinct()]
    assert capsys.readouterr().out.endswith("dynassign run study.yaml --out 'o ut' --engine inline\n")


def test_the_commented_labels_work_once_uncommented():
    write_items()
    assert init("--maximize")["labels"] is None
    above, _, below = Path("study.yaml").read_text().partition("labels:")
    Path("study.yaml").write_text(f"{above}labels:{below.replace('  # ', '  ', 3)}")
    assert make_plan(read_study("study.yaml")).study.labels.item == "family"


def test_a_workbook_gives_its_own_seats_and_history():
    rng = np.random.default_rng(0)
    with pd.ExcelWriter("book.xlsx") as book:
        table(rng.random((9, 3))).to_excel(book, sheet_name="items", index=False)
        table(rng.random((30, 3))).to_excel(book, sheet_name="history", index=False)
        seats_table([2, 3, 4]).to_excel(book, sheet_name="seats", index=False)
    init("--maximize", file="book.xlsx")
    scenario = make_plan(read_study("study.yaml")).scenarios[0]
    assert (scenario.cohorts[0].seats.tolist(), len(scenario.data.history.costs)) == ([2, 3, 4], 30)


def test_without_a_terminal_it_names_all_the_missing_flags_and_never_waits():
    write_items(size=np.resize([1, 3], 240))
    Path("study.yaml").write_text("mine")
    never_ends, still_open = os.pipe()
    said = command("init", "items.csv", status=2, stdin=never_ends).stderr
    os.close(never_ends)
    os.close(still_open)
    for flag in ("--maximize", "--minimize", "--capacity", "--unplaced-value", "--overwrite"):
        assert flag in said
    assert Path("study.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    "flags",
    [
        ["--maximize", "--minimize"],
        ["--maximize", "--mechanism", "best"],
        ["--maximize", "--capacity", "absent.csv"],
        ["--maximize", "--cohort-days", "7"],
        ["--maximize", "--set", "cohorts=3"],
        ["--maximize", "--set", "sweep=3"],
        ["--maximize", "--set", "mechanisms=[3]"],
        ["--maximize", "--study", "items.csv"],
    ],
)
def test_a_refused_call_changes_nothing(flags):
    write_items()
    with pytest.raises(InputError):
        init(*flags, "--overwrite", study="new/study.yaml")
    assert os.listdir() == ["items.csv"]


def test_at_a_terminal_it_asks_until_it_understands():
    write_items(size=np.resize([1, 3], 240))
    seats_table([50, 50, 20]).to_csv("my seats.csv", index=False)
    Path("study.yaml").write_text("mine")
    answers = [("[y/N]", "y\n"), ("/lower]", "\n"), ("/lower]", "l\n"), ("Enter:", "absent.csv\n")]
    answers += [("Enter:", "'my seats.csv'\n"), ("no seat?", "0\n"), ("no seat?", "2\n")]
    at_a_terminal(answers=answers)
    keys = read_study("study.yaml").keys
    assert (keys["objective"], keys["capacity"]["path"], keys["unplaced_value"]) == ("minimize", "my seats.csv", 2)


@pytest.mark.parametrize("answers", [[("[y/N]", "\n")], [("[y/N]", "y\n"), ("/lower]", "\x04")]])
def test_at_a_terminal_no_answer_keeps_the_study(answers):
    write_items()
    Path("study.yaml").write_text("mine")
    at_a_terminal(answers=answers, status=2)
    assert Path("study.yaml").read_text() == "mine"


def test_real_students_get_their_share_of_the_year_s_seats(wpi):
    year = wpi / "2017-2018"
    init("--maximize", "--capacity", year / "project_capacity.csv", file=str(year / "scores.csv"))
    assert {(len(one.rows), one.seats.sum()) for one in make_plan(read_study("study.yaml")).scenarios[0].cohorts} == {
        (232, 232)
    }


@pytest.mark.slow
def test_the_printed_commands_lead_from_records_to_a_verdict_on_outcomes():
    def printed(done, name):
        lines = (done.stdout + done.stderr).splitlines()
        return shlex.split(next(line for line in lines if line.startswith(f"  dynassign {name}")))[1:]

    command("generate", "people.csv", "--people", 3000, "--locations", 5, "--quarters", 5)
    first = command("init", "people.csv", status=2)
    assert printed(command("run", "people.csv", "--engine", "inline", status=2), "score") == printed(first, "score")
    command(*printed(first, "score"), "--engine", "inline")
    command(*printed(command(*printed(first, "init")), "run"), "--engine", "inline")
    keys = read_study("study.yaml").keys
    assert (keys["labels"], keys["capacity"]) == ({"value": "employed", "unit": "percent"}, {"rule": "observed"})
    assert json.loads(Path("study-results/run.json").read_text())["verdict"]["code"] == "confirmed"

    findings = Path("people-scores.findings.json")
    findings.write_text(findings.read_text().replace('"employed"', '"unemployed"'))
    with pytest.raises(InputError, match="--minimize"):
        init("--overwrite", file="people-scores.parquet")
