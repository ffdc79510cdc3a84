"""An officer's and a manager's day, in Chromium, at the demo's desk."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from dynassign import Desk
from dynassign.desk.demo import make_demo
from tests.desk.desks import first_choices
from tests.desk.serving import served

pytestmark = pytest.mark.slow
expect.set_options(timeout=120_000)


@pytest.fixture
def day(browser, tmp_path):
    """Gives the desk, and a function that logs in on a new page."""
    passwords, elsewhere = make_demo(tmp_path / "desk.db", tmp_path / "arrivals.csv"), []
    with served(tmp_path / "desk.db") as url:

        def log_in(name, width):
            page = browser.new_page(viewport={"width": width, "height": 800}, base_url=url)
            page.set_default_timeout(120_000)
            page.on("request", lambda request: request.url.startswith(url) or elsewhere.append(request.url))
            page.goto("/")
            page.get_by_label("Name").fill(name)
            page.keyboard.press("Tab")
            page.keyboard.type(passwords[name])
            page.keyboard.press("Enter")
            expect(page.locator("h1")).to_contain_text("waiting")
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

    desk.revise({"Synthetic 02": 1}, by="colleague", reason="A hostel closed.")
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
