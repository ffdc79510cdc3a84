"""A random table, written in a random layout and format, gives its own values or an error. It never gives others."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from dynassign import InputError
from dynassign.inputs.items import read_items
from dynassign.inputs.study import ItemsFile
from dynassign.reading.read import Reader

NAMES = ["north", "south", "east", "west", "Bern", "Erie"]
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "txt": lambda table, path: table.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16"),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "sav": lambda table, path: pyreadstat.write_sav(table, path),
}


def random_values(random):
    """A row per item and a column per agent, and whether the values are ranks."""
    shape, kind = (random.integers(8, 30), random.integers(3, 7)), random.integers(4)
    ranks = random.random(shape).argsort(axis=1) + 1.0
    values = [
        ranks,
        random.uniform(0.05, 0.95, shape).round(2),
        random.normal(40, 12, shape).round(1),
        random.integers(1, 6, shape),
    ][kind]
    if random.random() < 0.4:
        values = np.where(ranks == shape[1], np.nan, values)
    ids = pd.Index([f"F-{row:03}" for row in range(shape[0])], name="id")
    return pd.DataFrame(values, ids, NAMES[: shape[1]], float), kind == 0


def laid_out(random, values, are_ranks):
    """The table as someone might have it, and the keys that the manual asks for."""
    layout = random.choice(
        ["wide", "long", "turned", *(["choices", "joined", "words"] if are_ranks else ["totals"] * 2)]
    )
    lists = [list(row.dropna().sort_values().index) for _, row in values.iterrows()]
    table, keys = values.reset_index(), {}
    if layout == "long":
        table = table.melt("id", var_name="site", value_name="score").dropna().reset_index(drop=True)
        return table[["site", "id", "score"]] if random.random() < 0.5 else table, keys
    if layout == "turned":
        return values.T.rename_axis(index="site", columns=None).reset_index(), {"transpose": True}
    if layout == "choices":
        table = pd.DataFrame(lists, values.index).fillna("").rename(columns=lambda n: f"choice{n + 1}").reset_index()
    elif layout == "joined":
        table, keys = pd.DataFrame({"id": values.index, "ranking": map(";".join, lists)}), {"choices": "ranking"}
    elif layout == "words":
        table = values.map(lambda rank: "" if np.isnan(rank) else f"Choice {rank:.0f}").reset_index()
    elif layout == "totals":
        summary, label = random.choice(["sum", "mean"]), str(random.choice(["Total", "Gesamt", "Yhteensa"]))
        if random.random() < 0.5:
            table[label] = values.agg(summary, axis=1).round(2).to_numpy()
        else:
            table.loc[len(table)] = [label, *values.agg(summary).round(2)]
        return table, keys
    extras = {"Progress": 100, "remark": "called twice", "GPA": random.uniform(2, 4, len(table)).round(2)}
    for name in random.choice(list(extras), random.integers(3), replace=False).tolist():
        table.insert(int(random.integers(1, table.shape[1] + 1)), name, extras[name])
    return table, keys


def outcome(reader, path, known, keys):
    try:
        items = read_items(reader, ItemsFile(path=path, **keys), 1.0, known)
        if known and set(known) != set(items.agents):  # A study refuses that.
            return None
    except InputError:
        return None
    costs = pd.DataFrame(items.costs, items.ids.to_pylist(), items.agents).replace(np.inf, np.nan)
    return costs.stack().dropna().to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("block", range(3))
def test_the_same_values_or_an_error(tmp_path, block):
    read = 0
    for seed in range(100 * block, 100 * block + 100):
        random = np.random.default_rng(seed)
        values, are_ranks = random_values(random)
        table, keys = laid_out(random, values, are_ranks)
        known = list(values) if random.random() < 0.5 else None
        ending = random.choice(list(WRITERS)[: 4 if keys.get("transpose") else None])  # Stata has no name like F-001.
        WRITERS[ending](table, tmp_path / f"items.{ending}")
        from_file = outcome(Reader(str(tmp_path)), f"items.{ending}", known, keys)
        assert from_file in (None, values.stack().dropna().to_dict()), f"seed {seed}"
        assert outcome(Reader(frames={"items": table}), "items", known, keys) == from_file, f"seed {seed}"
        read += from_file is not None
    assert read >= 70  # A reader that refused everything would pass too.
