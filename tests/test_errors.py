"""An error is data, which each audience words in its own way."""

import pickle

import pandas as pd
import pytest

import dynassign
from dynassign import InputError
from dynassign.errors import refusal
from dynassign.labels import Labels
from dynassign.messages.audience import Audience


@pytest.fixture
def error():
    items = pd.DataFrame({"id": ["a", "b", "b"], "north": [1, 2, 3], "south": [3, 1, 2]})
    with pytest.raises(InputError) as caught:
        dynassign.backtest(items, items[:2], {"north": 2, "south": 2}, maximize=True)
    return caught.value


def test_an_error_has_a_code_a_place_values_and_cures(error):
    assert (error.code, error.values["cell"]) == ("id_repeated", "b")
    assert (error.place.file, error.place.row, error.place.column) == ("items", 3, "id")
    assert ("items.duplicates", "last") in [(cure.key, cure.value) for cure in error.cures]
    assert error.args == (str(error),) and all(cure.sentence in str(error) for cure in error.cures)


def test_an_error_survives_the_way_from_a_worker(error):
    copy = pickle.loads(pickle.dumps(error))
    assert (str(copy), copy.code, copy.place, copy.cures) == (str(error), error.code, error.place, error.cures)


def test_a_program_can_still_raise_one_with_its_own_sentence():
    own = InputError("Give {a} in <items.size>.")
    assert (str(own), own.code, own.cures) == ("Give {a} in <items.size>.", "other", [])
    assert own.worded(Audience(other_keys="--set")) == str(own)


@pytest.mark.parametrize(
    ("audience", "said", "unsaid"),
    [
        (Audience(), ["set items.duplicates to last", "in items.id"], ["--"]),
        (Audience({"items.id": "--id"}, "--set"), ["use --set items.duplicates=last", "in --id"], ["items.id"]),
        (Audience(other_keys="none", labels=Labels.of({"item": "family"})), ["each family"], ["items.", "--"]),
    ],
)
def test_each_audience_gets_the_cures_that_it_can_carry_out(error, audience, said, unsaid):
    text = error.worded(audience)
    assert all(words in text for words in said) and not any(words in text for words in unsaid)


@pytest.mark.parametrize(
    ("seats", "words"), [(1, "has 1 seat left"), (0, "has 0 seats left"), (1200, "has 1,200 seats left")]
)
def test_a_count_has_a_real_plural(seats, words):
    assert words in str(refusal("agent_full", agent="north", seats=seats, item="a", size=2000))
