"""The page as a reader meets it in Chromium: its first screen, its layout and the user's own words."""

import re

import numpy as np
import pandas as pd
import pytest

import dynassign
from benchmarks.worlds import World
from dynassign.inputs.score_findings import CODES
from dynassign.report.briefing import briefing_of
from dynassign.report.figure import ACCENT
from dynassign.report.findings import Findings
from dynassign.report.markup import Prose
from dynassign.scoring.synthetic import generate_records
from tests.report.pages import misplaced_labels, opened
from tests.studies import SMALL, play

LABELS = {"item": "family", "agent": "office", "value": "employed at 90 days", "unit": "percent"}
ODD_LABELS = {"item": "`new` <i>pupil</i>", "agent": "$school$ {0}", "value": "minutes `by bus` " * 11, "unit": "min"}
ODD_GROUPS = ["Single parents with `young` children <b>under five</b>", "$x^2$"]
RULES = [{"name": "min_risk", "draws": 9}, "random", {"name": "weighted_quantile", "weight": [0, 0.5]}]


def synthetic(agents, **keys):
    items = {"synthetic": {"quarters": 3, "items_per_quarter": 150, "agents": agents, "groups": 3}}
    return play(SMALL | {"items": items, "mechanisms": RULES, "replicates": 1} | keys)


def long_names(**keys):
    """Costs, with no actual placement."""
    rng = np.random.default_rng(0)
    agents = [f"Regional reception and integration centre of the northern district no. {place}" for place in range(7)]
    items = pd.DataFrame(rng.gamma(4, 8, (200, 7)), columns=agents)
    items = items.assign(id=range(200), wave=np.arange(200) // 40, kind=rng.choice(ODD_GROUPS, 200))
    study = {"objective": "minimize", "items": {"path": "items", "id": "id", "group": "kind", "agents": agents}}
    study |= {"cohorts": {"by": "wave"}, "capacity": {"rule": "equal"}, "mechanisms": RULES, "labels": ODD_LABELS}
    return play(study | keys, frames={"items": items})


def in_other_units():
    world = World((100,))
    tables = world.tables(0)
    tables["items"]["result"] *= 100
    return play(world.study(), frames=tables)


STUDIES = {
    "3 agents": lambda: synthetic(3, labels=LABELS),
    "60 agents": lambda: synthetic(60),
    "long names": long_names,
    "one cohort": lambda: long_names(cohorts={"by": "wave", "last": 1}),
    "greedy is optimal": lambda: long_names(capacity={"rule": "equal", "supply_ratio": 9}),
    "a sweep": lambda: long_names(sweep={"capacity.supply_ratio": [1, 9], "horizon": ["known", "capacity"]}),
    "outcomes": lambda: World((40, 40), keys={"labels": LABELS}).play(0),
}


@pytest.mark.parametrize("name", STUDIES)
def test_on_a_phone_nothing_overflows_and_no_labels_overlap(browser, tmp_path, name):
    results = STUDIES[name]()
    page = opened(browser, results, tmp_path, 375)
    assert misplaced_labels(page) == []
    assert page.locator("h1").all_text_contents() == [results.run["verdict"]["headline"]]
    assert all(heading.endswith("?") for heading in page.locator("h2, summary").all_text_contents())


def test_a_wider_font_than_arial_cuts_off_no_label_and_the_answers_stay_in_the_first_screen(browser, tmp_path):
    page = opened(browser, synthetic(3, labels=LABELS), tmp_path, 1280)
    page.add_style_tag(content="body, text { font-family: 'DejaVu Sans', Verdana }")
    assert misplaced_labels(page) == []
    answers = page.locator(".answers").bounding_box()
    assert answers["y"] + answers["height"] <= 800


def test_labels_that_overlap_would_be_found(browser):
    page = browser.new_page()
    page.set_content('<figure id="f"><svg><text y="20">greedy</text><text x="30" y="24">optimal</text></svg></figure>')
    assert misplaced_labels(page) == [("f", "optimal", "greedy")]


def test_the_first_screen_has_the_answers_and_the_rest_unfolds_for_printing(browser, tmp_path):
    results = synthetic(3, labels=LABELS)
    page = opened(browser, results, tmp_path, 1280, unfolded=False)
    answers = page.locator(".answers").bounding_box()
    assert answers["y"] + answers["height"] <= 800
    assert page.inner_text("#next pre") == briefing_of(Findings(results)).answers[-1].command
    assert not page.locator("#overall").is_visible()
    page.emulate_media(media="print")
    assert page.locator("#overall").evaluate("table => table.checkVisibility()")


def test_the_users_words_and_units_replace_ours(browser, tmp_path):
    results = synthetic(3, labels=LABELS, sweep={"seed": [0, 1]})
    page = opened(browser, results, tmp_path, 1280)
    page.evaluate("document.querySelectorAll('dl, code, #notices').forEach(part => part.remove())")
    assert re.findall(r"`|\b(?:item|agent|case|location)s?\b", page.text_content("body"), re.IGNORECASE) == []
    best = Findings(results).best.mean_value
    assert f"{100 * best:.2f}%" in page.locator("#leaders td").all_text_contents()
    assert "%" in page.locator("#means .role-axis-label").first.text_content()


def test_the_users_text_is_never_markup(browser, tmp_path):
    page = opened(browser, long_names(), tmp_path, 1280)
    assert page.locator("i, script").count() == 0
    code = page.locator("code").all_text_contents()
    assert "items.outcome" in code
    assert not {"new", "young", "by bus"} & set(code)
    assert "$school$ {0}" in page.inner_text("#each-agent h2")
    assert "$x^2$" in page.locator("#groups text").all_text_contents()


@pytest.mark.parametrize(
    ("sentence", "markup"),
    [
        ("Use `a<b`, not <b>.", "Use <code>a&lt;b</code>, not &lt;b&gt;."),
        ("The group '`a`' and `b`.", "The group &#x27;`a`&#x27; and <code>b</code>."),
        ("The rule's `a` and the keys' `b`.", "The rule&#x27;s <code>a</code> and the keys&#x27; <code>b</code>."),
        ("O`brien uses `a` for o`brien.", "O`brien uses <code>a</code> for o`brien."),
    ],
)
def test_only_our_backticks_become_code(sentence, markup):
    assert Prose(["o`brien"])(sentence) == markup


@pytest.mark.parametrize(
    ("play_study", "code"),
    [
        (lambda: World((500,) * 4, real=1, costs=True).play(0), "confirmed"),
        (lambda: synthetic(6), "on_given_values"),
        (lambda: World((40, 40)).play(0), "cannot_tell"),
        (lambda: World((1500,) * 8, real=0, costs=True).play(0), "no_gain"),
    ],
)
def test_the_picture_draws_the_verdicts_figures_and_only_a_gain_is_in_colour(browser, tmp_path, play_study, code):
    results = play_study()
    found = Findings(results)
    verdict = briefing_of(found).verdict
    assert verdict.code == code
    picture = opened(browser, results, tmp_path, 1280).locator("#verdict")

    def sides(selector):
        boxes = picture.locator(selector).evaluate_all("all => all.map(one => one.getBoundingClientRect().toJSON())")
        return [(box["left"], box["right"])[:: found.better] for box in boxes]

    dots = np.mean(sides(".mark-symbol path"), axis=1)
    drawn = [*dots, *sides(".role-mark line[stroke-width='3']")[0], sides(".mark-rect path")[0][0]]
    gains = [0, verdict.gain, verdict.low, verdict.high, verdict.worth_having]
    slope, start = np.polyfit(gains, drawn, 1)
    assert slope * found.better > 0
    assert drawn == pytest.approx(start + slope * np.array(gains), abs=2)
    assert (ACCENT in picture.inner_html()) == (code in ("confirmed", "on_given_values"))


def test_a_withheld_estimate_is_drawn_nowhere_and_its_caution_is_in_sight(browser, tmp_path):
    results = in_other_units()
    page = opened(browser, results, tmp_path, 375, unfolded=False)
    assert page.locator("#verdict .mark-symbol path").count() == 1
    assert page.locator("#real-gain .role-mark.mark-symbol path").count() == results.real_gain.mechanism.nunique()
    assert page.locator("header #cautions li").first.is_visible()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
def test_what_score_found_is_in_sight_and_said_once(browser, tmp_path):
    records, _ = generate_records(1200, 4, 4, seed=0, effect=0)
    records["employed"] = np.random.default_rng(0).integers(2, size=len(records))
    scores = dynassign.score(records, outcome="employed", placed_at="location", id="case", arrival="arrived")
    study = {"objective": "maximize", "items": scores.study_items, "capacity": {"rule": "observed"}}
    results = dynassign.run_study(study | {"cohorts": {"items": 40}, "unplaced_value": 0, "mechanisms": ["random"]})
    notices = dict(zip(results.run["notice_codes"], results.run["notices"], strict=True))
    assert "weak_model" in notices
    page = opened(browser, results, tmp_path, 375, unfolded=False)
    for code in set(CODES) & set(notices):
        assert notices[code] in page.inner_text("#scoring")
        assert page.text_content("body").count(notices[code]) == 1
