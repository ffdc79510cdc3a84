"""Putting the page together, and serving it."""

import socket
from collections.abc import Collection
from importlib import resources

import uvicorn
from fastapi import FastAPI, Request
from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse, Response

from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.web import login, managing, placing, reviewing
from dynassign.desk.web.guard import Guard
from dynassign.desk.web.visit import Message, Site, Visit
from dynassign.errors import InputError, RunError, refusal

LOOPBACK = ("localhost", "127.0.0.1", "::1")
_PAGE_OF_FORM = {"/seats": "/seats", "/cancel-revision": "/seats", "/outcomes": "/review", "/end-pilot": "/review"}


def make_app(desk: DeskKeeper, hosts: Collection[str] = ()) -> FastAPI:
    """`hosts` are the names under which it may be reached, beside those of this machine's loopback."""
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.site = Site(desk)
    app.add_middleware(Guard, hosts=[*LOOPBACK, *hosts])
    for part in (login, placing, managing, reviewing):
        app.include_router(part.router)
    app.get("/style.css")(_style)
    for kind in (HTTPException, InputError, RunError):
        app.add_exception_handler(kind, _on_error)
    return app


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise refusal("cannot_listen", host=host, port=port, error=error.strerror) from None


def serve(app: FastAPI, listener: socket.socket) -> None:
    """Addresses hold the items' ids, so requests are not logged."""
    config = uvicorn.Config(app, access_log=False, log_level="warning", server_header=False, ws="none")
    uvicorn.Server(config).run([listener])


def _style() -> Response:
    return Response(resources.files(__package__).joinpath("templates/style.css").read_bytes(), media_type="text/css")


def _on_error(request: Request, error: Exception) -> Response:
    """A form that is refused leads back to where things now stand, with what was typed.

    Anything else gets a page of its own.
    """
    visit: Visit = getattr(request.state, "visit", None) or Visit(request.app.state.site, request, "")
    if isinstance(error, HTTPException):
        if error.status_code == 303 and error.headers:
            return RedirectResponse(error.headers["Location"], 303)
        return visit.page("problem.html", Message("Not done", error.detail), status=error.status_code)
    message = Message("Note" if getattr(error, "code", "") == "done_already" else "Not done", str(error))
    if isinstance(error, RunError) or request.method != "POST" or visit.user is None:
        if visit.user is None:
            message = Message("Not done", "The desk's file cannot be used. Tell whoever runs the desk.")
        return visit.page("problem.html", message, status=503)
    if message.kind == "Not done":
        visit.keep_form()
    if request.url.path in ("/cancel", "/withdraw", "/restore", "/correct"):
        return visit.go_to(managing.item_path(visit.text("item")), message)
    back = _PAGE_OF_FORM.get(request.url.path, "/")
    return visit.go_to("/?placed=1" if back == "/" and message.kind == "Note" else back, message)
