"""Logging in and out."""

import secrets

from fastapi import APIRouter
from starlette.responses import Response

from dynassign.desk.web.visit import Anyone, Message, Viewer, Visit
from dynassign.errors import InputError

router = APIRouter()


@router.get("/login")
def login_page(visit: Anyone, lost: str = "") -> Response:
    visit.token = visit.token or secrets.token_urlsafe(32)
    messages = [Message("Not done", "Your login had ended. Log in, and do it again.")] if lost else []
    return _with_cookie(visit, visit.page("login.html", *messages, name=""), visit.token)


@router.post("/login")
def log_in(visit: Anyone) -> Response:
    try:
        token = visit.site.accounts.log_in(visit.text("name"), visit.text("password"))
    except InputError as error:
        status = 429 if error.code == "too_many_logins" else 401
        return visit.page("login.html", Message("Not done", str(error)), status=status, name=visit.text("name"))
    return _with_cookie(visit, visit.go_to("/"), token)


@router.post("/logout")
def log_out(visit: Viewer) -> Response:
    visit.site.accounts.log_out(visit.token)
    response = visit.go_to("/login")
    response.delete_cookie(visit.site.cookie)
    return response


def _with_cookie(visit: Visit, response: Response, token: str) -> Response:
    request = visit.request
    over_tls = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(visit.site.cookie, token, secure=over_tls, httponly=True, samesite="lax")
    return response
