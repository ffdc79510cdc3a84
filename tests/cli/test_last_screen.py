import numpy as np
import pytest
from rich.cells import cell_len

from dynassign.cli.last_screen import last_screen
from dynassign.report import who_loses
from dynassign.report.findings import Findings
from tests.studies import SMALL, command, play, play_tables, table, write_study

FAMILIES = {"item": "family", "value": "employed", "unit": "percent"}


def flat(lines):
    return " ".join(" ".join(lines).split())


def fits(lines, width):
    return sum(1 + max(cell_len(line) - 1, 0) // width for line in lines) < 24


def test_run_ends_with_the_headline_a_table_in_the_labels_and_the_path(tmp_path):
    write_study(tmp_path / "study.yaml", SMALL | {"labels": FAMILIES})
    lines = command("run", "study.yaml", "--engine", "inline", cwd=tmp_path).stdout.splitlines()
    results = play(SMALL | {"labels": FAMILIES})
    assert flat(lines).startswith(f"On synthetic data: {results.run['verdict']['headline']}")
    means = results.overall.groupby("mechanism").mean_value.max()
    for mechanism in ("optimal", "greedy", "actual", results.run["verdict"]["mechanism"]):
        row = next(line for line in lines if line.startswith(f"{mechanism} "))
        assert f"{means[mechanism]:.1%}" in row and f"{100 * (means[mechanism] - means.actual):+.1f} points" in row
    assert lines[-1].endswith("study-results/report.html")
    assert fits(lines, 80)


@pytest.mark.parametrize("ratio", [1, 2])
def test_the_table_says_when_the_rules_had_spare_seats(ratio):
    found = Findings(play(SMALL | {"capacity": {"rule": "observed", "supply_ratio": ratio}}))
    assert ("seats that were not really used" in flat(last_screen(found, [], "out", 80))) == (ratio > 1)


@pytest.mark.parametrize("width", [80, 100])
@pytest.mark.parametrize("count", [0, 1, 30])
def test_each_caution_is_shown_or_counted_and_the_unplaced_are_never_dropped(width, count):
    values = np.random.default_rng(0).random((60, 3))
    labels = {"item": "[red]家族\x1b[2J\n" * 3, "value": "[bold]time " * 9, "unit": "minutes"}
    found = Findings(play_tables(table(values[:20]), table(values[20:]), [5, 5, 5], unplaced_value=2, labels=labels))
    lines = last_screen(found, [f"Number {number} " + "word " * 20 for number in range(count)], "out", width)
    assert fits(lines, width)
    assert "\x1b" not in flat(lines) and "[red]家族" in flat(lines)
    assert who_loses.left_out(found)[:30] in flat(lines)
    assert next(line for line in lines if line.startswith("greedy ")).split()[-1] == "5"
    shown = flat(lines).count("Caution: Number")
    assert shown == count or f"read {count - shown} more cautions" in flat(lines)
