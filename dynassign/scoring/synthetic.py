"""Synthetic case records whose true chances of employment are known at every location."""

import numpy as np
import pandas as pd

from dynassign import limits
from dynassign.array_types import Floats, Ints
from dynassign.errors import refusal
from dynassign.inputs.windows import quarter_number, quarter_start

_ORIGINS = [f"Region {letter}" for letter in "ABCDEF"]
_SCHOOLING = ["none", "primary", "secondary", "university"]
_STRONGEST = 10


def generate_records(
    people: int, locations: int, quarters: int, seed: int, effect: float = 1.0, steer: float = 0.0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The records, and each case's true mean chance among its members aged 18 to 64 (0 if it has none).

    Each location has a level of its own, and suits some origins, English speakers and the well schooled more than
    other locations do. `effect` scales all of that. Placement is a lottery, unless `steer` is above 0.
    """
    limits.check(people * locations, limits.CELLS, "People × locations", "Ask for fewer.")
    if not (0 <= effect <= _STRONGEST and 0 <= steer <= _STRONGEST):
        raise refusal("strength_out_of_range", strongest=_STRONGEST)
    rng = np.random.default_rng(seed)
    case = np.repeat(np.arange(people), np.minimum(rng.geometric(0.4, people), 8))[:people]
    cases = case[-1] + 1
    head = np.diff(case, prepend=-1) > 0  # The first member of each case.
    first = quarter_number("2016Q3") + 1 - quarters
    days = quarter_start(first) + np.sort(
        rng.integers((quarter_start(first + quarters) - quarter_start(first)).astype(int), size=cases)
    )
    shares = rng.dirichlet(np.full(locations, 5.0))
    placed = rng.choice(locations, cases, p=shares)
    origin = rng.integers(len(_ORIGINS), size=cases)[case]
    tied = rng.random(cases) < 0.1
    age = np.where(head, rng.integers(18, 62, people), rng.integers(0, 70, people))
    female = rng.random(people) < 0.5
    english = rng.random(people) < 0.4
    schooling = rng.integers(4, size=people)
    anywhere = -0.7 - 0.7 * female + 0.5 * english + 0.2 * schooling - ((age - 33) / 22) ** 2
    here = (
        rng.normal(0, 0.4, locations)
        + rng.normal(0, 0.5, (len(_ORIGINS), locations))[origin]
        + (english[:, None] - 0.4) * rng.normal(0, 0.8, locations)
        + (schooling[:, None] - 1.5) * rng.normal(0, 0.25, locations)
    )
    if steer:
        placed = np.where(tied, placed, _steered(shares, origin[head], anywhere[head], steer, seed))
    chance = 1 / (1 + np.exp(-anywhere[:, None] - effect * here))
    works = (age >= 18) & (age <= 64)
    names = np.array([f"Synthetic {place + 1:02}" for place in range(locations)], object)
    ids = np.array([f"synthetic-{number + 1:06}" for number in range(cases)], object)
    employed = rng.random(people) < chance[np.arange(people), placed[case]]
    records = pd.DataFrame(
        {
            "case": ids[case],
            "arrived": days[case].astype(str),
            "location": names[placed[case]],
            "relatives_in": np.where(tied, names[placed], "")[case],
            "employed": pd.Series(employed, dtype="Int64").where(works),
            "age": age,
            "sex": np.where(female, "female", "male"),
            "origin": np.array(_ORIGINS)[origin],
            "english": np.where(english, "yes", "no"),
            "schooling": np.where(rng.random(people) < 0.05, "", np.array(_SCHOOLING)[schooling]),
        }
    )
    truth = pd.DataFrame(chance[works], columns=names).groupby(case[works]).mean().reindex(range(cases), fill_value=0.0)
    return records, truth.round(6).set_axis(pd.Index(ids, name="case")).reset_index()


def _steered(shares: Floats, origin: Ints, prospects: Floats, steer: float, seed: int) -> Ints:
    """Placements that follow the origin and the prospects of each case's first member."""
    rng = np.random.default_rng([seed, 1])  # A stream of its own, so that steering leaves the people as they are.
    by_origin = rng.normal(0, 0.7, (len(_ORIGINS), len(shares)))[origin]
    by_prospects = (prospects - prospects.mean())[:, None] * rng.normal(0, 0.7, len(shares))
    pull = np.log(shares) + steer * (by_origin + by_prospects)
    return (pull + rng.gumbel(size=pull.shape)).argmax(axis=1)
