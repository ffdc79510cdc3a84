import gzip
import io
import json
import os
import pty
import shutil
import stat
import subprocess
import sys
import zipfile
from pathlib import Path

import fsspec
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import typer
import yaml

from dynassign import load
from dynassign.cli import archives
from dynassign.cli.options import Engine
from tests.conftest import ROOT
from tests.refusals import refused
from tests.studies import COMMAND, SMALL, TABLES, command, play, seats_table, table, write_study

INLINE = ["--engine", "inline"]
TINY = SMALL | {"mechanisms": ["random"]}
RULES = """
import numpy as np
from packed_helpers import noise

def noisy(arrival):
    return np.argmin(arrival.costs + noise.draw(arrival) * float(arrival.files["weight.txt"]))
"""


@pytest.fixture(autouse=True)
def _own_folder_and_modules(tmp_path, monkeypatch):
    (tmp_path / "author").mkdir()
    monkeypatch.chdir(tmp_path / "author")
    yield
    for name in [name for name in sys.modules if name.startswith("packed_")]:
        del sys.modules[name]


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def items(seed):
    rows = table(np.random.default_rng(seed).random((12, 3)).round(3))
    return rows.assign(id=f"s{seed}-" + rows.id).to_csv(index=False)


def project():
    """A study that names its files in every way that it can."""
    for week in (1, 2, 10):
        write(f"weeks/week{week}.csv", items(week))
        write(f"years/{week}/old.csv.gz", gzip.compress(items(100 + week).encode()))
    for name, seats in (("few", 12), ("many", 20)):
        write(f"{name}/seats.csv", seats_table([seats] * 3).to_csv(index=False))
    write("study/weight.txt", "0.5")
    write("study/packed_rules.py", RULES)
    write("study/packed_helpers/noise.py", "def draw(arrival):\n    return arrival.rng.random(3)")
    write("study/private.py", "")
    keys = {
        "objective": "maximize",
        "items": "../weeks/week*.csv",
        "history": {"path": os.path.abspath("years/*/old.csv.gz")},
        "capacity": os.path.abspath("overruled.csv"),
        "mechanisms": [{"name": "packed_rules:noisy", "depends_on": "weight.txt"}],
        "sweep": {"capacity.path": ["../few/seats.csv", os.path.abspath("many/seats.csv")]},
    }
    return write_study(Path("study/study.yaml"), keys)


def packed(study=TINY):
    play(study, "out")
    archives.archive("out", "study.zip")
    return members()


def members(path="study.zip"):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repack(files):
    with zipfile.ZipFile("study.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def reproduce(**options):
    archives.reproduce("study.zip", engine=Engine.inline, **options)


@pytest.mark.slow
def test_an_archive_is_reproduced_after_all_the_authors_files_have_gone(tmp_path, monkeypatch):
    command("run", project(), "--replicates", 2, "--set", "seed=7", "--out", "out", *INLINE)
    original = load("out")
    write("weeks/week11.csv", items(11))  # The run did not read it.
    monkeypatch.chdir(tmp_path)
    assert "holds the data: 9 input files" in command("archive", "author/out", "--out", "study.zip").stdout
    shutil.rmtree("author")
    files = members()
    assert {name for name in files if name.endswith(".py")} == {"code/packed_rules.py", "code/packed_helpers/noise.py"}
    texts = [
        pd.read_parquet(io.BytesIO(content)).to_csv().encode() if name.endswith(".parquet") else name.encode() + content
        for name, content in files.items()
    ]
    assert not any(tmp_path.name.encode() in text or b"../" in text for text in texts)
    command("reproduce", "study.zip", *INLINE, status=2, stdin=subprocess.DEVNULL)
    assert os.listdir() == ["study.zip"]
    said = command("reproduce", "study.zip", "--yes", *INLINE).stdout
    assert f"match: all {len(TABLES)}" in said and "are the same" in said
    again = load("study-reproduced/results")
    assert (again.run["units_reused"], again.run["study"]["seed"], again.overall.scenario.nunique()) == (0, 7, 2)
    pd.testing.assert_frame_equal(*(one.assignments.drop(columns="scenario") for one in (original, again)))


@pytest.mark.slow
def test_a_rule_that_does_not_repeat_is_found_out_on_a_cluster(prefect_server):
    rule = "import numpy as np\n\ndef rule(arrival):\n    return np.argmin(arrival.costs + np.random.random(6) * 9)"
    write("packed_dice.py", rule)
    packed(SMALL | {"mechanisms": ["packed_dice:rule"]})
    said = command("reproduce", "study.zip", "--yes", "--workers", 1, status=1).stdout
    assert "do not match. These differ: assignments, by_replicate" in said
    assert {"packed_dice:rule" in line for line in said.splitlines() if line.startswith("  row")} == {True}


def test_the_least_difference_is_named_with_its_row_and_the_versions(capsys):
    files = packed()
    rows = pq.read_table(io.BytesIO(files["tables/assignments.parquet"]))
    values = rows["value"].to_numpy().copy()
    values[40] = np.nextafter(values[40], 2)
    pq.write_table(rows.set_column(rows.column_names.index("value"), "value", pa.array(values)), one := io.BytesIO())
    pq.write_table(pq.read_table(io.BytesIO(files["tables/overall.parquet"]))[:-1], short := io.BytesIO())
    about = json.loads(files["archive.json"])
    about["versions"]["numpy"] = "1.0"
    changes = {"tables/assignments.parquet": one.getvalue(), "tables/overall.parquet": short.getvalue()}
    repack(files | changes | {"archive.json": json.dumps(about)})
    with pytest.raises(typer.Exit) as ended:
        reproduce()
    said = capsys.readouterr().out
    assert ended.value.exit_code == 1 and "differ: assignments, overall." in said and "3 rows, and has 4" in said
    assert (said.count("  row "), said.count("  row 41 ("), said.count(f"value was {values[40]}")) == (1, 1, 1)
    assert f"numpy was 1.0, and is {np.__version__}" in said


def test_without_code_nothing_is_asked_and_no_stored_work_is_trusted():
    files = packed()
    stored = {f"results/units/{path.name}": path.read_bytes() for path in Path("out/units").iterdir()}
    repack(files | stored)
    for folder in ("study-reproduced", "study-reproduced-2"):
        reproduce()
        assert stored and load(f"{folder}/results").run["units_reused"] == 0
    with refused("folder_not_new"):
        reproduce(out="out")


def test_urls_zip_files_and_the_findings_of_score_are_packed(tmp_path):
    with zipfile.ZipFile("both.zip", "w") as both:
        both.writestr("old.csv", items(1))
        both.writestr("seats.csv", seats_table([4] * 3).to_csv(index=False))
    url = f"memory://{tmp_path.name}/10:30.csv"
    fsspec.filesystem("memory").pipe({url: items(2).encode(), url.replace(".csv", ".findings.json"): b"{}"})
    keys = {"objective": "minimize", "items": url, "mechanisms": [{"name": "min_risk", "draws": 5}]}
    keys |= {
        "history": {"path": "both.zip", "sheet": "old.csv"},
        "capacity": {"path": "both.zip", "sheet": "seats.csv"},
    }
    data = {name for name in packed(keys) if name.startswith("data/")}
    assert data == {"data/1/10_30.csv", "data/1/10_30.findings.json", "data/2/both.zip"}
    reproduce()
    with refused("output_is_an_input"):
        archives.archive("out", "both.zip")


@pytest.mark.parametrize(
    "name", ["weeks/week2.csv", "many/seats.csv", "study/weight.txt", "study/packed_helpers/noise.py"]
)
def test_a_file_that_has_changed_or_gone_is_refused(name):
    play(project(), "out")
    for change in (lambda: write(name, Path(name).read_text() + "\n"), Path(name).unlink):
        change()
        with refused(f"changed_since_the_run at {Path(name).name}"):
            archives.archive("out", "study.zip")
    assert not Path("study.zip").exists()


def test_results_that_no_files_can_make_again_are_refused():
    for change in (
        {"mechanisms": [lambda arrival: arrival.costs.argmin()]},
        {"history": pd.read_csv(io.StringIO(items(1)))},
    ):
        write("items.csv", items(0))
        keys = {"objective": "maximize", "items": "items.csv", "history": "items.csv", "capacity": {"rule": "equal"}}
        with refused("python_objects_not_archived"):
            packed(keys | {"mechanisms": []} | change)
    with refused("results_too_old_to_archive"):
        archives.archive(str(ROOT / "tests" / "formats" / "version1"), "study.zip")


@pytest.mark.parametrize(
    "change",
    [
        {"mechanisms": ["numpy:argmin"]},
        {"mechanisms": {"name": "numpy.argmin"}},
        {"sweep": {"mechanisms": [["random"], ["numpy:argmin"]]}},
        {"sweep": {"mechanisms.0.name": ["random", "numpy:argmin"]}},
        {"items": {"generator": "numpy:argmin"}, "cohorts": None, "history": None},
    ],
)
def test_code_is_found_wherever_the_study_names_it(change):
    repack(packed() | {"study.yaml": yaml.safe_dump(TINY | change)})
    with refused("archive_runs_code"):
        reproduce()
    assert sorted(os.listdir()) == ["out", "study.zip"]


@pytest.mark.slow
@pytest.mark.parametrize(("answer", "status"), [(b"y\n", 0), (b"\n", 2)])
def test_at_a_terminal_code_runs_only_after_a_yes(answer, status):
    write("packed_mark.py", "open('mark', 'w').close()\n\ndef rule(arrival):\n    return arrival.costs.argmin()")
    packed(TINY | {"mechanisms": ["packed_mark:rule"]})
    os.remove("mark")
    ours, theirs = pty.openpty()
    os.write(ours, answer)
    done = subprocess.run([*COMMAND, "reproduce", "study.zip", *INLINE], stdin=theirs, stderr=theirs, timeout=300)
    assert b"packed_mark:rule" in os.read(ours, 500)
    assert (done.returncode, os.path.exists("mark")) == (status, status == 0)
    os.close(ours)
    os.close(theirs)


def test_a_member_that_leads_outside_is_refused(tmp_path):
    files = packed()
    link = zipfile.ZipInfo("data/link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    for name in ("../x", "data/../../x", str(tmp_path / "x"), "C:/x", "C:x", "data\\..\\..\\x", "data/.. /x", link):
        repack(files | {name: b".."})
        with refused("archive_leaves_its_folder"):
            reproduce()
    assert (sorted(os.listdir()), os.listdir(tmp_path)) == (["out", "study.zip"], ["author"])


def test_a_study_that_reads_outside_is_refused(tmp_path):
    files, outside = packed(), str(tmp_path / "x.csv")
    paths = ("../x.csv", outside, "~/x.csv", f"file://{outside}", "..\\x.csv", outside.encode())
    for change in [
        *({"history": {"path": path}} for path in paths),
        {"sweep": {"history.path": ["x.csv", outside]}},
        {"sweep": {"items.outcome": [{"path": outside, "column": "x"}]}},
        {"limits": {"name": "options", "use": 1, "total": 9}, "sweep": {"limits.options.use": [{"path": outside}]}},
        {"mechanisms": [{"name": "a:b", "depends_on": [outside]}]},
        {"code_folders": ".."},
    ]:
        repack(files | {"study.yaml": yaml.safe_dump(TINY | change)})
        with refused("archive_leaves_its_folder"):
            reproduce(yes=True)


def test_what_is_no_archive_is_refused():
    files = packed()
    about = json.loads(files["archive.json"])
    for code, broken in [
        ("not_an_archive", {"items.csv": items(0)}),
        ("not_an_archive", files | {"archive.json": json.dumps(about | {"tables": []})}),
        ("not_an_archive", {name: content for name, content in files.items() if "overall" not in name}),
        ("results_from_later_release", files | {"archive.json": json.dumps(about | {"archive_format": 99})}),
        ("not_a_study", files | {"study.yaml": "[]"}),
        ("file_damaged", files | {"tables/overall.parquet": "text"}),
    ]:
        repack(broken)
        with refused(code):
            reproduce()
    write("study.zip", "text")
    with refused("not_an_archive"):
        reproduce()


def test_generated_worlds_are_reproduced_from_their_code(capsys):
    body = "return pd.DataFrame(rng.random((20, 2)), columns=list(path)), None"
    write("packed_worlds.py", f"import pandas as pd\n\ndef make(rng, path):\n    {body}")
    items = {"generator": "packed_worlds:make", "worlds": 3, "options": {"path": "ab"}}
    packed({"objective": "minimize", "items": items, "capacity": {"rule": "equal"}, "mechanisms": ["random"]})
    os.remove("packed_worlds.py")
    del sys.modules["packed_worlds"]
    reproduce(yes=True)
    assert "The tables match" in capsys.readouterr().out
