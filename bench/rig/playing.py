"""A set played through the show, with each real output writing to a list in place of its socket or port."""

from collections.abc import Callable
from unittest import mock

import numpy as np

from bench.rig import receivers
from bench.rig.receivers import LinkPeer, Messages, Playback
from bench.rig.sets import RATE, Set
from rtempo import Beat, Tracker
from rtempo.audio.buffering import NORMAL
from rtempo.audio.ring import Chunk
from rtempo.live.feed import SourceFeed
from rtempo.live.simulation import Simulation
from rtempo.outputs.base import Output
from rtempo.outputs.link import LinkOutput
from rtempo.outputs.midi import MidiClock
from rtempo.outputs.opening import open_target
from rtempo.outputs.targets import parse_target
from rtempo.recording.entries import Start
from rtempo.settings import Settings

LATE_SECONDS = 45.0  # the late receivers are switched on in the middle of the first song
_BLOCK = round(NORMAL.block_seconds * RATE)


class Deck:
    """A source that delivers the set as a sound card would."""

    name, sample_rate, problem, finished, buffering = "the set", RATE, None, False, NORMAL

    def __init__(self, audio: np.ndarray, clock: Callable[[], float]) -> None:
        self._audio, self._clock, self._position = audio[:, None], clock, 0

    def read(self) -> list[Chunk]:
        ends = range(self._position + _BLOCK, min(int(self._clock() * RATE), len(self._audio)) + 1, _BLOCK)
        self._position = ends[-1] if ends else self._position
        return [Chunk(self._audio[end - _BLOCK : end], RATE, end / RATE) for end in ends]


class Wire:
    """Stands in for a socket or a MIDI cable, whose far end is switched on at `start_time`."""

    name, problem, connections, is_loading = "bench", None, None, False

    def __init__(self, clock: Callable[[], float], start_time: float = 0.0) -> None:
        self.messages: Messages = []
        self._clock, self._start_time = clock, start_time

    def send(self, *parts: bytes | float) -> int:
        data = parts[0] if isinstance(parts[0], bytes) else bytes(parts)
        if self._clock() >= self._start_time:
            self.messages.append((self._clock(), data))
        return len(data)

    def recv(self, _: int) -> bytes:
        raise BlockingIOError

    def last_was_lost(self, _: float) -> bool:
        return False

    def check(self) -> bool:
        return True


class RefusingWire(Wire):
    """UDP to a port that is closed at first, which the sender is told."""

    @property
    def problem(self) -> str | None:
        return "nothing is listening there" if self._clock() < self._start_time else None


def _output(target: str, wire: Wire) -> Output:
    output = open_target(parse_target(target))
    setattr(output, "_socket" if target == "os2l" else "_link", wire)
    return output


def play(night: Set, settings: Settings, realign: str = "position") -> tuple[dict[str, Playback], LinkPeer]:
    """What the tracker and each receiver did, by name; and the Link session."""

    def clock() -> float:
        return show.now

    def process(tracker: Tracker, block: np.ndarray) -> list[Beat]:
        own_beats.extend(beats := tracker_process(tracker, block))
        return beats

    own_beats, tracker_process = list[Beat](), Tracker.process
    osc, os2l, midi, resolume = (Wire(clock) for _ in range(4))
    end_time = night.songs[-1].end
    late_time = min(LATE_SECONDS, end_time / 2)
    late_midi, late_resolume, peer = Wire(clock, late_time), RefusingWire(clock, late_time), LinkPeer(clock)
    outputs = [
        _output("osc?rate_hz=1", osc),
        _output("os2l", os2l),
        _output("resolume", resolume),
        _output("resolume", late_resolume),
        MidiClock(midi),
        MidiClock(late_midi),
        LinkOutput(peer, clock, lambda: None),
    ]
    for output in outputs:
        output.realign = realign
    show = Simulation(SourceFeed(Deck(night.audio, clock)), outputs, Start(RATE, settings))
    with mock.patch.object(Tracker, "process", process):
        for time, name in night.controls:
            show.run_until(time)
            if show.analysis.snapshot.timeline.bpm:
                show.control(name)
        show.run_until(end_time)
    if faults := [sender.problem for sender in show.analysis.sender_pool.senders if sender.problem]:
        raise RuntimeError(f"an output has failed: {faults}")
    return {
        "The tracker": receivers.counted([beat.time for beat in own_beats], [beat.beat_in_bar for beat in own_beats]),
        "OSC": receivers.osc(osc.messages),
        "OS2L": receivers.os2l(os2l.messages),
        "MIDI sequencer": receivers.sequencer(midi.messages),
        "MIDI sequencer, late": receivers.sequencer(late_midi.messages),
        "Link peer": peer.playback(end_time),
        "Resolume": receivers.resolume(resolume.messages, end_time),
        "Resolume, late": receivers.resolume(late_resolume.messages, end_time),
    }, peer
