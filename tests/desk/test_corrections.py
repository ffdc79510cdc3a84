"""Correcting items and seats, and forms that are refused."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from dynassign import Desk
from dynassign.desk import actions
from dynassign.desk.entries import Signature
from dynassign.desk.keeper import DeskKeeper
from dynassign.playing.live import LivePlacer
from tests.desk.desks import AGENTS, families, first_choices, follow, new_desk, quietly, study_of
from tests.desk.serving import Visitor, add_user, served
from tests.refusals import refused
from tests.studies import command

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
SIGNED = {"by": "colleague", "reason": "because"}
SEATS = pd.DataFrame(
    [["north", 6, 4, None], ["south", 6, None, None], ["east", 6, None, None], ["north", 9, None, "2025-03-01"]],
    columns=["agent", "seats", "least", "since"],
)


def family(case, people=1, day="2025-01-05"):
    return {"case": case, "people": people, "day": day, "north": 0.9, "south": 0.5, "east": 0.123}


@pytest.fixture
def desk(tmp_path):
    past = families(30, 1, "H").assign(people=2, day="2024-01-01")
    keys = {"items": {"path": past, "size": "people", "arrival": "day"}, "history": past, "unplaced_value": 0}
    study = study_of(**keys, capacity={"path": SEATS, "minimum": "least", "from": "since"})
    return Desk.create(tmp_path / "desk.db", study, SEATS, 8)


@pytest.fixture
def manager(desk, tmp_path):
    add_user(tmp_path / "desk.db", "manager")
    with served(tmp_path / "desk.db") as url:
        yield Visitor(url, "manager")


def test_a_family_can_return_to_details_that_it_once_had(desk):
    for people in (3, 5):
        desk.add(family("004501", people), by="a")
        desk.withdraw("004501", **SIGNED)
    assert [desk.add(family(case, 3), by="a") for case in ("004501", "4501")] == [["004501"], []]
    follow(desk)
    assert (sum(desk.seats.values()), desk.remaining) == (18 - 3, 7)


def test_a_correction_keeps_the_place_and_the_number_to_come(desk):
    desk.add(pd.DataFrame([family("A"), family("B")]), by="a")
    for people in (5, 1, 2):
        desk.correct(family("A", people), **SIGNED)
    desk.withdraw("A", **SIGNED)
    desk.restore("A", **SIGNED)
    assert (list(first_choices(desk)), desk.remaining) == (["A", "B"], 8)
    with refused("nothing_to_correct"):
        desk.correct(family("A", 2), **SIGNED)
    follow(desk)
    with refused("cannot_be_corrected"):
        desk.correct(family("A", 3), **SIGNED)
    assert sum(desk.seats.values()) == 18 - 3 and desk.verify()


def seats_in_march(desk):
    desk.add(family(f"M{len(desk.log)}", day="2025-03-02"), by="a")
    desk.place(next(iter(first_choices(desk))), "east", **SIGNED)
    return desk.seats["north"]


@pytest.mark.parametrize(("steps", "seats"), [([], 9), ([0], 0), ([0, 2], 9), (["cancel"], 6), ([0, "cancel", 2], 2)])
def test_a_dated_revision_passes_a_closed_agent_by_and_can_be_cancelled(steps, seats, desk):
    assert desk.revisions.to_numpy().tolist() == [["2025-03-01", "north", None, 9, None]]
    for step in steps:
        if step == "cancel":
            desk.cancel_revision("2025-03-01", **SIGNED)
        else:
            desk.revise({"north": step}, **SIGNED)
    assert len(desk.revisions) == (seats == 9)
    assert seats_in_march(desk) == seats and desk.verify()
    with refused("no_such_revision"):
        desk.cancel_revision("2025-03-01", "north", **SIGNED)


def test_a_closed_agent_and_its_minimum_read_truly(desk, manager, tmp_path):
    desk.add(family("A"), by="a")
    desk.place("A", "north", **SIGNED)
    desk.revise({"north": 0}, **SIGNED)
    row = " ".join(
        re.sub("<.*?>|&nbsp;", " ", re.search(r">north<.*?</tr>", manager.get("/seats").text, re.S)[0]).split()
    )
    assert row == ">north closed 1 0 4 (3 short, and too few seats are left)"
    said = manager.submit("/seats", manager.form("/seats", "/seats") | {"left-0": 5, "minimum-0": 3, "reason": "r"})
    assert "to 3 for the whole period, so that it still needs 2 seats" in said
    (tmp_path / "left.csv").write_text("agent,seats,least\nnorth,5,3\n")
    done = command("desk", "seats", "desk.db", "--capacity", "left.csv", "--reason", "r", cwd=tmp_path)
    assert "to 4 for the whole period, so that it still needs 3 seats" in done.stderr and "2025-03-01" in done.stdout
    cancellation = manager.form("/seats", "/cancel-revision") | {"revision": "2025-03-01:north", "reason": "r"}
    assert "cancelled the revision" in manager.submit("/cancel-revision", cancellation) and desk.revisions.empty


def test_an_out_of_date_form_is_refused_and_keeps_what_was_typed(desk, manager):
    desk.add(pd.DataFrame([family("A"), family("B")]), by="a")
    typed = {"reason": "A <long> reason"}
    forms = {
        "/withdraw": manager.form("/item?id=A", "/withdraw"),
        "/correct": manager.form("/item?id=A", "/correct") | {"arrival": "2025-01-05", "size": 4, "value-0": "0.77"},
        "/place": manager.form("/", "/place", 1) | {"agent": 2},
        "/seats": manager.form("/seats", "/seats") | {"minimum-0": 1, "left-1": 77},
    }
    desk.correct(family("A", 2), **SIGNED)
    desk.revise(pd.DataFrame({"agent": ["north"], "seats": 6, "least": 5}), **SIGNED)
    entries, kept = len(desk.log), {"/correct": 'value="0.77"', "/place": 'value="2" selected', "/seats": 'value="77"'}
    for action, form in forms.items():
        page = manager.post(action, data=form | typed, follow_redirects=True).text
        assert "Not done" in page and page.count('value="A &lt;long&gt; reason"') == 1 and kept.get(action, "") in page
    assert len(desk.log) == entries


def test_an_override_stands_while_the_advised_agent_does_but_not_if_it_now_shuts_someone_out(desk, manager):
    desk.add(pd.DataFrame([family("A"), family("B")]), by="a")
    first, second = (manager.form("/", "/place", number) | {"agent": 2, "reason": "r"} for number in (1, 3))
    advised = first_choices(desk)
    desk.revise({"south": 5}, remaining=4, **SIGNED)
    assert first_choices(desk) == advised and "A is placed at east" in manager.submit("/place", first)
    desk.add(family("C", 5) | {"north": None, "south": None}, by="a")
    assert first_choices(desk)["B"] == advised["B"] and "has changed" in manager.submit("/place", second)


def correction_on(page):
    return dict(re.findall(r'<input[^>]* name="(.*?)"[^>]* value="(.*?)"', page.partition('action="/correct"')[2]))


def test_the_correct_form_changes_only_what_was_changed(desk, manager):
    desk.add(family("A"), by="a")
    form = correction_on(manager.get("/item?id=A").text) | {"reason": "r"}
    assert "already" in manager.submit("/correct", form)
    assert "corrected A" in manager.submit("/correct", form | {"size": 3})
    with refused("nothing_to_correct"):
        desk.correct(family("A", 3), **SIGNED)


def test_after_accept_all_a_story_shows_what_was_shown(tmp_path):
    desk = new_desk(tmp_path)
    desk.add(families(6), by="a")
    shown = command("desk", "recommend", tmp_path / "desk.db").stdout
    actions.accept(DeskKeeper(tmp_path / "desk.db"), Signature("a"))
    rows = [line for number in range(6) for line in desk.explain(f"F{number}").splitlines() if line.startswith("    ")]
    assert rows == [line for line in shown.splitlines() if line.startswith("    ")]


def test_overrides_have_dates_and_a_cost_for_leaving_a_family_out(tmp_path):
    """The one family to come would gain 0.3 from the seat, and this one loses 0.9."""
    past = pd.DataFrame({"case": ["H"], "north": 0.6, "south": 0.3})
    desk = new_desk(tmp_path, {"north": 1, "south": 1}, 2, items=past, history=past)
    desk.add({"case": "A", "north": 0.9, "south": 0.1}, by="a")
    desk.place("A", None, **SIGNED)
    add_user(tmp_path / "desk.db", "manager")
    with served(tmp_path / "desk.db") as url:
        page = Visitor(url, "manager").get("/overrides").text
    assert ">0.600<" in page and re.search(r"<td>\d{4}-\d\d-\d\d</td>", page)


def test_all_items_can_be_reached(tmp_path):
    new_desk(tmp_path, 999, 999).add(families(450), by="a")
    add_user(tmp_path / "desk.db", "viewer")
    with served(tmp_path / "desk.db") as url:
        viewer, link, found = Visitor(url, "viewer"), [None, "/items"], []
        while link:
            page = viewer.get(link[1].replace("&amp;", "&")).text
            found += re.findall(r'/item\?id=(\w+)"', page)
            link = re.search('href="([^"]*)" rel="next"', page)
        assert viewer.get("/items?page=²").status_code == 200
    assert found == families(450).case.tolist()[::-1]


def test_others_go_on_while_a_batch_is_ranked(tmp_path, monkeypatch):
    desk, has_begun, may_end, advise = new_desk(tmp_path), threading.Event(), threading.Event(), LivePlacer.advise
    desk.add(families(3), by="a")

    def slowly(placer):
        has_begun.set()
        may_end.wait()
        return advise(placer)

    monkeypatch.setattr(LivePlacer, "advise", slowly)
    with ThreadPoolExecutor(2) as threads, quietly():
        ranking = threads.submit(desk.recommend)
        try:
            has_begun.wait()
            threads.submit(desk.withdraw, "F0", **SIGNED).result(120)
        finally:
            may_end.set()
        assert set(ranking.result()["item"]) == {"F0", "F1", "F2"}
    assert list(first_choices(desk)) == ["F1", "F2"] and desk.seats == dict.fromkeys(AGENTS, 4)


def test_many_right_logins_at_once_all_succeed(manager):
    with ThreadPoolExecutor(12) as threads:
        answers = threads.map(lambda _: Visitor(manager.base_url).log_in("manager").status_code, range(12))
    assert list(answers) == [303] * 12


def test_a_refused_correction_does_not_bring_back_what_a_colleague_has_mended(desk, manager):
    desk.add(family("A", 30), by="a")
    form = correction_on(manager.get("/item?id=A").text) | {"value-0": "0.77", "reason": "r"}
    desk.correct(family("A", 3), **SIGNED)
    again = correction_on(manager.post("/correct", data=form, follow_redirects=True).text)
    assert (again["size"], again["value-0"]) == ("3", "0.77") and "corrected A" in manager.submit("/correct", again)


def test_the_page_tells_the_story_of_an_earlier_periods_item(desk, tmp_path):
    add_user(tmp_path / "desk.db", "manager")
    desk.add(family("A"), by="a")
    follow(desk)
    desk.next(tmp_path / "later.db", SEATS, 5, by="a")
    with served(tmp_path / "later.db") as url:
        page = Visitor(url, "manager").get("/item?id=A").text
    assert "placed A at" in page and 'action="/cancel"' not in page


def test_room_that_is_kept_for_one_who_waits_is_not_put_down_to_a_minimum(desk, tmp_path):
    desk.revise({"south": 1}, remaining=20, **SIGNED)
    only_south = family("B") | {"north": None, "east": None}
    desk.add(pd.DataFrame([family("A") | {"north": None}, only_south]), by="a")
    advice = command("desk", "recommend", tmp_path / "desk.db").stdout.partition("Case B")[0]
    assert "Advice: east" in advice and "minimum" not in advice
