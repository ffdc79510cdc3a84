"""Synthetic case records whose true chances of employment are known at every location."""

import numpy as np
import pandas as pd

from dynassign import limits
from dynassign.inputs.windows import quarter_number, quarter_start

_ORIGINS, _SCHOOLING = [f"Region {letter}" for letter in "ABCDEF"], ["none", "primary", "secondary", "university"]


def generate_records(people: int, locations: int, quarters: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The records, and each case's true mean chance among its members aged 18 to 64 (0 if it has none).

    Placement is at random. Each location has a level of its own, and suits some origins, English speakers
    and the well schooled more than other locations do.
    """
    limits.check(people * locations, limits.CELLS, "People × locations", "Ask for fewer.")
    rng = np.random.default_rng(seed)
    case = np.repeat(np.arange(people), np.minimum(rng.geometric(0.4, people), 8))[:people]
    cases, head = case[-1] + 1, np.diff(case, prepend=-1) > 0
    first = quarter_number("2016Q3") + 1 - quarters
    days = quarter_start(first) + np.sort(
        rng.integers((quarter_start(first + quarters) - quarter_start(first)).astype(int), size=cases)
    )
    placed = rng.choice(locations, cases, p=rng.dirichlet(np.full(locations, 5.0)))
    origin, tied = rng.integers(len(_ORIGINS), size=cases)[case], rng.random(cases) < 0.1
    age = np.where(head, rng.integers(18, 62, people), rng.integers(0, 70, people))
    female, english, schooling = rng.random(people) < 0.5, rng.random(people) < 0.4, rng.integers(4, size=people)
    anywhere = -0.7 - 0.7 * female + 0.5 * english + 0.2 * schooling - ((age - 33) / 22) ** 2
    here = (
        rng.normal(0, 0.4, locations)
        + rng.normal(0, 0.5, (len(_ORIGINS), locations))[origin]
        + (english[:, None] - 0.4) * rng.normal(0, 0.8, locations)
        + (schooling[:, None] - 1.5) * rng.normal(0, 0.25, locations)
    )
    chance, works = 1 / (1 + np.exp(-anywhere[:, None] - here)), (age >= 18) & (age <= 64)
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
