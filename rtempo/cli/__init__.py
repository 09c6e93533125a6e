"""The `rtempo` command. Its modules import nothing heavy until a command runs, so that help is instant."""

import errno
import io
import os
import signal
import sys
from typing import NoReturn

import click

from rtempo.cli.analyze import analyze
from rtempo.cli.commands import compile_ahead, demo, devices, listen, targets, track
from rtempo.cli.latency import latency
from rtempo.cli.replay import replay
from rtempo.display.text import printable
from rtempo.errors import RtempoError, SettingError
from rtempo.interpreter import collect_garbage_less

_INTERRUPTED = 130


@click.group(
    commands=[listen, demo, track, replay, analyze, devices, targets, latency, compile_ahead],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="rtempo")
def rtempo() -> None:
    """Hear the tempo, phase and beats of live music, and send them to a rig.

    With no command, rtempo listens. To try it without a sound card, run: rtempo demo
    """


def main() -> NoReturn:
    """Run a command. What a user can fix ends in one line and a non-zero exit, never a traceback."""
    arguments = sys.argv[1:]
    if not arguments or (arguments[0].startswith("-") and arguments[0] not in ("-h", "--help", "--version")):
        arguments.insert(0, "listen")
    prepare_process()
    sys.exit(_run(arguments))


def prepare_process() -> None:
    """Set the encoding of the standard streams, the timer, the garbage collector and the signals."""
    # Redirected, Windows would write its ANSI code page, which cannot hold most names.
    encoding = "utf-8" if sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING") else None
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    _keep_timers_fine()
    collect_garbage_less()
    for name in "SIGTERM", "SIGHUP", "SIGBREAK":
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)


def _keep_timers_fine() -> None:
    """Ask Windows for a 1 ms timer until the process ends, or a thread that wakes for a beat can wait 15.6 ms."""
    if sys.platform != "win32":
        return
    import ctypes

    ctypes.windll.winmm.timeBeginPeriod(1)
    # Windows 11 ignores that for a process with no visible window, and slows it down, unless it opts out.
    power_throttling, execution_speed, timer_resolution = 4, 0x1, 0x4
    this_process = ctypes.c_void_p(-1)
    for switched_off in execution_speed, execution_speed | timer_resolution:  # Windows 10 refuses the second
        state = (ctypes.c_uint32 * 3)(1, switched_off, 0)  # the version, what to decide, and what of it is on
        if hasattr(ctypes.windll.kernel32, "SetProcessInformation"):
            ctypes.windll.kernel32.SetProcessInformation(this_process, power_throttling, state, ctypes.sizeof(state))


def _run(arguments: list[str]) -> int:
    try:
        with rtempo.make_context("rtempo", arguments) as context:
            rtempo.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except (KeyboardInterrupt, click.Abort):
        return _INTERRUPTED
    except (click.ClickException, RtempoError, OSError) as error:
        if _is_closed_pipe(error):
            # The reader has all it wants. Without this, the interpreter would complain on its last flush.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        print(f"rtempo: {printable(message)}", file=sys.stderr)
        return 2 if isinstance(error, click.UsageError | SettingError) else 1
    return 0


def _is_closed_pipe(error: Exception) -> bool:
    """Whether an error means a closed pipe. Windows reports that as an invalid argument with no file name."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and error.winerror is None and not sys.stdout.isatty()
    return isinstance(error, BrokenPipeError)
