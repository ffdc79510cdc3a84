"""Synthetic case records in which one person's luck shows in several rows. Placement is by lot."""

import numpy as np
import pandas as pd

SITES = np.array(["North", "South", "West"])
OPTIONS = {"id": "client", "arrival": "arrived", "placed_at": "site", "outcome": "job"}
_DAYS = 364


def records(kind: str, effect: float, seed: int, rows: int = 1200) -> pd.DataFrame:
    """About so many rows of one of the `KINDS`.

    Each person or family has a luck of its own, which no column shows. A site suits one language, by `effect`.
    """
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    return KINDS[kind](rng, effect, rows).sort_values("arrived", kind="stable", ignore_index=True)


def _rows(rng: np.random.Generator, effect: float, person: np.ndarray, day: np.ndarray) -> pd.DataFrame:
    count = person.max() + 1
    site, language = rng.integers(len(SITES), size=(2, count))
    logit = rng.normal(0, 2, count) + effect * np.where(site == language, 2, -1)
    return pd.DataFrame(
        {
            "client": [f"synthetic-{number}" for number in person],
            "arrived": (np.datetime64("2022-01-01") + day).astype(str),
            "age": rng.integers(18, 66, count)[person],
            "km": rng.integers(1, 60, count)[person],
            "language": np.array(["ar", "en", "fr"])[language[person]],
            "site": SITES[site[person]],
            "job": (rng.random(len(person)) < 1 / (1 + np.exp(-logit[person]))).astype(int),
        }
    )


def _returning(rng: np.random.Generator, effect: float, rows: int) -> pd.DataFrame:
    """Everyone comes four times, to the site that they first drew."""
    person = np.repeat(np.arange(rows // 4), 4)
    day = rng.integers(_DAYS // 4, size=rows // 4)[person] + np.arange(len(person)) % 4 * (_DAYS // 4)
    return _rows(rng, effect, person, day)


def _often(rng: np.random.Generator, effect: float, rows: int) -> pd.DataFrame:
    """People first come all through the year, and then every few weeks, up to a dozen times."""
    person = np.repeat(np.arange(rows // 4), rng.integers(1, 13, rows // 4))
    visit = pd.Series(person).groupby(person).cumcount().to_numpy()
    day = rng.integers(_DAYS, size=rows // 4)[person] + visit * rng.integers(7, 60, rows // 4)[person]
    return _rows(rng, effect, person[day < _DAYS], day[day < _DAYS])


def _under_new_ids(rng: np.random.Generator, effect: float, rows: int) -> pd.DataFrame:
    """As `_returning`, but each stay has an id of its own, and no column says who it is."""
    table = _returning(rng, effect, rows)
    return table.assign(client=[f"synthetic-{row}" for row in range(len(table))])


def _families(rng: np.random.Generator, effect: float, rows: int) -> pd.DataFrame:
    person = np.repeat(np.arange(rows // 2), rng.integers(1, 4, rows // 2))
    table = _rows(rng, effect, person, rng.integers(_DAYS, size=rows // 2)[person])
    return table.assign(age=rng.integers(18, 66, len(table)))


def _repeated(rng: np.random.Generator, effect: float, rows: int) -> pd.DataFrame:
    """Single people, whose rows are exported up to three times."""
    table = _rows(rng, effect, np.arange(rows // 2), rng.integers(_DAYS, size=rows // 2))
    return table.loc[table.index.repeat(rng.integers(1, 4, len(table)))]


KINDS = {
    "people who return each quarter": _returning,
    "people who return within weeks": _often,
    "people who return under new ids": _under_new_ids,
    "families": _families,
    "repeated rows": _repeated,
}
