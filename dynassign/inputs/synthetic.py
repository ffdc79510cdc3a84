"""Synthetic items whose scores behave like those in Bansak's study, whose data is not public.

A score is the logistic function of a constant, an item effect, an agent effect, four interaction factors
and noise. The agents depend on the seed alone, and each quarter's items on the seed and the quarter, so a
history and a later study made with one seed describe the same world.
"""

import numpy as np
import pandas as pd

from dynassign import limits
from dynassign.inputs.study import ItemsFile, Synthetic
from dynassign.inputs.windows import quarter_label, quarter_number, quarter_start

# The constant puts `optimal` and `greedy` near the paper's 0.439 and 0.376.
_CONSTANT = -1.55
_ITEM_SD = 0.7
_AGENT_SD = 0.55
_INTERACTION_SD = 0.35
_NOISE_SD = 0.25
_FACTORS = 4
_GROUP_SD = 0.3
_FIRST_QUARTER = quarter_number("2015Q4")


def generate(keys: Synthetic) -> pd.DataFrame:
    """An items table: `id`, `arrival`, `placed_at`, `size` and `tied_to` if asked for, and the agents."""
    cells = keys.quarters * keys.items_per_quarter * keys.agents
    limits.check(cells, limits.CELLS, "Cells of synthetic data", "Ask for fewer quarters, items or agents.")
    first = quarter_number(keys.start)
    return pd.concat([_quarter(keys, number) for number in range(first, first + keys.quarters)], ignore_index=True)


def columns_of(keys: Synthetic) -> dict[str, str]:
    """The study keys that name the generated columns."""
    names = ["id", "arrival", "placed_at"]
    if keys.max_size > 1:
        names.append("size")
    if keys.tied > 0:
        names.append("tied_to")
    if keys.groups:
        names.append("group")
    return {name: name for name in names}


def as_file(options: ItemsFile, name: str) -> ItemsFile:
    """The options for reading the generated table, which goes by this `name`."""
    assert options.synthetic is not None
    named = {key: getattr(options, key) or column for key, column in columns_of(options.synthetic).items()}
    return options.model_copy(update=named | {"path": name})


def _quarter(keys: Synthetic, number: int) -> pd.DataFrame:
    """The items of one quarter. `number` counts the quarters since 1970."""
    world = np.random.default_rng([keys.seed, 0])
    count = keys.items_per_quarter
    agents = keys.agents
    effect = _standard(world, agents) * _AGENT_SD
    loadings = world.normal(0, _INTERACTION_SD, (_FACTORS, agents))
    popularity = world.dirichlet(np.full(agents, 3.0))
    trend = world.normal(size=agents)
    rng = np.random.default_rng([keys.seed, 1, number + 10**5])
    start = quarter_start(number)
    length = int((quarter_start(number + 1) - quarter_start(number)).astype(int))
    # The paper's last two weeks held 68 of 561 families: a little under an even share.
    pace = np.where(np.arange(length) < length - 14, 1.0, 0.77)
    days = np.sort(rng.choice(length, count, p=pace / pace.sum()))
    years = (number - _FIRST_QUARTER + days / length) / 4
    factors = rng.normal(size=(count, _FACTORS))
    logit = _CONSTANT + rng.normal(0, _ITEM_SD, (count, 1)) + effect + rng.normal(0, _NOISE_SD, (count, agents))
    logit += sum(factors[:, [factor]] * loadings[factor] for factor in range(_FACTORS))
    group, suits = _groups(keys, (start + days).astype("datetime64[M]").astype(np.int64), number)
    logit += suits[group]
    scores = np.round(1 / (1 + np.exp(-(logit + keys.drift * years[:, None] * trend))), 6)
    placed = rng.choice(agents, count, p=popularity)
    barred = (group > 0)[:, None] & np.isin(np.arange(agents), np.argsort(-effect)[: keys.reserved or 0])
    if barred.any():
        others = np.where(barred.any(axis=0), 0, popularity)
        placed = np.where(barred[np.arange(count), placed], rng.choice(agents, count, p=others / others.sum()), placed)
        scores[barred] = np.nan
    weights = 0.68 ** np.arange(keys.max_size)
    sizes = 1 + rng.choice(keys.max_size, count, p=weights / weights.sum())
    tied = rng.random(count) < keys.tied
    scores[(rng.random((count, agents)) < keys.forbidden) & (np.arange(agents) != placed[:, None])] = np.nan
    names = np.array([f"Synthetic {agent + 1:02}" for agent in range(agents)], object)
    about = {
        "id": [f"synthetic-{quarter_label(number)}-{item + 1:04}" for item in range(count)],
        "arrival": (start + days).astype(str),
        "placed_at": names[placed],
        "size": sizes,
        "tied_to": np.where(tied, names[placed], ""),
        "group": [f"Synthetic {chr(ord('A') + one)}" for one in group],
    }
    return pd.concat([pd.DataFrame(about)[list(columns_of(keys))], pd.DataFrame(scores, columns=names)], axis=1)


def _groups(keys: Synthetic, months: np.ndarray, number: int) -> tuple[np.ndarray, np.ndarray]:
    """Each item's group, and how each agent suits each group. Later groups are smaller, and gain less anywhere."""
    count = keys.groups or 1
    suits = np.random.default_rng([keys.seed, 2]).normal(0, _GROUP_SD, (count, keys.agents)) * (count > 1)
    known, month = np.unique(months, return_inverse=True)
    shifts = np.array([np.random.default_rng([keys.seed, 3, one + 10**6]).normal(size=count) for one in known.tolist()])
    pull = -0.4 * np.arange(count) + (keys.wander or 0) * shifts[month]
    noise = np.random.default_rng([keys.seed, 4, number + 10**5]).gumbel(size=pull.shape)
    return (pull + noise).argmax(axis=1), suits - 0.5 * np.arange(count)[:, None]


def _standard(rng: np.random.Generator, count: int) -> np.ndarray:
    """Normal numbers with a mean of exactly 0, so that no seed makes a world much richer than another."""
    numbers = rng.normal(size=count)
    return (numbers - numbers.mean()) / (numbers.std() or 1)
