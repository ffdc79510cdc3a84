"""The example notebook runs in a real kernel."""

import nbformat
import pytest
from nbclient import NotebookClient

import dynassign
from tests.conftest import ROOT

pytestmark = pytest.mark.slow

#: It is run after the example's cells. Its policy waits until the progress line has been drawn.
PROGRESS = """
import threading

from dynassign.api import progress

assert progress._visible_line() is not None
progress.QUIET_SECONDS = 0
progress.drawn = threading.Event()
publisher = get_ipython().display_pub
publish = publisher.publish


def publish_and_tell(*arguments, **options):
    publish(*arguments, **options)
    progress.drawn.set()


def patient(arrival):
    import sys

    sys.modules["dynassign.api.progress"].drawn.wait()
    return int(arrival.costs.argmin())


publisher.publish = publish_and_tell
dynassign.backtest(families, history, seats, maximize=True, mechanisms=[patient]);
"""


class Client(NotebookClient):
    """Also keeps each text that was displayed, since a later one may replace it."""

    displayed: list[tuple[int, str]]

    def process_message(self, msg, cell, cell_index):
        if msg["msg_type"] in ("display_data", "update_display_data"):
            self.displayed.append((cell_index, msg["content"]["data"]["text/plain"]))
        return super().process_message(msg, cell, cell_index)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("notebook")


@pytest.fixture(scope="module")
def executed(folder):
    notebook = nbformat.read(ROOT / "examples" / "researcher.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(PROGRESS))
    client = Client(notebook, resources={"metadata": {"path": str(folder)}}, startup_timeout=600)
    client.displayed = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(folder / "ipython"))  # The developer's own profile plays no part.
        client.execute()
    return client


def test_results_and_figures_show_themselves(executed):
    outputs = [output for cell in executed.nb.cells for output in cell.get("outputs", [])]
    shown = [output.data for output in outputs if output.output_type == "execute_result"]
    assert any('id="overall"' in data.get("text/html", "") and "Prices" in data["text/html"] for data in shown)
    assert any("Prices" in data.get("image/svg+xml", "") for data in shown)
    assert not [output.text for output in outputs if output.output_type == "stream" and "Warning" in output.text]


def test_the_notebooks_own_policy_is_in_the_saved_results(executed, folder):
    overall = dynassign.load(folder / "synthetic-results").overall
    own = overall[overall.mechanism.str.contains("Prices")]
    assert own.mean_value.nunique() == 3
    assert own.diff_from_greedy.max() > 0
    assert "Prices" in (folder / "synthetic-report.html").read_text("utf-8")


def test_progress_is_shown_in_its_cell_and_then_cleared(executed):
    last_cell = len(executed.nb.cells) - 1
    texts = [text for cell, text in executed.displayed if cell == last_cell]
    assert texts[0] and not texts[-1]
    assert [output.data["text/plain"] for output in executed.nb.cells[last_cell].outputs] == [""]
