"""A real MIDI input."""

from contextlib import contextmanager

from rtempo import host_clock
from rtempo.outputs.midi_port import midi_library as library

CLOCK, START, STOP = 0xF8, 0xFA, 0xFC


@contextmanager
def midi_input(api, index=None, whole=False):
    """The time and status byte of each message from that port, or with none, at its own port "drum machine:in".

    With `whole`, all of each message's bytes are in place of the first.
    """
    port, received = library().MidiIn(api, "drum machine"), []
    port.ignore_types(timing=False)
    port.set_callback(lambda message, *_: received.append((host_clock.now(), tuple(message) if whole else message[0])))
    if index is None:
        port.open_virtual_port("in")
    else:
        port.open_port(index)
    try:
        yield received
    finally:
        port.cancel_callback()
        port.delete()
