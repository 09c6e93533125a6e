"""MIDI clock. Receivers count clocks, so every beat has exactly 24, and corrections only stretch the gaps."""

from rtempo.events import Drop
from rtempo.outputs.bar_watch import BarWatch
from rtempo.outputs.base import Heard, Moment, Needs, Output
from rtempo.outputs.midi_notes import MidiNotes
from rtempo.outputs.midi_port import MidiPort

CLOCKS_PER_BEAT = 24
CLOCK, START, STOP = 0xF8, 0xFA, 0xFC
RUN_UP_CLOCKS = 20  # receivers take their tempo from the clocks, and need most of a beat for it before they start


class MidiClock(Output):
    """Clocks run whenever there is a tempo, and Start comes on a sure downbeat.

    It stops and starts again on a downbeat if clocks were missed, or if the user moves the bar line.
    Its `extras` are notes.
    """

    ticks_per_beat, update_hz = CLOCKS_PER_BEAT, 1.0

    def __init__(self, port: MidiPort) -> None:
        self.name = f"midi {port.name}"
        self._port, self._bar, self._notes = port, BarWatch(), MidiNotes(port)
        self._next_index = self._clocks = self._marks = 0  # `_clocks` counts those sent without a break
        self._playing = False

    @property
    def needs(self) -> Needs:
        return Needs.DROPS | Needs.SHORT_PATH if self.extras else Needs.NOTHING

    def tick(self, moment: Moment, index: int) -> None:
        count, clock = divmod(index, CLOCKS_PER_BEAT)
        if index != self._next_index:
            self._halt()
        if clock == 0 and moment.timeline.beat_in_bar(count) == 1 and self._clocks >= RUN_UP_CLOCKS:
            marked, self._marks = self._marks != moment.timeline.downbeat_marks, moment.timeline.downbeat_marks
            if marked or (not self._playing and self._bar.trusted(moment)):
                self._stop()
                self._playing = self._port.send(START)
        self._next_index = index + 1
        self._clocks = self._clocks + 1 if self._port.send(CLOCK) else 0
        self._playing &= self._clocks > 0
        if self.extras:
            if clock == 0:
                self._notes.beat(moment, count)
            self._notes.watch(moment)

    def hear(self, moment: Moment, heard: Heard) -> None:
        if self.extras and any(isinstance(event, Drop) for event in heard.events):
            self._notes.drop(moment)
            self._notes.watch(moment)

    def wake_time(self) -> float | None:
        return self._notes.release_time()

    def wake(self, moment: Moment) -> None:
        self._notes.release(moment.now)

    def update(self, moment: Moment) -> None:
        self._bar.trusted(moment)
        if moment.timeline.bpm is None:
            self._halt()
        if not self.extras:
            self._notes.pause()
        self.problem = None if self._port.check() else "the port has gone; waiting for it"

    def pause(self) -> None:
        self._notes.pause()
        self._halt()

    def close(self) -> None:
        self.pause()
        self._port.close()

    def _halt(self) -> None:
        self._stop()
        self._clocks = 0

    def _stop(self) -> None:
        if self._playing:
            self._playing = False
            self._port.send(STOP)
