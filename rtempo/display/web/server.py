"""Serves the page, streams frames to it over a WebSocket, and takes its controls."""

import asyncio
import hmac
import json
import logging
import socket
import threading
from contextlib import suppress
from importlib import resources
from typing import Self

from aiohttp import WSMsgType, web

from rtempo import host_clock
from rtempo.display.web.frames import frame
from rtempo.endpoints import Endpoint, bind, reachable
from rtempo.live.controls import Console

MOST_CLIENTS = 16
LARGEST_MESSAGE_BYTES = 1024
FRAME_SECONDS = 0.1
STALL_SECONDS = 5.0  # a page asks for the time every second; one that stops has frozen or gone
_FILES = {"/": ("index.html", "text/html"), "/stage.css": ("stage.css", "text/css")} | {
    f"/{name}": (name, "text/javascript") for name in ("stage.js", "charts.js", "connection.js")
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; connect-src 'self' ws:; img-src data:; frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

_log = logging.getLogger("rtempo")


class WebServer:
    """Binds on construction, and serves on a thread of its own inside a `with` block."""

    def __init__(self, console: Console, endpoint: Endpoint) -> None:
        self._console = console
        self._socket, self._token = bind(endpoint, socket.SOCK_STREAM, "--web")
        self._own_names = {"localhost", "127.0.0.1", "::1", endpoint.host.lower()}
        self.link = f"http://{reachable(endpoint)}/" + (f"?token={self._token}" if self._token else "")
        self._clients: set[asyncio.Transport] = set()
        self._frame, self._frame_time, self._stall_reported = "", 0.0, False
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="rtempo-web", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(2.0)

    def _run(self) -> None:
        self._loop.run_until_complete(self._serve())
        self._loop.close()

    async def _serve(self) -> None:
        application = web.Application()
        application.add_routes([web.get("/live", self._live), *(web.get(path, self._file) for path in _FILES)])
        quiet = logging.Logger("rtempo.web")  # a malformed request is not worth a traceback on the stage
        quiet.disabled = True
        runner = web.AppRunner(application, access_log=None, logger=quiet, shutdown_timeout=0.2)
        await runner.setup()
        await web.SockSite(runner, self._socket).start()
        await self._closing.wait()
        for transport in list(self._clients):
            transport.abort()
        await runner.cleanup()

    def _admit(self, request: web.Request) -> None:
        if self._token is None:
            # Another site can point a name of its own at loopback, and would then count as this origin.
            if request.url.host not in self._own_names:
                raise web.HTTPForbidden(text="Open this page as localhost or 127.0.0.1.")
        elif not hmac.compare_digest(request.query.get("token", "").encode(errors="replace"), self._token.encode()):
            raise web.HTTPForbidden(text="Open the link that rtempo printed; its token changes at every start.")
        if request.headers.get("Origin", f"http://{request.host}") != f"http://{request.host}":
            raise web.HTTPForbidden(text="Pages from other origins cannot operate rtempo.")

    async def _file(self, request: web.Request) -> web.Response:
        if request.path == "/":
            self._admit(request)
        name, kind = _FILES[request.path]
        body = resources.files("rtempo.display.web").joinpath(name).read_bytes()
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        self._admit(request)
        if len(self._clients) >= MOST_CLIENTS or (transport := request.transport) is None:
            raise web.HTTPServiceUnavailable(text=f"At most {MOST_CLIENTS} pages can be open.")
        page = web.WebSocketResponse(max_msg_size=LARGEST_MESSAGE_BYTES, compress=False, timeout=0.2)
        self._clients.add(transport)
        stream = None
        try:
            await page.prepare(request)
            stream = asyncio.create_task(self._stream(page))
            while await asyncio.wait_for(self._answer(page), STALL_SECONDS):
                pass
        except TimeoutError:
            if not self._stall_reported:
                _log.warning("a browser at %s stalled and was dropped; it reconnects when it wakes", request.remote)
            self._stall_reported = True
            transport.abort()
        except ConnectionError:
            pass
        finally:
            self._clients.discard(transport)
            if stream:
                stream.cancel()
        return page

    async def _stream(self, page: web.WebSocketResponse) -> None:
        with suppress(ConnectionError):
            while True:
                if host_clock.now() - self._frame_time > FRAME_SECONDS / 2:  # pages share one frame
                    self._frame, self._frame_time = (
                        frame(self._console.overview(), self._console.show.view()),
                        host_clock.now(),
                    )
                await page.send_str(self._frame)
                await asyncio.sleep(FRAME_SECONDS - host_clock.now() % FRAME_SECONDS)

    async def _answer(self, page: web.WebSocketResponse) -> bool:
        """Take one message, and say whether the page is still there."""
        message = await page.receive()
        if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
            if message.type == WSMsgType.ERROR:
                self._console.ignore()
            return False
        request = None
        with suppress(ValueError, RecursionError):
            request = json.loads(message.data)
        match request:
            case {"ping": int() | float() as sent}:
                await page.send_json({"pong": sent, "time": host_clock.now()})
            case {"control": name, "args": list(arguments)}:
                if refusal := self._console.operate(name, arguments):
                    await page.send_json({"refusal": refusal})
            case _:
                self._console.ignore()
        return True
