"""The page on a real server: who may do what, and what it refuses."""

import gzip
import io
import re
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from dynassign import Desk
from dynassign.desk.accounts import MOST_FAILURES, Accounts
from dynassign.desk.entries import Signature
from dynassign.desk.file import DeskFile
from dynassign.desk.roles import Role
from dynassign.desk.web import login, managing, placing, reviewing
from tests.desk.desks import AGENTS, families, first_choices, new_desk, tamper
from tests.desk.serving import PASSWORD, Visitor, add_user, served

pytestmark = pytest.mark.filterwarnings("ignore::dynassign.NoticeWarning")
LEAST_ROLE = {
    None: ["GET /login", "POST /login"],
    "viewer": ["GET /", "GET /items", "GET /item", "GET /seats", "POST /logout"],
    "officer": ["GET /add", "POST /add/file", "POST /add/typed", "POST /place", "POST /accept-all"],
    "manager": [
        "POST /cancel",
        "POST /withdraw",
        "POST /restore",
        "POST /seats",
        "GET /overrides",
        "GET /export",
        "POST /correct",
        "POST /cancel-revision",
        "GET /review",
        "POST /outcomes",
        "POST /end-pilot",
    ],
}
SIGNED = {"by": "colleague", "reason": "because"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    new_desk(folder, seats=40, remaining=100, labels={"item": "<i>family</i>"})
    for role in Role:
        add_user(folder / "desk.db", role.value)
    with served(folder / "desk.db", "--allowed-host", "desk.example.org") as url:
        yield url, folder / "desk.db"


@pytest.fixture
def desk(site):
    """With nobody waiting."""
    desk = Desk(site[1])
    for item in first_choices(desk):
        desk.withdraw(item, **SIGNED)
    return desk


def test_every_route_with_every_role_and_with_none(site, desk):
    routes = [route for part in (login, placing, managing, reviewing) for route in part.router.routes]
    assert sorted(f"{method} {route.path}" for route in routes for method in route.methods) == sorted(
        route for own in LEAST_ROLE.values() for route in own
    )
    desk.add(families(1, prefix="secret"), by="a")
    entries = len(desk.log)
    for rank, role in enumerate(LEAST_ROLE):
        visitor = Visitor(site[0], role)
        csrf = visitor.form("/login", "/login")["csrf"]
        asked = [(needed, route) for needed, own in enumerate(LEAST_ROLE.values()) for route in own if needed]
        for needed, route in sorted(asked, key=lambda pair: "logout" in pair[1]):
            method, path = route.split()
            if method == "POST" and role:
                assert visitor.post(path, data={"csrf": csrf[::-1]}).status_code == 403, route
            answer = visitor.request(method, path, params={"id": "secret0"}, data={"csrf": csrf})
            is_sent_to_login = answer.headers.get("location", "").startswith("/login") and path != "/logout"
            if rank >= needed:
                assert answer.status_code in (200, 303, 422) and not is_sent_to_login, (role, route)
            else:
                assert answer.status_code == (403 if role else 303) and "secret0" not in answer.text, (role, route)
        assert visitor.get("/").status_code == 303
        assert [visitor.get(path).status_code for path in ("/docs", "/openapi.json", "/style.css")] == [404, 404, 200]
    assert len(desk.log) == entries


def test_a_form_needs_the_token_of_its_own_login(site, desk):
    desk.add(families(1, prefix="csrf"), by="a")
    one, other = Visitor(site[0], "officer"), Visitor(site[0], "officer")
    form = one.form("/", "/place") | {"agent": "0", "reason": "r"}
    assert other.post("/place", data=form).status_code == 403
    assert one.post("/place", data=form | {"csrf": ""}).status_code == 403
    assert Visitor(site[0]).post("/login", data={"name": "manager", "password": PASSWORD}).status_code == 403
    assert "csrf0 is placed at north" in one.submit("/place", form)


def test_only_known_hosts_are_answered_and_the_cookie_is_guarded(site):
    visitor = Visitor(site[0])
    hosts = {"other.example": 400, "localhost.other.example": 400, "DESK.example.org:443": 200, "[::1]:80": 200}
    assert {host: visitor.get("/login", headers={"Host": host}).status_code for host in hosts} == hosts
    answer = visitor.get("/login", headers={"X-Forwarded-Proto": "https"})
    assert all(word in answer.headers["set-cookie"] for word in ("HttpOnly", "Secure", "SameSite"))
    assert "default-src 'none'" in answer.headers["content-security-policy"]


def test_logins_end_and_failures_are_limited(site):
    url, path = site
    for name in ("leaver", "demoted", "sleeper", "guessed"):
        add_user(path, name, "manager")
    leaver, demoted, sleeper = (Visitor(url, name) for name in ("leaver", "Demoted", "sleeper"))
    assert [one.get("/overrides").status_code for one in (leaver, demoted, sleeper)] == [200] * 3
    Accounts(DeskFile(path)).remove_user("leaver", Signature("a"))
    Accounts(DeskFile(path)).set_user("demoted", Role.VIEWER, None, Signature("a"))
    tamper(path, "UPDATE logins SET expires = expires - 8 * 3600 WHERE user = 'sleeper'")
    assert [one.get("/overrides").status_code for one in (leaver, demoted, sleeper)] == [303] * 3
    assert leaver.log_in("leaver").status_code == 401
    for name in ("guessed", "nobody"):
        answers = [Visitor(url).log_in(name, "wrong").status_code for _ in range(MOST_FAILURES)]
        assert (answers, Visitor(url).log_in(name).status_code) == ([401] * MOST_FAILURES, 429)
    tamper(path, "UPDATE failed_logins SET at = at - 15 * 60")
    (token,) = Visitor(url, "guessed").cookies.values()
    assert not [secret for secret in (token, PASSWORD) if secret.encode() in path.read_bytes()]


def test_a_double_click_or_a_late_reload_does_nothing_twice(site, desk):
    desk.add(families(2, prefix="twice"), by="a")
    manager = Visitor(site[0], "manager")
    form, entries = manager.form("/", "/accept-all"), len(desk.log)
    with ThreadPoolExecutor(3) as clicks:
        list(clicks.map(lambda _: manager.post("/accept-all", data=form), range(3)))
    assert len(desk.log) == entries + 2
    for item in ("twice0", "twice1"):
        desk.cancel(item, **SIGNED)
    assert "done already" in manager.submit("/accept-all", form)
    revision = manager.form("/seats", "/seats") | {"left-0": desk.seats["north"] + 1, "reason": "r"}
    assert "Done" in manager.submit("/seats", revision)
    desk.place("twice0", "north", **SIGNED)
    seats = desk.seats
    assert "done already" in manager.submit("/seats", revision) and desk.seats == seats


def test_what_a_colleague_has_changed_is_shown_and_not_acted_on(site, desk):
    desk.add(families(4, prefix="late"), by="a")
    manager, advised = Visitor(site[0], "manager"), first_choices(desk)
    second, third = (manager.form("/", "/place", 2 * row) for row in (1, 2))
    everyone, seats = manager.form("/", "/accept-all"), manager.form("/seats", "/seats")
    desk.place("late0", advised["late0"], by="colleague")  # The advice foresaw this.
    assert "Done" in manager.submit("/place", second | {"agent": AGENTS.index(advised["late1"])})
    cancellation = manager.form("/item?id=late1", "/cancel") | {"reason": "r"}
    desk.cancel("late1", **SIGNED)
    desk.place("late1", None, **SIGNED)
    desk.revise(dict.fromkeys(AGENTS, 50) | {advised["late2"]: 0}, **SIGNED)
    entries = len(desk.log)
    assert "has changed" in manager.submit("/place", third | {"agent": AGENTS.index(advised["late2"])})
    assert "has changed" in manager.submit("/accept-all", everyone)
    assert "have changed" in manager.submit("/seats", seats | {"left-1": 3, "reason": "r"})
    assert "since you looked" in manager.submit("/cancel", cancellation)
    assert len(desk.log) == entries
    desk.revise(dict.fromkeys(AGENTS, 50), **SIGNED)


def test_the_page_names_an_item_that_no_agent_can_take(site, desk):
    viewer, table = Visitor(site[0], "viewer"), families(2, prefix="stuck")
    desk.add(table[:1], by="a")
    assert "has room for them" not in viewer.get("/").text
    desk.add(table[1:].assign(**dict.fromkeys(AGENTS[1:], None), north=0.5), by="a")
    left = desk.seats["north"]
    desk.revise({"north": 0}, **SIGNED)
    warning = re.search("has room for them(.*?)</p>", viewer.get("/").text)[1]
    desk.revise({"north": left}, **SIGNED)
    assert "stuck1" in warning and "stuck0" not in warning


def test_an_upload_is_only_content(site, desk, tmp_path):
    officer = Visitor(site[0], "officer")

    def upload(name, content):
        return officer.submit("/add/file", officer.form("/add", "/add/file"), files={"file": (name, content)})

    families(1, prefix="local").to_csv(local := tmp_path / "local.csv", index=False)
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w") as archive:
        archive.writestr("items.csv", gzip.compress(b"0" * 51 * 10**6))
    entries = len(desk.log)
    assert "Not done" in upload(str(local), str(local).encode())
    assert "Not done" in upload("items.yaml", f"items: {local}\nmechanisms: [os:getcwd]".encode())
    assert "too large" in upload("big.csv", b"0" * 5_100_000)
    assert "too large" in upload("small.zip", bomb.getvalue())
    assert "more than 200" in upload("many.csv", families(201, prefix="many").to_csv(index=False).encode())
    assert "today.csv, row 2, column 'south'" in upload("today.csv", b"case,north,south,east\nbad,1,two,3\n")
    assert len(desk.log) == entries
    assert "Added 1" in upload(str(local), b"case,north,south,east\nsent,0.1,0.2,0.3\n")
    assert list(first_choices(desk)) == ["sent"]


def test_users_text_stays_text(site, desk):
    text = '"><i>{x}{{ 7 * 7 }}&/?#'
    desk.add(families(2, prefix=text), by=text)
    desk.place(f"{text}0", None, by=text, reason=text)
    desk.revise({"north": 44}, by=text, reason=text)
    manager = Visitor(site[0], "manager")
    link = re.search(r'href="(/item\?id=[^"]*0)"', manager.get("/overrides").text)[1]
    for path in ("/", "/add", "/items", f"/items?find={text}", "/item?id=<i>", "/seats", "/overrides", link):
        page = manager.get(path).text
        assert "&lt;i&gt;" in page and "<i>" not in page, path
    assert f"{text}1 is" in manager.submit("/place", manager.form("/", "/place") | {"agent": "none", "reason": text})
