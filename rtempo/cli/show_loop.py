"""One show on the command line, until it ends, is interrupted, or gives way to the saved one."""

import gc
import logging
import math
import queue
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from logging.handlers import QueueHandler
from pathlib import Path
from typing import TYPE_CHECKING

from rtempo import host_clock
from rtempo.audio.inputs import InputSwitch
from rtempo.cli.awake import staying_awake
from rtempo.cli.options import Options, read_again
from rtempo.cli.streams import COMPILING, beat_as_json, compiling
from rtempo.display.keys import LINK_KEY, QUIT_KEY, Keyboard, control_for
from rtempo.display.log import Log
from rtempo.display.terminal import Lines, Screen
from rtempo.errors import AudioError, RtempoError, SettingError
from rtempo.events import Beat
from rtempo.interpreter import SWITCH_SECONDS
from rtempo.live.controls import Controller
from rtempo.live.record_switch import RecordSwitch
from rtempo.live.replay import Replay
from rtempo.live.show import Show
from rtempo.outputs.base import Output
from rtempo.outputs.handler import BeatHandler
from rtempo.outputs.opening import open_targets
from rtempo.version import version

if TYPE_CHECKING:
    from rtempo.display.web.page_state import PageState
    from rtempo.display.web.server import WebServer
    from rtempo.live.setup import Setup

_SECOND_Q_SECONDS = 10.0

_log = logging.getLogger("rtempo")


def run_show(inputs: InputSwitch, options: Options, server: "WebServer | None") -> Options | None:
    """Run one show until Ctrl-C, SIGTERM, q or Quit. Return the show that the page has loaded instead, if any."""
    failures: list[OSError] = []
    loaded: list[Options] = []
    notes: list[str] = []

    def print_beat(beat: Beat) -> None:
        try:
            print(beat_as_json(beat), flush=True)
        except OSError as error:
            failures.append(error)

    def note(words: str) -> None:
        notes.append(words)
        _log.warning("%s", words)

    printers: list[Output] = [BeatHandler(print_beat)] if options.as_json else []
    page_state = server.page_state if server else None
    show = (
        _show_for_page(inputs, options, printers, page_state, note) if page_state else _show(inputs, options, printers)
    )
    controller, setup = Controller(show), None
    with ExitStack() as stack:
        stop_signals = stack.enter_context(_catch_signals())
        messages = stack.enter_context(_collect_messages())
        _log.info("rtempo %s on %s; the input is %s", version(), sys.platform, inputs.name_and_label()[1])
        for words in options.notes:
            note(words)
        recording = _record(show, inputs, options, stack, note if page_state else None)
        links = [f"stage display  {server.listener.link}"] if server else []
        links += _take_controls(controller, options, stack, note if page_state else None)
        if page_state:
            setup = _set_up(show, inputs, recording, options, notes, lambda: loaded.append(read_again(options)))
        # A full collection would walk all of numba's objects, and hold up a beat.
        gc.freeze()
        stack.callback(gc.unfreeze)  # or libraries would report their objects as leaked at exit
        sys.setswitchinterval(SWITCH_SECONDS)
        display = _display(options, links, server.listener.network_link if server else None)
        terminal = _Terminal(controller, setup, stack.enter_context(Keyboard()), display)
        stack.enter_context(staying_awake(with_screen=server is not None))
        stack.enter_context(display)
        stack.enter_context(show)
        if page_state and setup:
            page_state.present(controller, stack.enter_context(setup))
        end_time = host_clock.now() + (math.inf if options.duration is None else options.duration)
        while not (show.wait(0) or stop_signals or failures or loaded) and (left := end_time - host_clock.now()) > 0:
            while not messages.empty():
                _say(display, messages.get())
            if (page_state and page_state.quit.is_set()) or not terminal.attend(left):
                break
        stopped = bool(stop_signals or (page_state and page_state.quit.is_set()))
        if page_state and loaded and not stopped:
            page_state.announce("starting", "Loading the saved show.")
            return replace(loaded[0], duration=options.duration and end_time - host_clock.now())
        if setup and setup.used and setup.unsaved:
            display.say("the last changes were not saved")
    if failures:
        raise failures[0]
    if inputs.problem and not show.state.time and not stopped:
        raise AudioError(f"no audio ever came from {inputs.name!r}")
    return None


def _say(display: Screen | Lines, message: logging.LogRecord) -> None:
    """Show a log message. The full-screen display has room only for warnings."""
    if message.levelno >= logging.WARNING or isinstance(display, Lines):
        display.say(message.getMessage())


def _replay_of(inputs: InputSwitch) -> Replay | None:
    return inputs.source if isinstance(inputs.source, Replay) else None


def _record(
    show: Show, inputs: InputSwitch, options: Options, stack: ExitStack, note: Callable[[str], None] | None
) -> RecordSwitch:
    """Record if the options ask for that. With a page to say so on, the show starts even if it cannot."""
    switch = RecordSwitch(show)
    stack.callback(switch.select, None)
    try:
        if options.record:
            switch.select(options.record.absolute(), inputs.name_and_label()[1])
    except SettingError as error:
        if not note:
            raise
        note(f"the show is not being recorded: {error}")
    return switch


def _show(inputs: InputSwitch, options: Options, printers: list[Output]) -> Show:
    """Build a show without a page. Anything that cannot be opened ends the program."""
    with open_targets(options.targets) as outputs, compiling():
        if options.click is not None:
            from rtempo.outputs.click import open_click

            outputs.append(open_click(options.click, inputs))
        return Show(inputs, [*outputs, *printers], options.settings, options.offset_ms, replay=_replay_of(inputs))


def _show_for_page(
    inputs: InputSwitch, options: Options, printers: list[Output], page_state: "PageState", note: Callable[[str], None]
) -> Show:
    """Build a show for the page. Set-up adds its targets and click, and retries those that cannot be opened."""
    with compiling(lambda: page_state.announce("starting", COMPILING)):
        try:
            return Show(inputs, printers, options.settings, options.offset_ms, replay=_replay_of(inputs))
        except RtempoError as error:
            if not (options.unattended and options.settings.weights):
                raise
            note(f"the built-in weights are in use: {error}")
            return Show(inputs, printers, replace(options.settings, weights=None), options.offset_ms)


def _take_controls(
    controller: Controller, options: Options, stack: ExitStack, note: Callable[[str], None] | None
) -> list[str]:
    """Take OSC controls if the options ask for that, and return what the terminal shows of it."""
    if not options.control:
        return []
    from rtempo.live.control_server import ControlServer

    try:
        return [f"controls  {stack.enter_context(ControlServer(controller, options.control)).link}"]
    except SettingError as error:
        if not note:
            raise
        note(f"controls over OSC are off: {error}")
        return []


def _set_up(
    show: Show,
    inputs: InputSwitch,
    recording: RecordSwitch,
    options: Options,
    notes: list[str],
    load: Callable[[], None],
) -> "Setup":
    from rtempo.live.setup import Setup
    from rtempo.show_file.saving import Saver

    weights = options.settings.weights and Path(options.settings.weights).absolute()
    fixed = {"web": options.web, "control": options.control, "weights": weights}
    saver = Saver(options.config, options.stored)
    return Setup(
        show, inputs, options.targets, saver, fixed, recording=recording, click=options.click, notes=notes, load=load
    )


def _display(options: Options, links: list[str], qr_link: str | None) -> Screen | Lines:
    if sys.stderr.isatty() and not (options.as_json and sys.stdout.isatty()):
        return Screen(sys.stderr, links, qr_link)
    return Lines(sys.stderr, links, qr_link, terse=isinstance(sys.stderr, Log))


class _Terminal:
    """The display and the keys."""

    def __init__(
        self, controller: Controller, setup: "Setup | None", keyboard: Keyboard, display: Screen | Lines
    ) -> None:
        self._controller, self._setup, self._keyboard, self._display = controller, setup, keyboard, display
        self._warned_time = -math.inf

    def attend(self, longest_seconds: float) -> bool:
        """Draw, wait for keys until the next frame, and say whether the show goes on."""
        controller, display = self._controller, self._display
        for key in self._keyboard.read(min(display.draw(controller.overview(), host_clock.now()), longest_seconds)):
            if key == QUIT_KEY and self._may_quit():
                return False
            if key == LINK_KEY:
                display.toggle_link()
            elif (control := control_for(key, controller.overview().snapshot.settings)) and (
                refusal := controller.operate(*control)
            ):
                display.say(refusal)
        return True

    def _may_quit(self) -> bool:
        """Whether q may quit now. With unsaved changes from set-up, it takes a second press."""
        now, setup = host_clock.now(), self._setup
        if not (setup and setup.used and setup.unsaved) or now - self._warned_time < _SECOND_Q_SECONDS:
            return True
        self._warned_time = now
        self._display.say("there are unsaved changes; save them on the page, or press q again to quit")
        return False


@contextmanager
def _catch_signals() -> Iterator[list[int]]:
    """Note signals rather than raise, so that a second Ctrl-C cannot cut the tidying short."""
    caught: list[int] = []
    numbers = [number for number in signal.valid_signals() if signal.getsignal(number) is signal.default_int_handler]
    for number in numbers:
        signal.signal(number, lambda number, _: caught.append(number))
    try:
        yield caught
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)


@contextmanager
def _collect_messages() -> Iterator["queue.SimpleQueue[logging.LogRecord]"]:
    """Queue what the threads report, so that none of them ever waits on the terminal."""
    messages: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    level = _log.level
    _log.addHandler(handler := QueueHandler(messages))
    _log.setLevel(logging.INFO)
    try:
        yield messages
    finally:
        _log.setLevel(level)
        _log.removeHandler(handler)
        while not messages.empty():
            if (message := messages.get()).levelno >= logging.WARNING or not sys.stderr.isatty():
                Lines(sys.stderr, []).say(message.getMessage())
