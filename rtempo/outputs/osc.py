"""A mapping played to one OSC receiver: plain messages, one a datagram, since several receivers refuse bundles."""

import math
from collections.abc import Sequence

from rtempo.endpoints import Endpoint
from rtempo.outputs.base import Moment, Output
from rtempo.outputs.mapping import Message, Values
from rtempo.outputs.packets import packer
from rtempo.outputs.sync import Sync
from rtempo.outputs.tempo_gate import TempoGate
from rtempo.outputs.udp import UdpLink

PRESS_SECONDS = 0.05  # QLC+ misses a shorter press
REPEAT_SECONDS = 1.0
_LEAST_UPDATE_HZ = 10.0


class _Line:
    """One message of the mapping, ready to send, with what was last sent of it."""

    def __init__(self, message: Message, prefix: str) -> None:
        self.message, self.gate, self.sent_time = message, TempoGate(message.min_change), -math.inf
        self.press = packer(prefix + message.address, message.args)
        self.release = None if message.release is None else packer(prefix + message.address, message.release)


class OscOutput(Output):
    """`rate_hz` is the rate of frame messages, and the most that a tempo is sent."""

    def __init__(
        self, kind: str, endpoint: Endpoint, messages: Sequence[Message], rate_hz: float, prefix: str = ""
    ) -> None:
        self.name = f"{kind} {endpoint}"
        self.ticks_per_beat = math.lcm(*(message.per_beat for message in messages))
        self._updates_per_frame = math.ceil(_LEAST_UPDATE_HZ / rate_hz)
        self.update_hz = rate_hz * self._updates_per_frame
        self._link, self._interval = UdpLink(endpoint), 1 / rate_hz
        lines = [_Line(message, prefix) for message in messages]
        self._ticked = [line for line in lines if line.message.on in ("beat", "bar", "sync", "subdivision")]
        self._updated = [line for line in lines if line not in self._ticked]
        self._sync = Sync() if any(message.on == "sync" for message in messages) else None
        # The receiver's clock runs at the first tempo in the mapping; with none, it is taken to follow ours.
        self._clock_line = next((line for line in lines if line.message.on == "tempo"), None)
        self._releases: dict[bytes, float] = {}
        self._updates, self._bars, self._status, self._had_tempo = 0, 0, "", False

    def tick(self, moment: Moment, index: int) -> None:
        count, part = divmod(index, self.ticks_per_beat)
        place = moment.timeline.beat_in_bar(count)
        downbeat = part == 0 and place == 1
        self._bars += downbeat
        beats = (self._bars - 1) * moment.timeline.beats_per_bar + place - 1
        sync = downbeat and self._sync is not None and self._sync.due(moment, count)
        values = None
        for line in self._ticked:
            due = {
                "beat": part == 0 and beats % line.message.every == 0,
                "bar": downbeat and (self._bars - 1) % line.message.every == 0,
                "sync": sync,
                "subdivision": part * line.message.per_beat % self.ticks_per_beat == 0,
            }
            if due[line.message.on]:
                values = values or _values(moment, index / self.ticks_per_beat)
                if not self._send(line, values, moment) and sync and self._sync:
                    self._sync.forget()

    def update(self, moment: Moment) -> None:
        bpm, status, values = moment.timeline.bpm, moment.timeline.status, None
        self._updates += 1
        if self._link.last_was_lost(moment.now):
            self.refresh()  # or a tempo that is never repeated would not reach a receiver that starts late
        self._note_problem()
        # One last frame when the beat stops, so that nothing stays lit.
        frame_due = self._updates % self._updates_per_frame == 0 if bpm else self._had_tempo
        for line in self._updated:
            since = moment.now - line.sent_time + 0.5 / self.update_hz
            if (on := line.message.on) == "tempo":
                if bpm and since >= self._interval:
                    self._update_tempo(line, bpm, since, moment)
            elif frame_due if on == "frame" else since > REPEAT_SECONDS or status != self._status:
                self._send(line, values := values or _values(moment, moment.position), moment)
        self._status, self._had_tempo = status, bpm is not None
        if self._sync:
            self._sync.watch(moment)
            if bpm and not self._clock_line:
                self._sync.run_at(bpm, moment.now)

    def wake_time(self) -> float | None:
        return min(self._releases.values()) if self._releases else None

    def wake(self, moment: Moment) -> None:
        self._release(moment.now)

    def refresh(self) -> None:
        for line in self._updated:
            line.gate.bpm = None

    def pause(self) -> None:
        self._release(math.inf)

    def close(self) -> None:
        self.pause()
        self._link.close()

    def _update_tempo(self, line: _Line, bpm: float, since: float, moment: Moment) -> None:
        gate, bar_seconds = line.gate, moment.timeline.period_seconds * moment.timeline.beats_per_bar
        stale = line.message.repeat and since > min(REPEAT_SECONDS, bar_seconds - 1 / self.update_hz)
        if gate.changed(bpm, moment.now) or stale:
            given = gate.bpm or bpm
            if not self._send(line, {**_values(moment, moment.position), "bpm": given}, moment):
                gate.bpm = None
            elif self._sync and line is self._clock_line:
                self._sync.run_at(line.message.as_received(given), moment.now)

    def _release(self, now: float) -> None:
        for datagram, due in list(self._releases.items()):
            if due <= now:
                del self._releases[datagram]
                self._link.send(datagram, due)

    def _send(self, line: _Line, values: Values, moment: Moment) -> bool:
        message, line.sent_time = line.message, moment.now
        if (bpm := float(values["bpm"])) > message.max_bpm:
            values = {**values, "bpm": bpm / message.halving(bpm)}
        sent = self._link.send(line.press(values), moment.now)
        if line.release:
            press_seconds = min(PRESS_SECONDS, moment.timeline.period_seconds / message.per_beat / 2)
            self._releases[line.release(values)] = moment.now + press_seconds
        self._note_problem()
        return sent

    def _note_problem(self) -> None:
        if self.problem and not self._link.problem and self._sync:
            self._sync.forget()  # the receiver has only now started, or come within reach
        self.problem = self._link.problem


def _values(moment: Moment, position: float) -> Values:
    timeline, count = moment.timeline, math.floor(position)
    cosine = math.cos(math.tau * moment.position) if timeline.bpm else 0.0
    wave = max(cosine, 0.0)
    return {
        "bpm": timeline.bpm or 0.0,
        "count": count,
        "beat_in_bar": timeline.beat_in_bar(count),
        "beats_per_bar": timeline.beats_per_bar,
        "confidence": timeline.confidence,
        "phase": timeline.phase_of(position),
        "bar_phase": timeline.bar_phase_of(position),
        "pulse": wave * timeline.confidence,
        "wave": wave,
        "lfo": (1 + cosine) / 2,
        "soft_lfo": (1 + cosine * timeline.confidence) / 2,
        "status": timeline.status,
    }
