"""`show`: one screen of a large result, and `--table` and `--where` for the rest."""

import io
import json
import re
import shlex

import pandas as pd
import pytest

from dynassign import load
from dynassign.cli.options import Format
from dynassign.cli.results import show
from dynassign.storage.schemas import READABLE
from tests.conftest import ROOT
from tests.refusals import refused
from tests.studies import SMALL, command, play

RATIOS = [0.8, 1, 1.1, 1.2, 1.5, 2]
QUICK = SMALL | {"replicates": 1, "mechanisms": [{"name": "weighted_quantile", "weight": [0, 0.5]}]}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a sweep")
    sweep = {"capacity.supply_ratio": RATIOS, "pool.half_life": [None, 5], "seed": [0, 1]}
    play(QUICK | {"unplaced_value": 0, "sweep": sweep}, folder)
    return str(folder)


def shown(capsys, out, table=None, *where, form=Format.table):
    show(out, form, table, list(where))
    return capsys.readouterr()


def test_a_large_sweep_prints_one_screen_and_a_command_for_the_rest(out):
    done, overall = command("show", out), load(out).overall
    assert len((done.stdout + done.stderr).splitlines()) <= 35
    assert max(map(len, done.stdout.splitlines())) <= 120
    means = overall.mean_value[overall.standing == "best"].sort_values(ascending=False).map("{:.4f}".format).tolist()
    cells = [line.split() for line in done.stdout.splitlines()[3:]]
    assert [next((cell for cell in row if cell in means), "…") for row in cells] == [*means[:11], "…", *means[-11:]]
    hint = done.stderr.partition("For the rest: dynassign ")[2].splitlines()[0]
    rest = command(*shlex.split(hint.replace("KEY=VALUE", "capacity.supply_ratio=1.1")))
    assert len(re.findall(r"^\w+ .* 0\.\d{4} ", rest.stdout, re.MULTILINE)) == len(overall) // len(RATIOS)
    assert max(map(len, rest.stdout.splitlines())) <= 120


def test_many_settings_print_one_screen_with_the_best_and_the_yardsticks(tmp_path, capsys):
    weights = [number / 100 for number in range(80)]
    overall = play(QUICK | {"mechanisms": [{"name": "weighted_quantile", "weight": weights}]}, tmp_path).overall
    lines = shown(capsys, str(tmp_path)).out.splitlines()
    assert len(lines) == 25
    assert {"optimal", "greedy", "actual"} < {line.split()[0] for line in lines}
    best = next(line for line in lines if line.endswith("best") and line is not lines[0])
    assert f"{overall.mean_value[overall.standing == 'best'].iloc[0]:.4f}" in best


def test_csv_and_json_are_still_all_of_by_quarter(out, capsys):
    table = load(out).by_quarter
    assert len(pd.read_csv(io.StringIO(shown(capsys, out, form=Format.csv).out))) == len(table)
    assert shown(capsys, out, "by_quarter", form=Format.csv).out == shown(capsys, out, form=Format.csv).out
    assert shown(capsys, out, "by_quarter", form=Format.json).out == shown(capsys, out, form=Format.json).out


@pytest.mark.parametrize("table", READABLE)
def test_every_table_prints_whole_and_exactly(out, capsys, table):
    for folder in (out, str(ROOT / "tests/formats/version1")):
        stored = getattr(load(folder), table)
        rows = json.loads(shown(capsys, folder, table, form=Format.json).out)
        assert rows == stored.astype(object).where(stored.notna(), None).to_dict("records")
        assert len(pd.read_csv(io.StringIO(shown(capsys, folder, table, form=Format.csv).out))) == len(stored)
        printed = shown(capsys, folder, table)
        assert ("is empty" in printed.err) == stored.empty
        assert ("first 400 rows" in printed.err) == (len(stored) > 400)


@pytest.mark.parametrize(
    ("table", "where", "query"),
    [
        ("overall", ["capacity.supply_ratio=1.0"], "ratio == 1"),
        ("overall", ["capacity.supply_ratio=1.1", "capacity.supply_ratio=2"], "ratio in (1.1, 2)"),
        ("overall", ["seed=1", "pool.half_life=null", "weight=0"], "seed == 1 and life != 5 and weight == 0"),
        ("overall", ["standing=null"], "mechanism in ('optimal', 'actual')"),
        ("by_cohort", ["weight=0", "scenario.seed=0"], "weight == 0 and seed == 0"),
        ("by_quarter", ["params=weight=0.5"], "weight == 0.5"),
        ("assignments", ["agent=null", "mechanism=greedy"], "agent.isna() and mechanism == 'greedy'"),
        ("assignments", ["position=3", "position=4.0"], "position in (3, 4)"),
    ],
)  # fmt: skip
def test_where_picks_the_rows_that_pandas_does(out, capsys, table, where, query):
    stored = getattr(load(out), table)
    keys = pd.DataFrame(map(json.loads, stored.scenario)).set_axis(["ratio", "life", "seed"], axis=1)
    wanted = stored.join(keys).assign(weight=[json.loads(own).get("weight") for own in stored.params]).query(query)
    rows = json.loads(shown(capsys, out, table, *where, form=Format.json).out)
    assert 0 < len(wanted) < len(stored)
    assert rows == stored.astype(object).where(stored.notna(), None).loc[wanted.index].to_dict("records")


def test_conditions_that_no_row_meets_together_say_so(out, capsys):
    printed = shown(capsys, out, "overall", "mechanism=greedy", "weight=0.5", form=Format.json)
    assert (printed.out, printed.err) == ("[]\n", "No row of overall has mechanism=greedy and weight=0.5.\n")


@pytest.mark.parametrize(
    ("table", "where", "message"),
    [
        ("overal", [], "unknown_table"),
        ("overall", ["greedy"], "where_malformed"),
        ("overall", ["supply_ratio=1"], "where_unknown_column"),
        ("overall", ["capacity.supply_ratio=7"], "where_unknown_value"),
        ("overall", ["seed=true"], "where_unknown_value"),
        ("overall", ["mechanism=gredy"], "where_unknown_value"),
        ("overall", ["items=many"], "where_not_a_number"),
        ("overall", ["mean_value>=0.3"], "where_unknown_column"),
        ("by_key", ["paired=maybe"], "where_unknown_value"),
    ],
)
def test_a_bad_table_or_condition_is_refused_with_the_cure(out, capsys, table, where, message):
    with refused(message):
        shown(capsys, out, table, *where, form=Format.csv)
    assert not capsys.readouterr().out
