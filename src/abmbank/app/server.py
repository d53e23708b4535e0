"""Serving the page to this machine alone. Solara by itself would report its use, and fetch scripts from the web."""

import os
import socket
import warnings
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, version

import solara.server.settings
import solara.settings
import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from abmbank.app import page
from abmbank.app.extra import HOW_TO_INSTALL
from abmbank.errors import InputError
from abmbank.scenario.schema import Scenario

HOST = "127.0.0.1"


def serve(name: str, settings: Scenario, port: int, ready: Callable[[str], object]) -> None:
    """Serve until interrupted, opening on this scenario. `ready` is given the page's address."""
    page.OFFERED[name] = settings
    application = _LocalOnly(_application())
    try:
        listening = socket.create_server((HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot listen on port {port} ({reason}). Give another with --port, or 0 for any.") from None
    with listening:
        ready(f"http://{HOST}:{listening.getsockname()[1]}")
        config = uvicorn.Config(application, log_level="warning", loop="asyncio", timeout_graceful_shutdown=2)
        uvicorn.Server(config).run([listening])


def _application() -> Starlette:
    try:
        version("solara-assets")
    except PackageNotFoundError:
        raise InputError(HOW_TO_INSTALL) from None
    options = solara.server.settings
    options.telemetry.mixpanel_enable = False
    options.main.mode = "production"
    options.theme.show_banner, options.theme.title = False, "abmbank"
    options.kernel.cull_timeout = "10m"
    solara.settings.assets.proxy = True
    os.environ["SOLARA_APP"] = page.__name__
    warnings.filterwarnings("ignore", "Cookies with samesite=none")
    from solara.server import starlette as theirs

    # In front of Solara's own route, which downloads any script that it lacks.
    scripts = Mount("/_solara/cdn", StaticFiles(directory=options.assets.proxy_cache_dir))
    return Starlette(routes=[scripts, *theirs.routes], lifespan=theirs.lifespan)


class _LocalOnly:
    """Refuses requests that another site makes through the user's browser, and forbids the page to reach any."""

    def __init__(self, application: ASGIApp) -> None:
        self._application = application

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        host = "" if scope["type"] == "lifespan" else Headers(scope=scope).get("host", "")

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                policy = f"default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob: ws://{host}"
                MutableHeaders(scope=message)["content-security-policy"] = policy
            await send(message)

        if scope["type"] == "lifespan" or _is_local(host, Headers(scope=scope).get("origin")):
            await self._application(scope, receive, send_with_policy)
        elif scope["type"] == "http":
            await PlainTextResponse("This page is for this machine only.", 403)(scope, receive, send)
        else:
            await WebSocketClose()(scope, receive, send)


def _is_local(host: str, origin: str | None) -> bool:
    return host.partition(":")[0] in (HOST, "localhost") and origin in (None, f"http://{host}")
