import pickle
import shutil
import uuid
from xml.etree import ElementTree

import pytest

import dynassign
from dynassign.storage.folder import Folder
from dynassign.storage.table_files import exports_in
from tests.conftest import ROOT
from tests.refusals import refused
from tests.studies import SMALL, assert_same_tables, play


@pytest.fixture(scope="module")
def results():
    return play(SMALL)


@pytest.mark.parametrize("remote", [False, True])
def test_saved_results_open_whole(results, tmp_path, remote):
    folder = f"memory://{uuid.uuid4().hex}" if remote else tmp_path / "new" / "results"
    results.save(folder)
    saved = dynassign.load(folder)
    assert_same_tables(saved, results)
    assert saved.run == results.run
    results.report(tmp_path / "report.html")
    assert Folder(folder).read("report.html") == (tmp_path / "report.html").read_bytes()


def test_the_first_releases_results_replace_newer_ones(results, tmp_path):
    old = dynassign.load(shutil.copytree(ROOT / "tests" / "formats" / "version1", tmp_path / "old"))
    results.save(tmp_path / "copy")
    old.save(tmp_path / "copy")
    assert_same_tables(dynassign.load(tmp_path / "copy"), old)
    assert dynassign.load(tmp_path / "copy").run == old.run
    assert not list((tmp_path / "copy").glob("overall/*"))


def test_saving_over_a_run_keeps_its_work_and_the_users_files(results, tmp_path):
    other = SMALL | {"mechanisms": ["random"], "seed": 1}
    first = play(other, tmp_path)
    (tmp_path / "figures").mkdir()
    results.figures["means"].save(tmp_path / "figures" / "means.svg")  # As `dynassign report` names its exports.
    (tmp_path / "figures" / "mine.svg").write_text("mine")
    results.save(tmp_path)
    assert_same_tables(dynassign.load(tmp_path), results)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["mine.svg"]
    again = play(other, tmp_path)
    assert again.run["units_computed"] == 0
    assert_same_tables(again, first)


def test_saving_refuses_other_files_and_a_running_study(results, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with refused("folder_holds_something_else"):
        results.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    with Folder(tmp_path / "busy").claimed(), refused("folder_in_use"):
        results.save(tmp_path / "busy")
    assert not (tmp_path / "busy" / "run.json").exists()


def test_figures_show_and_save_themselves(results, tmp_path):
    assert {"verdict", "means", "seats"} <= set(results.figures)
    figure = results.figures["means"]
    shown = list(ElementTree.fromstring(figure._repr_svg_()).itertext())
    assert figure.title in shown and "Synthetic data" in shown
    figure.save(tmp_path / "means.PNG")
    assert (tmp_path / "means.PNG").read_bytes().startswith(b"\x89PNG")
    for save in (figure.save, results.report):
        with refused("wrong_file_ending"):
            save(tmp_path / "people.csv")


def test_every_exported_figure_is_known_as_an_export(results, tmp_path):
    (tmp_path / "figures").mkdir()
    for name in results.figures:
        (tmp_path / "figures" / f"{name}.svg").touch()
    assert len(exports_in(Folder(tmp_path))) == len(results.figures)


def test_results_survive_pickling(results):
    assert results.figures and len(results.assignments)
    copy = pickle.loads(pickle.dumps(results))
    assert_same_tables(copy, results)
    assert (repr(copy), copy._repr_html_()) == (repr(results), results._repr_html_())
