"""Small synthetic records of single people, and reading them without fitting anything."""

import numpy as np
import pandas as pd
import pyreadstat

from dynassign.reading.read import Reader
from dynassign.scheduling.workers import Threads
from dynassign.scoring.job import ScoringJob
from dynassign.scoring.options import checked_options
from dynassign.scoring.records import read_records

OPTIONS = {"id": "case", "arrival": "arrived", "placed_at": "site", "outcome": "job"}


def singles(count=400, seed=0):
    """English speakers do well at N, and the others at S."""
    rng = np.random.default_rng(seed)
    language, site = rng.choice(["en", "fr"], count), rng.choice(["N", "S"], count)
    return pd.DataFrame(
        {
            "case": [f"c{row}" for row in range(count)],
            "arrived": np.datetime64("2023-01-01") + np.sort(rng.integers(365, size=count)),
            "age": rng.integers(18, 65, count),
            "language": language,
            "site": site,
            "job": (rng.random(count) < np.where((language == "en") == (site == "N"), 0.8, 0.2)).astype(int),
        }
    )


def read(table, **options):
    """The records, and the notices' values by their codes, but for the list of features."""
    is_frame = isinstance(table, pd.DataFrame)
    reader = Reader(frames={"people": table} if is_frame else {})
    records = read_records(reader, checked_options("people" if is_frame else str(table), OPTIONS | options))
    return records, {notice.code: notice.values for notice in reader.notices if notice.code != "features_chosen"}


def score(table, **options):
    job = ScoringJob.of(table, OPTIONS | options, None)
    with Threads(1) as threads:
        job.fit(threads)
    return job.write()


def labelled(path, table, **labels):
    """Write a Stata file whose columns have these value labels."""
    table = table.assign(arrived=table.arrived.astype(str)) if "arrived" in table else table
    pyreadstat.write_dta(table, str(path), variable_value_labels=labels)
    return path
