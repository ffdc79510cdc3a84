import io

import numpy as np
import pandas as pd
import pytest

from dynassign import Assigner
from tests.playing.test_seat_rules import world
from tests.refusals import refused
from tests.studies import command, play, write_study


def saved(folder, seed, **keys):
    _, study, tables, _ = world(seed)
    study |= {"horizon": "known", "expected_fill": None, "pool": {}} | keys
    study["items"] |= {"batch": 3, "placed_at": "went"}
    tables["items"]["went"] = "A"
    (folder / "study").mkdir()
    for name, table in tables.items():
        table.to_csv(folder / "study" / name, index=False)
    rows = play(study, frames=tables).assignments
    return write_study(folder / "study" / "study.yaml", study), tables["items"], rows.agent[-7:].tolist()


@pytest.mark.slow
def test_call_after_call_the_command_repeats_the_backtest(tmp_path):
    seed = next(seed for seed in range(99) if all(map(world(seed)[0].get, ["quotas", "minimums", "revised"])))
    study, items, backtest = saved(
        tmp_path, seed, mechanisms=["random", {"name": "min_risk", "draws": 9, "stretch": 4}]
    )
    chosen = []
    for start in (0, 3, 6):
        items[start : start + 3].to_csv(tmp_path / "today.csv", index=False)
        call = ["recommend", "today.csv", "--study", study, "--to-come", max(4 - start, 0), "--write-seats", "left.csv"]
        done = command(*call, *["--capacity", "left.csv"] * bool(start), "--format", "csv", cwd=tmp_path)
        chosen += pd.read_csv(io.StringIO(done.stdout)).query("chosen").agent.tolist()
    np.testing.assert_array_equal(chosen, backtest)


@pytest.mark.parametrize("name", ["potentials", "weighted_quantile"])
def test_another_mechanism_gives_its_choice(tmp_path, name):
    study, items, backtest = saved(tmp_path, 3, mechanisms=[name])
    items[:3].drop(columns="went").to_csv(today := tmp_path / "today.csv", index=False)
    assert (
        Assigner.from_study(study).recommend(today, to_come=4).agent.fillna("").tolist()
        == pd.Series(backtest[:3]).fillna("").tolist()
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mechanisms": [{"name": "min_risk", "draws": [2, 3]}]}, "live_needs_one_setting"),
        ({"mechanisms": [], "sweep": {"seed": [1, 2]}}, "live_sweep"),
        ({"mechanisms": [], "capacity": {"rule": "equal"}}, "seats_are_for_the_past"),
    ],
)
def test_a_study_that_does_not_say_what_to_run(tmp_path, keys, message):
    study, _, _ = saved(tmp_path, 3, **keys)
    with refused(message):
        Assigner.from_study(study)


def test_an_override_of_a_minimum_is_shown(tmp_path):
    (tmp_path / "items.csv").write_text("id,A,B\nnew,0.9,0.1\n")
    (tmp_path / "seats.csv").write_text("agent,seats,least\nA,1,0\nB,1,1\n")
    call = "recommend items.csv --maximize --history items.csv --capacity seats.csv --set capacity.minimum=least"
    done = command(*call.split(), "--to-come", 0, "--place", "new=A", "--format", "csv", cwd=tmp_path)
    assert pd.read_csv(io.StringIO(done.stdout))[["agent", "chosen"]].to_numpy().tolist() == [["B", False], ["A", True]]


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_a_study_may_give_its_seats_as_run_study_takes_them(kind):
    values = pd.DataFrame({"north": [7], "south": [1]})
    study = {"objective": "maximize", "items": values, "history": values, "capacity": kind({"north": 1, "south": 2})}
    assert Assigner.from_study(study, remaining=2).seats == {"north": 1, "south": 2}
