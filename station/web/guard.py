"""Who may see and change what: Host names, cross-site requests and the token."""

import hmac
import ipaddress
import secrets
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.types import Message as AsgiMessage

from drivers.errors import InputError
from drivers.message import Message
from station.web.remedies import for_page
from station.web.translation import language_of, stated_language

STATIC = Path(__file__).parent / "static"
MAX_WRONG_TOKENS = 10  # from one address within a minute

# No form can send these types, and a script elsewhere needs a consent that we never give.
_TYPES_OF_CHANGES = ("application/json", "application/octet-stream")
_POLICY = (
    "default-src 'self'; img-src {pictures}; object-src 'none'; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    # Assets are revalidated, so that an upgrade never leaves a browser with mixed versions.
    "Cache-Control": "no-cache",
}


@dataclass(frozen=True)
class Access:
    """With no token, only this machine is served. `host_names` are further names it goes by."""

    token: str | None = None
    host_names: frozenset[str] = frozenset()
    read_token: str | None = None  # lets its holder see, and change nothing
    read_only: bool = False  # nobody may change anything
    tile_origin: str | None = None  # the one other site from which a page may take pictures


class FieldError(InputError):
    """A refusal of one value in a form. `field` is its path, such as "instruments.0.model"."""

    def __init__(self, reason: str, place: Sequence[str | int]) -> None:
        super().__init__(reason)
        self.field = ".".join(map(str, place))


def may_write(request: Request) -> bool:
    return bool(request.scope["may_write"])


def is_loopback(host: str) -> bool:
    address = _address(host)
    return host.lower() == "localhost" if address is None else address.is_loopback


def refusal(request: Request, status: int, reason: str | Exception) -> Response:
    """The one place where errors are put into the language of the request."""
    t = language_of(request)
    text = reason.args[0] if isinstance(reason, Exception) and len(reason.args) == 1 else reason
    error = t(text) if isinstance(text, Message) else t.stored(str(text))
    if stated_language(request):
        error = for_page(t, error)
    place = {"field": reason.field} if isinstance(reason, FieldError) else {}
    return JSONResponse({"error": error, **place}, status)


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _same(given: str, expected: str | None) -> bool:
    if expected is None:
        return False
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())


def _is_cross_site(request: Request) -> bool:
    headers = request.headers
    if "sec-fetch-site" in headers and headers["sec-fetch-site"] not in ("same-origin", "none"):
        return True
    return "origin" in headers and headers["origin"].partition("://")[2] != headers.get("host")


class Guard:
    """ASGI middleware in front of every route."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access
        pictures = f"'self' data: blob: {access.tile_origin or ''}".strip()
        self._headers = {"Content-Security-Policy": _POLICY.format(pictures=pictures), **_HEADERS}
        self._writers_session = secrets.token_urlsafe(32)
        self._readers_session = secrets.token_urlsafe(32)
        # Cookies ignore ports, so two servers on one machine need two names.
        self._cookie = f"station_session_{secrets.token_hex(4)}"
        self._wrong_tokens: deque[tuple[float, str]] = deque(maxlen=10_000)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            if scope["type"] == "lifespan":
                await self._app(scope, receive, send)
            return

        async def send_with_headers(message: AsgiMessage) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        answer = self._intercept(Request(scope))
        await (answer or self._app)(scope, receive, send_with_headers)

    def _intercept(self, request: Request) -> Response | None:
        if not self._knows_host(request.headers.get("host", "")):
            reason = Message("unknown host name: use the printed address, or --allow-host NAME")
            return refusal(request, 421, reason)
        changing = request.method not in ("GET", "HEAD")
        if changing:
            if _is_cross_site(request):
                return refusal(request, 403, Message("changes from another site are refused"))
            media_type = request.headers.get("content-type", "").partition(";")[0]
            if media_type.strip().lower() not in _TYPES_OF_CHANGES:
                reason = Message("send changes with Content-Type: application/json")
                return refusal(request, 415, reason)
        token = self._access.token
        is_open = token is None or request.scope["path"].startswith("/static/")
        writer = token is None if is_open else self._authenticate(request)
        if isinstance(writer, Response):
            return writer
        request.scope["may_write"] = writer and not self._access.read_only
        if changing and self._access.read_only:
            return refusal(request, 403, Message("this dashboard was started with --read-only"))
        if changing and not writer:
            return refusal(request, 403, Message("this token gives the right to read only"))
        return None

    def _knows_host(self, header: str) -> bool:
        try:
            host = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(host):
            return "@" not in header
        # A name that someone else controls can be pointed at us; a bare address cannot.
        known = _address(host) is not None or host in self._access.host_names
        return known and self._access.token is not None

    def _authenticate(self, request: Request) -> Response | bool:
        """Whether the caller may write, or else the answer that they get."""
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self._check_token(request, given.strip())
        session = request.cookies.get(self._cookie, "")
        if _same(session, self._writers_session):
            return True
        if _same(session, self._readers_session):
            return False
        if request.method == "GET" and "text/html" in request.headers.get("accept", ""):
            return FileResponse(STATIC / "login.html", 401, {"WWW-Authenticate": "Bearer"})
        return refusal(request, 401, Message("send the token as Authorization: Bearer TOKEN"))

    def _check_token(self, request: Request, given: str) -> Response | bool:
        client = request.client.host if request.client else ""
        now_s = time.monotonic()
        while self._wrong_tokens and self._wrong_tokens[0][0] < now_s - 60:
            self._wrong_tokens.popleft()
        if sum(address == client for _, address in self._wrong_tokens) >= MAX_WRONG_TOKENS:
            return refusal(request, 429, Message("too many wrong tokens: wait a minute"))
        writer = _same(given, self._access.token)
        if not (writer or _same(given, self._access.read_token)):
            self._wrong_tokens.append((now_s, client))
            return refusal(request, 401, Message("wrong token"))
        if request.scope["path"] != "/login":
            return writer
        response = JSONResponse({})
        response.set_cookie(
            self._cookie,
            self._writers_session if writer else self._readers_session,
            max_age=30 * 86400,
            httponly=True,
            samesite="lax",
            secure=request.scope["scheme"] == "https",
        )
        return response
