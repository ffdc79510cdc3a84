"""Reads damaged files, under a cap on processor time and memory. Run as `python -m tests.reading.fuzzing FIRST LAST`.

Each file must be read, or refused with an `InputError`. The seed of any that is not stands last on standard output.
"""

import contextlib
import io
import random
import resource
import sys
import warnings
import zipfile

import pandas as pd

from dynassign import InputError
from dynassign.inputs import study_yaml
from dynassign.inputs.items import read_items
from dynassign.inputs.seats_file import read_seats
from dynassign.inputs.study import Capacity, ItemsFile
from dynassign.reading.read import Reader
from dynassign.reading.table import Terms

SECONDS_FOR_A_FILE, BYTES = 4, 4 * 2**30
#: A long run of one of these makes a careless pattern take the square of its length, or more.
RUNS = [
    "1",
    "0",
    "a",
    "A",
    " ",
    "1 ",
    "a ",
    "1,",
    "1.",
    "1:",
    "(",
    "[",
    "-",
    " - ",
    ": ",
    "'",
    "é",
    "a_",
    "1h",
    "min",
    "seats",
    "Ab/",
    "\t",
    ";",
    "#",
]
ODD_CELLS = [
    "",
    "0",
    "-1",
    "1e400",
    "1,200",
    "nan",
    "inf",
    "x",
    "5%",
    "1:75",
    "2nd",
    "²",
    "٣",
    "9" * 30,
    "=1/0",
    "Total",
    "Max",
    "31/02/2024",
    "0000-00-00",
    "north;south",
    "\u200b",
    "{x}",
    "<.id>",
]
DAYS = ["2024-03-05", "13/03/2024 10:30", "5 March 2024", "45356", "Tue, 5 Mar 2024 14:00 GMT"]


def rows_of(rng):
    """A table's rows, and how to read them."""
    day, kind = rng.choice(DAYS), rng.choice(["wide", "long", "choices", "durations", "seats"])
    if kind == "seats":
        return [["agent", "seats", "from"], *([name, "3", day] for name in ("north", "south", "east"))], None
    if kind == "long":
        return [
            ["id", "agent", "value"],
            *([f"c{row // 2}", ("north", "south")[row % 2], "0.5"] for row in range(8)),
        ], {}
    cell = {
        "wide": lambda: f"{rng.random():.2f}",
        "choices": lambda: rng.choice(["north", "south"]),
        "durations": lambda: "1:30",
    }[kind]
    names = ["choice 1", "choice 2"] if kind == "choices" else ["north", "south"]
    return [["id", "day", *names], *([f"c{row}", day, cell(), cell()] for row in range(8))], {"arrival": "day"}


def long_text(rng):
    run = rng.choice(RUNS)
    return rng.choice(["", "a", "1"]) + run * (60_000 // len(run)) + rng.choice(["", "x", "!", "1"])


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        piece = rng.choice([b"", rng.randbytes(2), b"99999", b'"', content[max(start - 9, 0) : start]])
        content = content[:start] + piece + content[start + rng.randint(0, 3) :]
    return content


def damaged_workbook(rows, rng):
    """The damage is inside a member, since a zip file would notice any other."""
    pd.DataFrame(rows).to_excel(whole := io.BytesIO(), header=False, index=False, engine="xlsxwriter")
    with zipfile.ZipFile(whole) as old, zipfile.ZipFile(new := io.BytesIO(), "w") as archive:
        for name in old.namelist():
            archive.writestr(name, damaged(old.read(name), rng) if name.endswith("sheet1.xml") else old.read(name))
    return new.getvalue()


def read(seed):
    rng = random.Random(seed)
    rows, keys = rows_of(rng)
    for _ in range(rng.randint(1, 2)):
        row = rng.choice([rows[0], *rows])
        row[rng.randrange(len(row))] = long_text(rng) if rng.random() < 0.6 else rng.choice(ODD_CELLS)
    form = rng.choice(["csv"] * 6 + ["damaged csv", "xlsx", "preflib", "yaml"])
    content = pd.DataFrame(rows).to_csv(header=False, index=False, sep=rng.choice(",;\t")).encode()
    if form == "yaml":
        study = f"objective: maximize\nitems: {{path: {rows[1][0]}}}\nsweep: &a\n  seed: [1, {rows[0][1]}]\n"
        study_yaml.parse(damaged(study.encode(), rng).decode(errors="replace"), "study.yaml")
        return
    if form == "xlsx":
        content = damaged_workbook(rows, rng)
    elif form == "preflib":
        head = "# DATA TYPE: soi\n# ALTERNATIVE NAME 1: north\n# ALTERNATIVE NAME 2: south\n"
        content, keys = damaged(f"{head}# CATEGORY NAME 1: {long_text(rng)}\n2: 1,2\n1: {{2,1}}\n".encode(), rng), {}
    elif form == "damaged csv":
        content = damaged(content, rng)
    reader = Reader(frames={"file": content}, terms=Terms(most_cells=2_000_000))
    if keys is None:
        read_seats(reader, Capacity(path="file", **{"from": "from"}))
    else:
        read_items(reader, ItemsFile(path="file", **keys), 1.0, rng.choice([None, ["north", "south"]]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_DATA, (BYTES, BYTES))
    for seed in range(*map(int, sys.argv[1:])):
        print(seed, flush=True)
        used = sum(resource.getrusage(resource.RUSAGE_SELF)[:2])
        resource.setrlimit(resource.RLIMIT_CPU, (int(used) + SECONDS_FOR_A_FILE, resource.RLIM_INFINITY))
        with contextlib.suppress(InputError):
            read(seed)
