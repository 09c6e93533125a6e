"""A mapping played to one OSC receiver: plain messages, one a datagram, since several receivers refuse bundles."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from pythonosc.parsing.osc_types import write_float, write_int, write_string

from rtempo.endpoints import Endpoint
from rtempo.outputs.base import Moment, Output
from rtempo.outputs.mapping import Argument, Message, Scaled, Values, evaluate, fill
from rtempo.outputs.tempo_gate import TempoGate
from rtempo.outputs.udp import UdpLink

PRESS_SECONDS = 0.05  # QLC+ misses a shorter press
REPEAT_SECONDS = 1.0
_LEAST_UPDATE_HZ = 10.0
_WRITERS: dict[str, Callable[[Any], bytes]] = {"s": write_string, "i": write_int, "f": write_float}


class OscOutput(Output):
    """`rate_hz` is the rate of frame messages, and the most that a tempo is sent."""

    def __init__(
        self, kind: str, endpoint: Endpoint, messages: Sequence[Message], rate_hz: float, prefix: str = ""
    ) -> None:
        self.name = f"{kind} {endpoint}"
        self.ticks_per_beat = math.lcm(*(message.per_beat for message in messages))
        self._updates_per_frame = math.ceil(_LEAST_UPDATE_HZ / rate_hz)
        self.update_hz = rate_hz * self._updates_per_frame
        self._link, self._messages, self._prefix, self._interval = UdpLink(endpoint), messages, prefix, 1 / rate_hz
        self._gates = [TempoGate(message.min_change) for message in messages]
        self._sent_times = [-math.inf] * len(messages)
        self._releases: dict[bytes, float] = {}
        self._updates, self._bars, self._status, self._had_tempo = 0, 0, "", False

    def tick(self, moment: Moment, index: int) -> None:
        count, part = divmod(index, self.ticks_per_beat)
        values = _values(moment, index / self.ticks_per_beat)
        downbeat = part == 0 and values["beat_in_bar"] == 1
        self._bars += downbeat
        beats = (self._bars - 1) * moment.timeline.beats_per_bar + moment.timeline.beat_in_bar(count) - 1
        for message in self._messages:
            due = {
                "beat": part == 0 and beats % message.every == 0,
                "bar": downbeat and (self._bars - 1) % message.every == 0,
                "subdivision": part * message.per_beat % self.ticks_per_beat == 0,
            }
            if due.get(message.on):
                self._send(message, values, moment)

    def update(self, moment: Moment) -> None:
        values, has_tempo = _values(moment, moment.position), moment.timeline.bpm is not None
        self._updates += 1
        # One last frame when the beat stops, so that nothing stays lit.
        frame_due = self._updates % self._updates_per_frame == 0 if has_tempo else self._had_tempo
        for n, message in enumerate(self._messages):
            if message.on == "frame" and frame_due:
                self._send(message, values, moment)
            elif message.on == "tempo" and has_tempo:
                self._update_tempo(n, values, moment)
            elif message.on == "status":
                stale = moment.now - self._sent_times[n] > REPEAT_SECONDS - 0.5 / self.update_hz
                if stale or values["status"] != self._status:
                    self._sent_times[n] = moment.now
                    self._send(message, values, moment)
        self._status, self._had_tempo = str(values["status"]), has_tempo

    def wake_time(self) -> float | None:
        return min(self._releases.values(), default=None)

    def wake(self, moment: Moment) -> None:
        self._release(moment.now)

    def pause(self) -> None:
        self._release(math.inf)

    def close(self) -> None:
        self.pause()
        self._link.close()

    def _update_tempo(self, n: int, values: Values, moment: Moment) -> None:
        message, gate, timeline = self._messages[n], self._gates[n], moment.timeline
        since = moment.now - self._sent_times[n] + 0.5 / self.update_hz
        if since < self._interval:
            return
        bar_seconds = timeline.period_seconds * timeline.beats_per_bar
        stale = message.repeat and since > min(REPEAT_SECONDS, bar_seconds - 1 / self.update_hz)
        if gate.changed(float(values["bpm"]), moment.now) or stale:
            self._sent_times[n] = moment.now
            if not self._send(message, {**values, "bpm": gate.bpm or 0.0}, moment):
                gate.bpm = None

    def _release(self, now: float) -> None:
        for datagram, due in list(self._releases.items()):
            if due <= now:
                del self._releases[datagram]
                self._link.send(datagram, due)

    def _send(self, message: Message, values: Values, moment: Moment) -> bool:
        if (bpm := float(values["bpm"])) > message.max_bpm:
            values = {**values, "bpm": bpm / 2 ** math.ceil(math.log2(bpm / message.max_bpm))}
        address = self._prefix + (fill(message.address, values) if "{" in message.address else message.address)
        sent = self._link.send(_encode(address, message.args, values), moment.now)
        if message.release is not None:
            press_seconds = min(PRESS_SECONDS, moment.timeline.period_seconds / message.per_beat / 2)
            self._releases[_encode(address, message.release, values)] = moment.now + press_seconds
        self.problem = self._link.problem
        return sent


def _values(moment: Moment, position: float) -> Values:
    timeline, count = moment.timeline, math.floor(position)
    return {
        "bpm": timeline.bpm or 0.0,
        "count": count,
        "beat_in_bar": timeline.beat_in_bar(count),
        "beats_per_bar": timeline.beats_per_bar,
        "confidence": timeline.confidence,
        "phase": timeline.phase_of(position),
        "bar_phase": timeline.bar_phase_of(position),
        "pulse": moment.pulse,
        "wave": moment.wave,
        "status": str(timeline.status),
    }


def _encode(address: str, arguments: Sequence[Argument | Scaled], values: Values) -> bytes:
    # Not python-osc's message builder, which parses each message again after writing it.
    evaluated = [evaluate(argument, values) for argument in arguments]
    tags = "".join("s" if isinstance(each, str) else "i" if isinstance(each, int) else "f" for each in evaluated)
    parts = (_WRITERS[tag](each) for tag, each in zip(tags, evaluated, strict=True))
    return write_string(address) + write_string(f",{tags}") + b"".join(parts)
