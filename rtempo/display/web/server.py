"""Serves the page, streams frames to it over a WebSocket, and takes its controls and set-up."""

import asyncio
import logging
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from importlib import resources
from typing import Any, Self

from aiohttp import web

from rtempo import host_clock
from rtempo.display.qr import qr_image
from rtempo.display.web.access import Access
from rtempo.display.web.frames import frame
from rtempo.display.web.visit import FRAME_SECONDS, Visit
from rtempo.endpoints import LOOPBACK, Endpoint, bind, reachable
from rtempo.live.controls import Console
from rtempo.live.setup import Setup

MOST_CLIENTS = 16
LARGEST_MESSAGE_BYTES = 1024
STALL_SECONDS = 5.0  # a page asks for the time every second; one that stops has frozen or gone
_FILES = {
    "/": ("index.html", "text/html"),
    **{f"/{name}.css": (f"{name}.css", "text/css") for name in ("stage", "setup")},
    **{
        f"/{name}.js": (f"{name}.js", "text/javascript") for name in ("stage", "charts", "connection", "forms", "setup")
    },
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

    def __init__(
        self, console: Console, endpoint: Endpoint, setup: Setup | None = None, remote_setup: bool = False
    ) -> None:
        self._console, self._setup, self._setup_turn = console, setup, asyncio.Lock()
        self._socket, token = bind(endpoint, socket.SOCK_STREAM, "--web")
        self._access, query = Access(endpoint.host, token, remote_setup), f"?token={token}" if token else ""
        self.link = f"http://{reachable(endpoint)}/{query}"
        self.network_link = self.link if token else None
        own = Endpoint({"0.0.0.0": LOOPBACK, "::": "::1"}.get(endpoint.host, endpoint.host), endpoint.port)
        self.local_link = f"http://{own}/{query}"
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
        for task in (waiting := asyncio.all_tasks() - {asyncio.current_task()}):
            task.cancel()
        await asyncio.gather(*waiting, return_exceptions=True)

    async def _file(self, request: web.Request) -> web.Response:
        if request.path == "/":
            self._access.admit(request)
        name, kind = _FILES[request.path]
        body = resources.files("rtempo.display.web").joinpath(name).read_bytes()
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        self._access.admit(request)
        if len(self._clients) >= MOST_CLIENTS or (transport := request.transport) is None:
            raise web.HTTPServiceUnavailable(text=f"At most {MOST_CLIENTS} pages can be open.")
        page = web.WebSocketResponse(max_msg_size=LARGEST_MESSAGE_BYTES, compress=False, timeout=0.2)
        self._clients.add(transport)
        stream, refusal = None, self._access.setup_refusal(request) if self._setup else "This show has no set-up."
        visit = Visit(page, self._console, None if refusal else self._setup, self._aside)
        try:
            await page.prepare(request)
            stream = asyncio.create_task(visit.stream(self._shared_frame))
            while await asyncio.wait_for(visit.answer(lambda: self._introduce(refusal)), STALL_SECONDS):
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

    def _shared_frame(self) -> str:
        if host_clock.now() - self._frame_time > FRAME_SECONDS / 2:
            self._frame, self._frame_time = frame(self._console.overview(), self._console.show.view()), host_clock.now()
        return self._frame

    def _introduce(self, refusal: str | None) -> dict[str, Any]:
        link = self.network_link
        return {"barred": refusal, "link": link, "qr": link and qr_image(link)}

    async def _aside(self, call: Callable[[], str]) -> str:
        """Not on an executor, whose threads would hold up the exit while a driver hangs."""
        async with self._setup_turn:
            outcome: Future[str] = Future()

            def run() -> None:
                try:
                    outcome.set_result(call())
                except Exception as error:
                    outcome.set_exception(error)

            outcome.set_running_or_notify_cancel()
            threading.Thread(target=run, name="rtempo-setup", daemon=True).start()
            return await asyncio.wrap_future(outcome)
