"""The ways into a show that the command line runs: the page with its set-up, and OSC controls."""

import logging
import os
import sys
import threading
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from rtempo.audio.inputs import InputSwitch
from rtempo.cli.options import Options
from rtempo.live.controls import Console


@dataclass(slots=True)
class Links:
    """What the terminal shows of them."""

    lines: list[str] = field(default_factory=list)
    for_phones: str | None = None


def serve(console: Console, inputs: InputSwitch, options: Options, stack: ExitStack) -> Links:
    """Start those that the options ask for. They are imported only then."""
    links = Links()
    if options.control:
        from rtempo.live.control_server import ControlServer

        links.lines.append(f"controls  {stack.enter_context(ControlServer(console, options.control)).link}")
    if options.web:
        from rtempo.display.web.server import WebServer
        from rtempo.live.setup import Setup
        from rtempo.show_file.saving import Saver

        weights = options.settings.weights and Path(options.settings.weights).absolute()
        fixed = {"web": options.web, "control": options.control, "click": options.click, "weights": weights}
        setup = Setup(console.show, inputs, options.targets, Saver(options.config, options.stored), fixed)
        server = stack.enter_context(WebServer(console, options.web, setup, options.remote_setup))
        links.lines.insert(0, f"stage display  {server.link}")
        links.for_phones = server.network_link
        if options.open:
            # With no show file there is nothing to see before set-up.
            link = server.local_link + "#setup" * (options.stored is None)
            threading.Thread(target=_open_browser, args=[link], name="rtempo-browser", daemon=True).start()
    return links


def _open_browser(link: str) -> None:
    import webbrowser

    # With no screen, Python would start a text browser in the terminal that the show is drawn on.
    screen = sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if not (screen and webbrowser.open(link)):
        logging.getLogger("rtempo").warning("no browser could be opened; go to %s", link)
