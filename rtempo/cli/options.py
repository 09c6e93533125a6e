"""The options that `listen`, `demo` and `track` share, merged with the show file."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

import click

from rtempo.endpoints import Endpoint, parse_endpoint
from rtempo.outputs.targets import Target, parse_osc, parse_target
from rtempo.settings import KERNEL_CHOICES, LARGEST_OFFSET_MS, MOST_CHANNELS, NOVELTIES, Settings, check_number
from rtempo.show_file.reading import WEB_PORT, read_show_file

_Command = TypeVar("_Command", bound=Callable[..., Any])
_PATH = click.Path(path_type=Path, readable=False)
_DEFAULTS = Settings()
_LONGEST_SECONDS = 1e9

_SHARED = (
    click.option(
        "--osc", multiple=True, metavar="[HOST:]PORT", help="Send rtempo's OSC there. Repeatable.  [default: 9000]"
    ),
    click.option(
        "--to", multiple=True, metavar="NAME[://HOST[:PORT]]", help="Send to one of `rtempo targets`. Repeatable."
    ),
    click.option("--offset", "offset_ms", type=float, metavar="MS", help="Send beats later, or if negative, earlier."),
    click.option(
        "--click",
        is_flag=False,
        flag_value="",
        metavar="[DEVICE]",
        help="Sound each beat, on that output or the default.",
    ),
    click.option("--min-bpm", type=float, metavar="BPM", help=f"Slowest tempo.  [default: {_DEFAULTS.min_bpm:g}]"),
    click.option("--max-bpm", type=float, metavar="BPM", help=f"Fastest tempo.  [default: {_DEFAULTS.max_bpm:g}]"),
    click.option("--duration", type=float, metavar="S", help="Stop after this many seconds."),
    click.option("--json", "as_json", is_flag=True, help="Print each beat as one JSON object a line."),
    click.option(
        "--web",
        is_flag=False,
        flag_value=str(WEB_PORT),
        metavar="[[HOST:]PORT]",
        help=f"Serve the stage display.  [port: {WEB_PORT}]",
    ),
    click.option("--control", metavar="[HOST:]PORT", help="Take live controls over OSC."),
    click.option("--config", type=_PATH, metavar="FILE", help="A show file. Flags override it."),
    click.option("--novelty", type=click.Choice(NOVELTIES), help=f"What marks a beat.  [default: {_DEFAULTS.novelty}]"),
    click.option("--weights", type=_PATH, metavar="FILE", help="Your own trained weights."),
    click.option(
        "--kernel-choice",
        type=click.Choice(KERNEL_CHOICES),
        help=f"How the pulse is chosen.  [default: {_DEFAULTS.kernel_choice}]",
    ),
    click.option(
        "--kernel-seconds",
        type=float,
        metavar="S",
        help=f"The tempogram's window.  [default: {_DEFAULTS.kernel_seconds:g}]",
    ),
)
channel_option = click.option(
    "--channel", type=click.IntRange(1, MOST_CHANNELS), metavar="N", help="Use this channel alone, from 1."
)


def shared_options(command: _Command) -> _Command:
    """Add the options that `read_options` takes."""
    for option in reversed(_SHARED):
        command = option(command)
    return command


@dataclass(frozen=True, slots=True)
class Options:
    """Checked options."""

    settings: Settings
    targets: list[Target]
    as_json: bool = False
    offset_ms: float = 0.0
    duration: float | None = None
    device: str | int | None = None
    channel: int | None = None
    click: str | None = None  # an output's name; "" is the default one
    web: Endpoint | None = None
    control: Endpoint | None = None


def read_options(flags: dict[str, Any]) -> Options:
    """Lay the flags over the show file. Any --osc or --to replaces all the file's targets."""
    given = {name: value for name, value in flags.items() if value is not None}
    if targets := [*map(parse_osc, given.pop("osc")), *map(parse_target, given.pop("to"))]:
        given["targets"] = targets
    if "web" in given:
        given["web"] = parse_endpoint(given["web"], "--web", WEB_PORT)
    if "control" in given:
        given["control"] = parse_endpoint(given["control"], "--control")
    check_number("--offset", given.get("offset_ms", 0), -LARGEST_OFFSET_MS, LARGEST_OFFSET_MS)
    check_number("--duration", given.get("duration", 0), 0, _LONGEST_SECONDS)
    stored = read_show_file(given.pop("config")) if "config" in given else {}
    if given.get("novelty") == "flux":
        stored.pop("weights", None)
    merged: dict[str, Any] = {"targets": [parse_target("osc")]} | stored | given
    settings = {field.name: merged.pop(field.name) for field in fields(Settings) if field.name in merged}
    return Options(Settings(**settings), **merged)
