"""Targets as users name them, and the outputs that they become."""

import tomllib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

from rtempo.endpoints import LOOPBACK, Endpoint, parse_endpoint
from rtempo.errors import SettingError
from rtempo.outputs.base import Output
from rtempo.outputs.mapping import Message, check_address, read_messages
from rtempo.settings import LARGEST_OFFSET_MS
from rtempo.toml_tables import Table, suggestion

MOST_TARGETS = 32
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 0.1, 250.0
_OSC_KEYS = ("rate_hz", "prefix", "message")
_SWITCHES = {"levels": "osc", "notes": "midi", "transport": "link"}  # and the preset that has each
TARGET_KEYS = ("to", "offset_ms", "muted", "realign", *_SWITCHES, *_OSC_KEYS)
REALIGNMENTS = ("position", "restart", "off")


@dataclass(frozen=True, slots=True)
class Target:
    """A checked target, not yet opened."""

    kind: str
    endpoint: Endpoint | None = None
    midi_port: str = ""
    offset_ms: float = 0.0
    muted: bool = False
    rate_hz: float = 1.0
    prefix: str = ""
    messages: tuple[Message, ...] = ()
    extras: bool = False  # its preset's `switch` is on
    realign: str = REALIGNMENTS[0]  # how a MIDI sequencer is brought back to the bar

    @property
    def has_own_mapping(self) -> bool:
        """Whether a show file gave it messages in place of its preset's."""
        return self.messages != usual_target(self.kind).messages

    @property
    def place(self) -> tuple[object, ...]:
        """The same for two targets that send the same kind of thing to the same receiver."""
        return self.kind, self.endpoint, self.midi_port


@cache
def presets() -> dict[str, dict[str, Any]]:
    """Every name that `--to` takes."""
    return tomllib.loads(resources.files("rtempo.outputs").joinpath("presets.toml").read_text("utf-8"))


@cache
def usual_target(kind: str) -> Target:
    """A preset with nothing changed. One that has no usual port is given port 1."""
    preset = presets()[kind]
    return parse_target(f"{kind}://1" if "message" in preset and "port" not in preset else kind)


def usual_host(kind: str) -> str:
    """Where a preset sends unless a host is named."""
    return str(presets()[kind].get("host", LOOPBACK))


def spell_place(target: Target) -> str:
    """NAME[://HOST:PORT], as `parse_target` reads it."""
    usual = target.endpoint == Endpoint(usual_host(target.kind), presets()[target.kind].get("port", 0))
    place = "" if usual else target.endpoint or target.midi_port
    return f"{target.kind}://{place}" if place else target.kind


def spell_options(target: Target) -> dict[str, object]:
    """The keys in which a target differs from its preset, but for its place and mapping."""
    values = {key: getattr(target, key) for key in ("offset_ms", "muted", "rate_hz", "prefix", "realign")}
    options: dict[str, object] = {
        key: int(value) if isinstance(value, float) and value.is_integer() else value
        for key, value in values.items()
        if value != getattr(usual_target(target.kind), key)
    }
    return options | ({presets()[target.kind]["switch"]: True} if target.extras else {})


def parse_target(text: str) -> Target:
    """Read NAME[://HOST[:PORT]][?KEY=VALUE,...], with the keys of a show file's target."""
    return read_target(Table({"to": text}, "", TARGET_KEYS))


def parse_osc(text: str) -> Target:
    """Read [HOST:]PORT[?KEY=VALUE,...], the target of `--osc`."""
    parse_endpoint(text.partition("?")[0], "the OSC target")
    return parse_target(f"osc://{text}")


def read_target(table: Table) -> Target:
    """Read one target of a show file."""
    text, _, options = table.need("to").partition("?")
    name, _, place = text.partition("://")
    if (kind := name.lower()) not in presets():
        raise SettingError(f"{table.path}to names no known target: {name!r:.60}; {suggestion(name, presets())}")
    table = Table(table.values | _options(options), table.path, TARGET_KEYS)
    preset = _preset(kind)
    offset_ms = table.number("offset_ms", -LARGEST_OFFSET_MS, LARGEST_OFFSET_MS, 0.0)
    muted = table.get("muted", bool, False)
    switch = preset.get("switch", str, "")
    for key in table.values.keys() & _SWITCHES.keys() - {switch}:
        raise SettingError(f"{table.path}{key} goes only with the target {_SWITCHES[key]}, not with {kind}")
    extras = table.get(switch, bool, False)
    if "message" not in preset.values:
        for key in table.values.keys() & _OSC_KEYS:
            raise SettingError(f"{table.path}{key} is for OSC targets, and {kind} is not one")
    if "realign" in table.values and kind != "midi":
        raise SettingError(f"{table.path}realign goes only with the target midi, not with {kind}")
    if kind == "link" and place:
        raise SettingError(f"link finds its peers by itself; drop ://{place:.60}")
    if kind in ("midi", "link"):
        realign = table.choice("realign", REALIGNMENTS, REALIGNMENTS[0])
        return Target(kind, midi_port=place, offset_ms=offset_ms, muted=muted, extras=extras, realign=realign)
    if not place and "port" not in preset.values:
        raise SettingError(f"{kind} has no usual port; name the one that you set there, as {kind}://127.0.0.1:8000")
    prefix = table.get("prefix", str, "")
    return Target(
        kind,
        parse_endpoint(place.rstrip("/"), f"the address of {kind}", preset.get("port", int), usual_host(kind)),
        offset_ms=offset_ms,
        muted=muted,
        rate_hz=table.number("rate_hz", LOWEST_RATE_HZ, HIGHEST_RATE_HZ, preset.values.get("rate_hz", 1)),
        prefix=check_address(prefix, f"{table.path}prefix").rstrip("/") if prefix else "",
        messages=read_messages(table) or read_messages(preset),
        extras=extras,
    )


def _preset(kind: str) -> Table:
    keys = ("about", "recipe", "host", "port", "rate_hz", "message", "switch", "extra", "loading_seconds")
    return Table(presets()[kind], f"{kind}.", keys)


def _options(text: str) -> dict[str, object]:
    options: dict[str, object] = {}
    for option in filter(None, text.replace("&", ",").split(",")):
        key, _, value = option.partition("=")
        try:
            options[key] = float(value)
        except ValueError:
            options[key] = {"true": True, "false": False}.get(value, value)
    return options


@contextmanager
def open_targets(targets: Sequence[Target]) -> Iterator[list[Output]]:
    """The outputs, to be handed to a show inside the block. If that fails, they are closed."""
    if len(targets) > MOST_TARGETS:
        raise SettingError(f"there are {len(targets)} targets; use at most {MOST_TARGETS}")
    with ExitStack() as stack:
        outputs = []
        for target in targets:
            outputs.append(output := open_target(target))
            stack.callback(output.close)
        yield outputs
        stack.pop_all()


def open_target(target: Target) -> Output:
    """The output of one target, which the caller must close."""
    adjust(output := _open(target), target)
    return output


def adjust(output: Output, target: Target) -> None:
    """Set what can change without reopening an output."""
    output.offset_ms, output.muted, output.extras = target.offset_ms, target.muted, target.extras
    output.realign = target.realign


def _open(target: Target) -> Output:
    # Imported here, so that a show pays only for the protocols that it uses.
    if target.kind == "midi":
        from rtempo.outputs.midi import MidiClock
        from rtempo.outputs.midi_port import MidiPort

        return MidiClock(MidiPort(target.midi_port))
    if target.endpoint is None:
        from rtempo.outputs.link import open_link

        return open_link()
    if target.kind == "os2l":
        from rtempo.outputs.os2l import Os2lOutput

        return Os2lOutput(target.endpoint)
    if target.kind == "wled":
        from rtempo.outputs.wled import WledOutput

        return WledOutput(target.endpoint)
    from rtempo.outputs.osc import OscOutput

    return OscOutput(
        target.kind,
        target.endpoint,
        target.messages,
        target.rate_hz,
        target.prefix,
        extra_messages=read_messages(_preset(target.kind), "extra"),
        own_mapping=target.has_own_mapping,
        loading_seconds=presets()[target.kind].get("loading_seconds", 0.0),
    )
