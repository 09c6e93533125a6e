"""One open page: the frames that go to it, and the answers to its requests."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any

from aiohttp import WSMsgType, web

from rtempo import host_clock
from rtempo.errors import RtempoError
from rtempo.live.controls import Console
from rtempo.live.setup import Setup

FRAME_SECONDS = 0.1
_MOST_WAITING = 16  # set-up requests of one page


class Visit:
    """`setup` is None for a page that may not use it. `aside` runs a slow call off the event loop, one at a time."""

    def __init__(
        self,
        page: web.WebSocketResponse,
        console: Console,
        setup: Setup | None,
        aside: Callable[[Callable[[], str]], Awaitable[str]],
    ) -> None:
        self._page, self._console, self._setup, self._aside = page, console, setup, aside
        self._waiting: set[asyncio.Task[None]] = set()
        self._described: dict[str, Any] | None = None
        self._panel_opened = False

    async def stream(self, frame: Callable[[], str]) -> None:
        """Send frames until the page has gone."""
        with suppress(ConnectionError):
            while True:
                await self._page.send_str(frame())
                await self._describe()
                await asyncio.sleep(FRAME_SECONDS - host_clock.now() % FRAME_SECONDS)

    async def answer(self, introduce: Callable[[], Mapping[str, Any]]) -> bool:
        """Take one message, and say whether the page is still there. `introduce` gives what a panel starts with."""
        message = await self._page.receive()
        if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
            if message.type == WSMsgType.ERROR:
                self._console.ignore()
            return False
        request = None
        with suppress(ValueError, RecursionError):
            request = json.loads(message.data)
        match request:
            case {"ping": int() | float() as sent}:
                await self._page.send_json({"pong": sent, "time": host_clock.now()})
            case {"id": int(number), "panel": True}:
                self._panel_opened = True
                await self._describe()
                await self._page.send_json({"reply": number, **introduce()})
            case {"id": int(number), "control": name, "args": list(arguments)}:
                await self._page.send_json({"reply": number, "error": self._console.attempt(name, arguments)})
            case {"control": name, "args": list(arguments)}:
                if refusal := self._console.operate(name, arguments):
                    await self._page.send_json({"refusal": refusal})
            case {"id": int(number), "setup": dict(form)} if self._setup and len(self._waiting) < _MOST_WAITING:
                self._waiting.add(task := asyncio.create_task(self._set_up(self._setup, number, form)))
                task.add_done_callback(self._waiting.discard)
            case {"id": int(number), "setup": _}:
                self._console.ignore()
                refusal = "set-up is busy; try again" if self._setup else "this page may not use set-up"
                await self._page.send_json({"reply": number, "error": refusal})
            case _:
                self._console.ignore()
        return True

    async def _set_up(self, setup: Setup, number: int, form: Mapping[str, Any]) -> None:
        reply: dict[str, Any]
        try:
            reply = {"note": await self._aside(lambda: setup.apply(form))}
        except RtempoError as error:
            reply = {"error": str(error), "field": getattr(error, "field", None)}
        except Exception as error:  # drivers fail in many ways, and the page must not be left waiting
            reply = {"error": f"that failed ({type(error).__name__})"}
        with suppress(ConnectionError):
            await self._describe()
            await self._page.send_json({"reply": number, **reply})

    async def _describe(self) -> None:
        if self._setup and self._panel_opened and (described := self._setup.describe()) != self._described:
            self._described = described
            await self._page.send_json({"setup": described})
