"""The HTTP server under the app."""

import contextlib
import json
import mimetypes
import os
import socket
import sqlite3
import webbrowser
from collections.abc import Awaitable, Callable, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles

from drivers.errors import InputError
from drivers.message import Message
from drivers.text import read_text
from station.core.language import languages
from station.store.database import Unreachable, explain
from station.web.guard import STATIC, Access, Guard, is_loopback, refusal
from station.web.translation import messages_script, stated_language

MAX_BODY_BYTES = 1 << 20
MIN_TOKEN_LENGTH = 12
TOKEN_VARIABLE = "STATION_TOKEN"
READ_TOKEN_VARIABLE = "STATION_READ_TOKEN"

Body = dict[str, Any]
Endpoint = Callable[[Request], Awaitable[Response]]


def create_app(
    routes: Sequence[BaseRoute], access: Access, *, static: Mapping[str, Path] | None = None
) -> Starlette:
    """The routes behind the guard, with the shared assets at /static and more at `static`."""
    # The Windows registry may call scripts text/plain, which browsers refuse to run.
    mimetypes.add_type("text/javascript", ".js")
    folders = {"/static": STATIC, **(static or {})}
    mounts = [Mount(path, StaticFiles(directory=folder)) for path, folder in folders.items()]
    return Starlette(
        routes=[*routes, Route("/static/messages.js", _messages), *mounts],
        middleware=[Middleware(Guard, access), Middleware(GZipMiddleware, compresslevel=3)],
        exception_handlers=dict.fromkeys(
            (HTTPException, InputError, ValidationError, sqlite3.DatabaseError, OSError), _explain
        ),
    )


def _messages(_: Request) -> Response:
    return Response(messages_script(*languages()), media_type="text/javascript")


def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(request, error.status_code, error.detail)
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        name = ".".join(map(str, first["loc"])) or "request"
        if stated_language(request):  # pydantic's reason is English, and written for programmers
            return refusal(request, 400, Message("This value cannot be saved ({}).", name))
        return refusal(request, 400, f"{name}: {first['msg']}")
    if isinstance(error, sqlite3.DatabaseError):
        return refusal(request, 503, explain(error))
    if isinstance(error, OSError):
        reason = Message("A file cannot be read or written: {}", error.strerror or error)
        return refusal(request, 503, reason)
    return refusal(request, 503 if isinstance(error, Unreachable) else 400, error)


def endpoint(
    handler: Callable[[Request, Body], Mapping[str, Any] | Response],
    max_body_bytes: int = MAX_BODY_BYTES,
) -> Endpoint:
    """Serve a blocking function of the request and its JSON body, in a worker thread."""

    def respond(request: Request, body: Body) -> Response:
        answer = handler(request, body)
        return answer if isinstance(answer, Response) else JSONResponse(answer)

    async def serve_request(request: Request) -> Response:
        return await run_in_threadpool(respond, request, await _body(request, max_body_bytes))

    return serve_request


async def _body(request: Request, max_bytes: int) -> Body:
    data = bytearray()
    async for chunk in request.stream():
        data += chunk
        if len(data) > max_bytes:
            raise HTTPException(413, Message("a request may hold at most {} bytes", max_bytes))
    try:
        body = json.loads(data or b"{}")
        # NaN and half a surrogate pair parse, but can be neither stored nor sent back.
        json.dumps(body, allow_nan=False, ensure_ascii=False).encode()
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise InputError.saying("the request's body must be one JSON object, in UTF-8")
    return body


def page(path: Path) -> Endpoint:
    return endpoint(lambda _request, _body: FileResponse(path))


def disposition(filename: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(filename, safe='')}"}


def download(content: bytes, filename: str) -> Response:
    media_type = mimetypes.guess_type(filename)[0] or "application/octet-stream"
    return Response(content, media_type=media_type, headers=disposition(filename))


def _token(file: Path | None, variable: str) -> str | None:
    token = (read_text(file, 4096) if file else os.environ.get(variable, "")).strip()
    if not token and not file:
        return None
    if len(token) < MIN_TOKEN_LENGTH or not (token.isascii() and token.isprintable()):
        raise InputError(
            f"{file or variable}: a token is one line of {MIN_TOKEN_LENGTH} or more "
            "Latin letters, digits and signs"
        )
    return token


def access_for(
    host: str,
    token_file: Path | None,
    allowed_hosts: Sequence[str] = (),
    read_token_file: Path | None = None,
) -> Access:
    """The rules for a server on `host`. Anything but loopback is refused without a token."""
    token = _token(token_file, TOKEN_VARIABLE)
    read_token = _token(read_token_file, READ_TOKEN_VARIABLE)
    if read_token and token in (None, read_token):
        raise InputError(
            f"{read_token_file or READ_TOKEN_VARIABLE}: a token for reading needs another, "
            f"different one for writing: give --token-file FILE, or set {TOKEN_VARIABLE}"
        )
    if token is None:
        if is_loopback(host) and not allowed_hosts:
            return Access()
        raise InputError(
            f"{'--allow-host' if is_loopback(host) else f'--host {host}'} lets other machines in, "
            f"so it needs a token: put a password in a file and give --token-file FILE, or set "
            f"{TOKEN_VARIABLE}"
        )
    machine = socket.gethostname()
    names = (host, machine, f"{machine.partition('.')[0]}.local", *allowed_hosts)
    return Access(token, frozenset(name.lower() for name in names), read_token)


def _listen(host: str, ports: Sequence[int]) -> socket.socket:
    """On the first of the ports that is free."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, ports[0]), family=family)
    except OSError as error:
        if ports[1:]:
            return _listen(host, ports[1:])
        raise InputError(
            f"cannot listen on {host} port {ports[0]} ({error.strerror}): give another --port or "
            "--host"
        ) from error


def serve(
    make_app: Callable[[Access], Starlette],
    host: str,
    port: int,
    token_file: Path | None = None,
    open_browser: bool = False,
    allowed_hosts: Sequence[str] = (),
    read_token_file: Path | None = None,
    spare_ports: Sequence[int] = (),
) -> None:
    """Listen, print the address and serve until interrupted. Port 0 takes a free one."""
    import uvicorn

    app = make_app(access_for(host, token_file, allowed_hosts, read_token_file))
    listener = _listen(host, [port, *spare_ports])
    # asyncio does this only for sockets of its own making. Without it each answer waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://{f'[{shown}]' if ':' in shown else shown}:{listener.getsockname()[1]}/"
    print(f"Serving {url} (Ctrl-C stops)", flush=True)
    if open_browser:
        webbrowser.open(url)
    config = uvicorn.Config(
        app, log_level="warning", server_header=False, ws="none", timeout_graceful_shutdown=3
    )
    with listener, contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
