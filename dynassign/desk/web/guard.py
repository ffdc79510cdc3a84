"""What every request passes before any page sees it: a known Host, and a limit on its size."""

from collections.abc import Collection

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

UPLOAD_BYTES = 5 * 10**6
TOO_LARGE = f"That file is too large, so nothing was added. A file may have {UPLOAD_BYTES // 10**6} MB at most."
_FORM_BYTES = UPLOAD_BYTES + 2**16
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; frame-ancestors 'none'; "
        "base-uri 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """The Host is checked because another site can point a name of its own at this machine's address."""

    def __init__(self, app: ASGIApp, hosts: Collection[str]) -> None:
        self._app = app
        self._hosts = set(map(host_name, hosts))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def limited() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > _FORM_BYTES:
                raise HTTPException(413, TOO_LARGE)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if scope["type"] != "http":
            await self._app(scope, receive, send)
        elif host_name(Headers(scope=scope).get("host", "")) in self._hosts:
            await self._app(scope, limited, with_headers)
        else:
            cure = "The desk does not answer to this name. Whoever runs it can allow the name with --allowed-host."
            await PlainTextResponse(cure, 400)(scope, receive, with_headers)


def host_name(host: str) -> str:
    """Without its port, and an IPv6 address without its brackets."""
    name, _, port = host.strip().lower().rpartition(":")
    has_port = port.isdecimal() and bool(name) and (":" not in name or name.endswith("]"))
    return (name if has_port else host.strip().lower()).strip("[]")
