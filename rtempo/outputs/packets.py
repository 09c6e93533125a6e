"""OSC datagrams from a mapping's messages. What never changes in one is encoded once."""

import struct
from collections.abc import Callable, Sequence

from pythonosc.parsing.osc_types import write_string

from rtempo.outputs.mapping import Argument, Scaled, Values, evaluate, fill


def packer(address: str, arguments: Sequence[Argument | Scaled]) -> Callable[[Values], bytes]:
    """The function that gives this message's datagram for the values of a moment."""
    tags = "".join(map(_tag, arguments))
    if "{" in address or "s" in tags:
        return lambda values: _encode(fill(address, values), tags, [evaluate(each, values) for each in arguments])
    head = _encode(address, tags, [])
    pack = struct.Struct(f">{len(head)}s{tags}").pack
    match arguments:
        case [Scaled(value=name, whole=False, add=0, scale=1)]:  # most of what is sent in every frame
            return lambda values: pack(head, values[name])
    return lambda values: pack(head, *[evaluate(each, values) for each in arguments])


def _tag(argument: Argument | Scaled) -> str:
    whole = argument.whole if isinstance(argument, Scaled) else isinstance(argument, int)
    return "s" if isinstance(argument, str) else "i" if whole else "f"


def _encode(address: str, tags: str, arguments: Sequence[Argument]) -> bytes:
    # Not python-osc's message builder, which parses each message again after writing it.
    parts = [write_string(address), write_string(f",{tags}")]
    for tag, each in zip(tags, arguments, strict=False):
        parts.append(write_string(each) if isinstance(each, str) else struct.pack(f">{tag}", each))
    return b"".join(parts)
