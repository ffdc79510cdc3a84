import pandas as pd
import pytest

from dynassign.scoring.synthetic import generate_records
from tests.refusals import refused
from tests.studies import command


def test_effect_changes_only_outcomes_and_steer_only_the_free_cases():
    plain = generate_records(2000, 4, 2, seed=0)[0]
    flat, truth = generate_records(2000, 4, 2, seed=0, effect=0)
    assert (truth.drop(columns="case").nunique(axis=1) == 1).all()
    assert flat.drop(columns="employed").equals(plain.drop(columns="employed"))
    steered = generate_records(2000, 4, 2, seed=0, steer=1)[0]
    tied = plain.relatives_in != ""
    assert steered[tied].equals(plain[tied])
    assert not steered.location.equals(plain.location)


def test_the_command_passes_effect_and_steer_on(tmp_path):
    command("generate", "people.csv", "--people", 300, "--effect", 0.5, "--steer", 2, cwd=tmp_path)
    expected = generate_records(300, 40, 20, seed=0, effect=0.5, steer=2)[0]
    assert pd.read_csv(tmp_path / "people.csv", dtype=str).to_csv(index=False) == expected.to_csv(index=False)


@pytest.mark.parametrize("keys", [{"effect": -1}, {"steer": float("nan")}, {"effect": float("inf")}])
def test_impossible_strengths_are_refused(keys):
    with refused("strength_out_of_range"):
        generate_records(100, 2, 2, seed=0, **keys)
