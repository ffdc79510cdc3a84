"""One request to the page: who makes it, what form came with it, and how to answer."""

import hmac
import secrets
from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple

import jinja2
from fastapi import Depends, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, RedirectResponse, Response

from dynassign import limits
from dynassign.desk.accounts import Accounts, User
from dynassign.desk.entries import Signature, fingerprint_of
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.roles import Role
from dynassign.desk.wording import Wording
from dynassign.notices import Notices, Severity

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("dynassign.desk.web"), autoescape=True, undefined=jinja2.StrictUndefined
)

_TEMPLATES.globals["text_in"] = lambda fields: lambda name: fields.get(name, "")


class Message(NamedTuple):
    kind: Literal["Done", "Note", "Take care", "Not done"]
    text: str


def messages_of(notices: Notices, without: Collection[str] = ()) -> list[Message]:
    return [
        Message("Take care" if one.severity is Severity.CAUTION else "Note", one.worded(notices.audience))
        for one in notices
        if one.severity is not Severity.INFO and one.code not in without
    ]


class Site:
    """What all requests share."""

    def __init__(self, desk: DeskKeeper) -> None:
        self.desk = desk
        self.accounts = Accounts(desk.file)
        self.words = Wording(desk.setup)
        self.cookie = f"desk-{fingerprint_of(desk.first)[:8]}"  # Browsers share cookies between a machine's ports.
        self.messages: dict[str, list[Message]] = {}  # By login, for the next page that it is shown.
        self.refused: dict[str, tuple[str, dict[str, str]]] = {}  # Likewise, the action and the fields of a form.


@dataclass
class Visit:
    site: Site
    request: Request
    token: str  # From the cookie. Before a login, it serves only the login form's check against forgery.
    user: User | None = None
    form: FormData = field(default_factory=FormData)
    #: Fields that came filled in and were left alone, as they now stand. A colleague may have changed them.
    newer_fields: dict[str, str] = field(default_factory=dict)

    @property
    def desk(self) -> DeskKeeper:
        return self.site.desk

    @property
    def csrf(self) -> str:
        """Another site can make a browser send a form with the cookie, but cannot learn this."""
        return fingerprint_of("csrf", self.token)

    def text(self, name: str) -> str:
        value = self.form.get(name, "")
        return value if isinstance(value, str) else ""

    def signature(self, *content: object) -> Signature:
        """The same form with the same content is the same request. `content` is what its fields do not show."""
        assert self.user is not None
        fields = [(name, self.text(name)) for name in self.form]
        request = fingerprint_of(self.request.url.path, fields, content)
        return Signature.checked(self.user.name, self.text("reason"), request)

    def page(self, template: str, *messages: Message, status: int = 200, **values: Any) -> Response:
        site = self.site
        shared = {"words": site.words, "say": site.words.say, "setup": site.desk.setup, "user": self.user}
        own: dict[str, Any] = {"csrf": self.csrf, "once": secrets.token_hex(12), "path": self.request.url.path}
        waiting = site.messages.pop(self.token, []) if self.user else []
        refused_action, refused = site.refused.pop(self.token, ("", {}))
        own["typed"] = lambda action: refused if action == refused_action else {}
        page = _TEMPLATES.get_template(template).render(shared | own | values, messages=[*waiting, *messages])
        return HTMLResponse(page, status)

    def keep_form(self) -> None:
        """The next page fills this form in again."""
        fields = {name: self.text(name) for name in self.form} | self.newer_fields
        self.site.refused[self.token] = self.request.url.path, fields

    def go_to(self, path: str, *messages: Message) -> Response:
        """Answer a form. Reloading the page that follows sends nothing again."""
        if messages:
            self.site.messages[self.token] = [*self.site.messages.get(self.token, []), *messages][-20:]
        return RedirectResponse(path, 303)


def needs(role: Role | None) -> Any:
    """The visit, if its user has this role. A form is read only after that is known."""

    async def checked(request: Request) -> AsyncIterator[Visit]:
        site: Site = request.app.state.site
        visit = request.state.visit = Visit(site, request, request.cookies.get(site.cookie, ""))
        if role is not None:
            visit.user = await run_in_threadpool(site.accounts.user_of, visit.token)
            if visit.user is None:
                raise HTTPException(303, headers={"Location": "/login" + "?lost=1" * (request.method == "POST")})
            if not visit.user.may_act_as(role):
                raise HTTPException(403, f"That needs the role {role}, and your role is {visit.user.role}.")
        if request.method != "POST":
            yield visit
            return
        async with request.form(max_files=1, max_fields=20 * limits.AGENTS) as visit.form:
            if not (visit.token and hmac.compare_digest(visit.text("csrf").encode(), visit.csrf.encode())):
                raise HTTPException(403, "That form was out of date, so nothing was done. Go back, and reload it.")
            yield visit

    return Depends(checked)


Anyone = Annotated[Visit, needs(None)]
Viewer = Annotated[Visit, needs(Role.VIEWER)]
Officer = Annotated[Visit, needs(Role.OFFICER)]
Manager = Annotated[Visit, needs(Role.MANAGER)]
