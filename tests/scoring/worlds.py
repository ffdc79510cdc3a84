"""Synthetic records, and the ways in which the tests score them."""

from dynassign.inputs.windows import quarter_number
from dynassign.reading.read import Reader
from dynassign.scheduling.workers import Threads
from dynassign.scoring.cases import free_cases
from dynassign.scoring.job import ScoringJob
from dynassign.scoring.options import checked_options
from dynassign.scoring.records import read_records
from dynassign.scoring.synthetic import generate_records

OPTIONS = {
    "id": "case",
    "arrival": "arrived",
    "placed_at": "location",
    "outcome": "employed",
    "tied_to": "relatives_in",
    "only": ["age=18..64"],
    "quarters": ["2016Q3"],
}
RECORDS = generate_records(3000, 3, 4, seed=0)[0]
LATE = RECORDS.arrived >= "2016-07-01"


def scored(folder, records=RECORDS, out="items.parquet", people="people.csv", **options):
    """The scores, and the notices by their codes."""
    records.to_csv(folder / people, index=False)
    job = ScoringJob(checked_options(str(folder / people), OPTIONS | options), str(folder / out))
    with Threads(1) as threads:
        job.fit(threads)
    return job.write(), {notice.code: notice for notice in job.notices}


def free_of(folder, records):
    records.to_csv(folder / "people.csv", index=False)
    read = read_records(Reader(), checked_options(str(folder / "people.csv"), OPTIONS))
    return free_cases(read, quarter_number("2016Q3"))
