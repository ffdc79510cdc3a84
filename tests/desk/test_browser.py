"""An officer's and a manager's day, in Chromium, at the demo's desk, and a year of a pilot."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import dynassign
from dynassign import Desk
from dynassign.desk.demo import make_demo
from dynassign.scoring.synthetic import generate_records
from tests.desk.desks import first_choices
from tests.desk.serving import PASSWORD, add_user, served
from tests.scoring.test_model import AGENTS, ELIGIBLE, KEYS, eligible_by_hand, study_of

pytestmark = pytest.mark.slow
expect.set_options(timeout=120_000)


def logged_in(browser, url, name, password, width):
    page = browser.new_page(viewport={"width": width, "height": 800}, base_url=url)
    page.set_default_timeout(120_000)
    page.goto("/")
    page.get_by_label("Name").fill(name)
    page.keyboard.press("Tab")
    page.keyboard.type(password)
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_contain_text("waiting")
    return page


@pytest.fixture
def day(browser, tmp_path):
    """Gives the desk, and a function that logs in on a new page."""
    passwords, elsewhere = make_demo(tmp_path / "desk.db", tmp_path / "arrivals.csv"), []
    with served(tmp_path / "desk.db") as url:

        def log_in(name, width):
            page = logged_in(browser, url, name, passwords[name], width)
            page.on("request", lambda request: request.url.startswith(url) or elsewhere.append(request.url))
            page.reload()
            return page

        yield Desk(tmp_path / "desk.db"), log_in
    assert not elsewhere


def says(page, text):
    expect(page.get_by_role("status")).to_contain_text(text)
    page.wait_for_load_state()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def tab_to(page, text):
    for _ in range(60):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.innerText || ''").startswith(text):
            return
    raise AssertionError(f"The keyboard does not reach {text}.")


def test_an_officers_day_on_a_phone_and_by_keyboard(day, tmp_path):
    desk, log_in = day
    page, (item, agent) = log_in("officer", 360), next(iter(first_choices(desk).items()))
    tab_to(page, f"Accept: place {item} at {agent}")
    page.keyboard.press("Enter")
    says(page, f"{item} is placed at {agent}")

    tab_to(page, "Override the advice")
    for key in ("Enter", "Tab", "ArrowDown", "Tab"):
        page.keyboard.press(key)
    page.keyboard.type("Needs a clinic\n")
    expect(page.locator("h1")).to_have_text("2 families waiting")
    override = desk.placements.iloc[-1]
    assert (override.by, override.reason) == ("officer", "Needs a clinic") and override.agent != override.recommended

    for message in ("Added 5 families", "were added before"):
        page.get_by_role("link", name="Add arrivals").click()
        page.get_by_label("File").set_input_files(tmp_path / "arrivals.csv")
        page.get_by_role("button", name="Upload").click()
        says(page, message)
    page.get_by_role("link", name="Add arrivals").click()
    typed = {"Case number": "T-1", "Day of arrival": "2025-02-03", "Seats needed": "2", "Synthetic 01": "4o"}
    for label, text in typed.items():
        page.get_by_role("textbox", name=label).or_(page.get_by_role("spinbutton", name=label)).fill(text)
    page.get_by_role("button", name="Add this family").click()
    says(page, "Synthetic 01")
    for text, answer in {"0.485": "is under 1%", "485": "not from 0% to 100%", "48.5": "Added 1 family"}.items():
        page.get_by_role("textbox", name="Synthetic 01").fill(text)
        page.get_by_role("button", name="Add this family").click()
        says(page, answer)
    assert desk.recommend().query("item == 'T-1'").value.iloc[0] == pytest.approx(0.485)

    desk.revise({next(iter(first_choices(desk).values())): 0}, by="colleague", reason="A hostel closed.")
    page.get_by_role("button", name="Accept all 8").click()
    says(page, "The advice has changed")
    advised, before = first_choices(desk), len(desk.placements)
    page.get_by_role("button", name="Accept all 8").dblclick()
    expect(page.locator("h1")).to_have_text("No families waiting")
    page.reload()
    assert dict(desk.placements[before:][["item", "agent"]].to_numpy()) == advised
    page.get_by_role("button", name="Log out").click()
    expect(page.locator("h1")).to_have_text("Log in")
    desk.verify()


def test_a_managers_day(day):
    desk, log_in = day
    ranking = desk.recommend()
    item, agent = ranking.loc[1, ["item", "agent"]]
    seats = desk.seats
    desk.place(item, agent, by="officer", reason="Near a relative")
    page = log_in("manager", 1200)
    page.get_by_role("link", name="Overrides").click()
    expect(page.locator("main")).to_contain_text("1 of the 13 decisions")
    cost = 100 * (ranking.expected_loss[1] - ranking.expected_loss[0])
    expect(page.get_by_role("row", name="Near a relative")).to_contain_text(f"{cost:.1f} points")

    page.get_by_role("link", name=item).click()
    steps = {"Cancel the placement": "waiting", "Withdraw": "withdrawn", "Undo the withdrawal": "waiting"}
    for button, outcome in steps.items():
        page.get_by_label("Reason").fill(f"Why: {button}")
        page.get_by_role("button", name=button).click()
        expect(page.locator("h1")).to_have_text(f"Family {item}: {outcome}")
    assert desk.seats == seats
    page.wait_for_load_state()
    page.emulate_media(media="print")
    printed = page.locator("body").inner_text()
    assert all(words in printed for words in ("Near a relative", "override", "Why: Withdraw", "synthetic"))
    assert "Log out" not in printed
    page.emulate_media(media="screen")

    page.get_by_role("link", name="Seats", exact=True).click()
    page.get_by_label("New seats left at Synthetic 03").fill("60")
    page.get_by_label("New minimum at Synthetic 03").fill("55")
    page.get_by_label("still to come").fill("20")
    page.get_by_label("Reason").fill("A new hostel")
    page.get_by_role("button", name="Save the revision").click()
    says(page, "to 60")
    expect(page.get_by_role("row", name="Synthetic 03").first).to_contain_text("short")
    assert (desk.seats["Synthetic 03"], desk.remaining) == (60, 24)

    page.get_by_role("link", name="All families").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert pd.read_csv(download.value.path()).placed_at.tolist() == desk.placements.agent.tolist()
    desk.verify()


def test_a_second_click_finds_no_button_under_the_pointer(day):
    desk, log_in = day
    for width in (1200, 360):
        page, before = log_in("officer", width), len(desk.placements)
        button = page.get_by_role("button", name="Accept: place").first
        button.scroll_into_view_if_needed()
        box = button.bounding_box()
        page.mouse.click(point := box["x"] + 20, box["y"] + 20)
        says(page, "is placed")
        assert all(one.bounding_box()["y"] > 800 for one in page.locator("main button:visible").all())
        page.mouse.click(point, box["y"] + 20)
        page.get_by_role("link", name="Go on to").dblclick()
        expect(page.locator("h1")).to_be_in_viewport()
        assert len(desk.placements) == before + 1


def test_the_demo_shows_a_finished_pilots_review(browser, tmp_path):
    passwords = make_demo(tmp_path / "desk.db", tmp_path / "arrivals.csv", with_pilot=True)
    with served(tmp_path / "desk.db") as url:
        page = logged_in(browser, url, "manager", passwords["manager"], 360)
        page.get_by_role("link", name="Review").click()
        expect(page.locator("main")).to_contain_text("The 95% interval of its gain")
        page.wait_for_load_state()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
def test_a_year_from_records_to_the_result_of_a_pilot(browser, tmp_path):
    """Each quarter has its own desk. Its outcomes come a quarter later, and the third has a newer model."""
    people, truth = generate_records(4000, len(AGENTS), 8, 0, effect=3)
    quarter, truth = pd.PeriodIndex(people.arrived, freq="Q"), truth.set_index("case")
    quarters, rng = quarter.unique()[4:], np.random.default_rng(0)
    scores = dynassign.score(people[quarter < quarters[0]], **KEYS, eligible=ELIGIBLE)
    seats, pilot = dict.fromkeys(AGENTS, 190), {"size": 500, "control": "lottery"}
    desks = [Desk.create(tmp_path / "0.db", study_of(scores), seats, 210, model=scores.model, pilot=pilot)]
    for role in ("officer", "manager"):
        add_user(tmp_path / "0.db", role)

    def upload(page, table):
        table.to_csv(tmp_path / "upload.csv", index=False)
        page.get_by_label("File").set_input_files(tmp_path / "upload.csv")
        page.get_by_role("button", name="Upload").click()

    for number, period in enumerate(quarters):
        with served(tmp_path / f"{number}.db") as url:
            officer, manager = (logged_in(browser, url, role, PASSWORD, 1200) for role in ("officer", "manager"))
            arrivals = people[quarter == period].drop(columns=["location", "employed"])
            for _, month in arrivals.groupby(arrivals.arrived.str[:7]):
                officer.get_by_role("link", name="Add arrivals").click()
                upload(officer, month)
                says(officer, f"Added {month.case.nunique()} cases")
                assert "%" not in officer.locator("main").inner_text()
                officer.get_by_text("Override the advice").first.click()
                officer.get_by_role("combobox").first.select_option(index=1)
                officer.get_by_label("Reason").first.fill("A clinic")
                officer.get_by_role("button", name="Save this choice").first.click()
                says(officer, "Done")
                officer.get_by_role("button", name="Accept all").click()
                expect(officer.locator("h1")).to_have_text("No cases waiting")
            officer.get_by_role("link", name="Add arrivals").click()
            for label, text in {"Case number": f"T-{number}", "Day of arrival": str(period.end_time.date())}.items():
                officer.get_by_label(label).fill(text)
            officer.locator("[name=member-0-0]").fill("33")
            officer.get_by_role("button", name="Add this case").click()
            says(officer, "Added 1 case")
            manager.get_by_role("link", name="Review").click()
            expect(manager.locator("main")).to_contain_text("The pilot is still running")
            if number:
                placed = desks[-2].placements.dropna(subset="agent")
                placed = placed[placed["item"].isin(truth.index)]
                chances = np.array(
                    [truth.at[item, agent] for item, agent in zip(placed["item"], placed.agent, strict=True)]
                )
                manager.get_by_text("Upload outcomes").click()
                upload(
                    manager, pd.DataFrame({"case": placed["item"], "outcome": 1 * (rng.random(len(placed)) < chances)})
                )
                says(manager, f"Recorded {len(placed)} outcomes")
            if number == 3:
                gain = dynassign.review(desks).pilot.gain[0]
                shown = re.search(r"Outcomes were (\S+) per case", manager.locator("main").inner_text())
                assert float(shown[1]) == pytest.approx(abs(gain), abs=0.001)
                manager.goto("/item?id=" + desks[-1].placements.dropna(subset="arm")["item"].iloc[5])
                expect(manager.locator("main")).to_contain_text("It was drawn for the pilot's")
                break
        model = dynassign.score(people[quarter < period], **KEYS, eligible=ELIGIBLE).model if number == 1 else None
        desks.append(desks[-1].next(tmp_path / f"{number + 1}.db", seats, 210, model, by="manager"))
    placed, allowed = pd.concat([desk.placements for desk in desks]).dropna(subset="agent"), eligible_by_hand(people)
    assert all(
        allowed.at[item, agent] for item, agent in zip(placed["item"], placed.agent, strict=True) if item[0] != "T"
    )
    assert placed["item"].is_unique and all(desk.verify() for desk in desks)
