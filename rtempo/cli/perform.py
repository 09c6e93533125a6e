"""Run a show from the command line, until it ends or is interrupted."""

import gc
import logging
import math
import queue
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import QueueHandler

from rtempo import host_clock
from rtempo.audio.inputs import InputSwitch
from rtempo.audio.source import Source
from rtempo.cli.options import Options
from rtempo.cli.serving import serve
from rtempo.cli.streams import beat_as_json, compiling
from rtempo.display.keys import LINK_KEY, QUIT_KEY, Keyboard, control_for
from rtempo.display.terminal import Lines, Screen
from rtempo.errors import AudioError
from rtempo.events import Beat
from rtempo.live.controls import Console
from rtempo.live.show import Show
from rtempo.outputs.handler import BeatHandler
from rtempo.outputs.targets import open_targets

# A thread that wakes for a beat waits this long for another to let go of the interpreter; the default is 5 ms.
SWITCH_SECONDS = 0.0005


def perform(source: Source, options: Options) -> None:
    """Ctrl-C, SIGTERM and the q key all end it cleanly."""
    failures: list[OSError] = []
    inputs = InputSwitch(source, options.device, options.channel)

    def print_beat(beat: Beat) -> None:
        try:
            print(beat_as_json(beat), flush=True)
        except OSError as error:
            failures.append(error)

    with open_targets(options.targets) as outputs, compiling():
        if options.click is not None:
            from rtempo.outputs.click import open_click

            outputs.append(open_click(options.click, inputs))
        printers = [BeatHandler(print_beat)] if options.as_json else []
        console = Console(Show(inputs, [*outputs, *printers], options.settings, options.offset_ms))
    with ExitStack() as stack:
        stop_signals = stack.enter_context(_catch_signals())
        messages = stack.enter_context(_collect_messages())
        links = serve(console, inputs, options, stack)
        # A full collection would walk all of numba's objects, and hold up a beat.
        gc.freeze()
        stack.callback(gc.unfreeze)  # or libraries would report their objects as leaked at exit
        sys.setswitchinterval(SWITCH_SECONDS)
        on_terminal = sys.stderr.isatty() and not (options.as_json and sys.stdout.isatty())
        keyboard = stack.enter_context(Keyboard())
        display: Screen | Lines = (Screen if on_terminal else Lines)(sys.stderr, links.lines, links.for_phones)
        stack.enter_context(display)
        stack.enter_context(console.show)
        end_time = host_clock.now() + (math.inf if options.duration is None else options.duration)
        while not (console.show.wait(0) or stop_signals or failures) and (left := end_time - host_clock.now()) > 0:
            while not messages.empty():
                display.say(messages.get().getMessage())
            if not _attend(console, display, keyboard, left):
                break
    if failures:
        raise failures[0]
    if inputs.problem and not console.show.state.time and not stop_signals:
        raise AudioError(f"no audio ever came from {inputs.name!r}")


def _attend(console: Console, display: Screen | Lines, keyboard: Keyboard, longest_seconds: float) -> bool:
    """Draw, wait for keys until the next frame, and say whether the show goes on."""
    overview = console.overview()
    for key in keyboard.read(min(display.draw(overview, host_clock.now()), longest_seconds)):
        if key == QUIT_KEY:
            return False
        if key == LINK_KEY:
            display.toggle_link()
        elif (control := control_for(key, console.overview().settings)) and (refusal := console.operate(*control)):
            display.say(refusal)
    return True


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
    logger, handler = logging.getLogger("rtempo"), QueueHandler(messages)
    logger.addHandler(handler)
    try:
        yield messages
    finally:
        logger.removeHandler(handler)
