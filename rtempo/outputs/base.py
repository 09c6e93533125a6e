"""What the scheduler asks of an output."""

from dataclasses import dataclass

from rtempo.live.timeline import Timeline


@dataclass(frozen=True, slots=True)
class Moment:
    """The music as one output should see it now, with the user's offset applied."""

    now: float  # monotonic seconds
    timeline: Timeline
    position: float  # count + phase; never decreases from one call to the next
    pulse: float  # the PLP value, 0 to 1


class Output:
    """One receiver. It has a thread of its own, which makes every call but `close`, so it may block briefly.

    `tick` and `update` report trouble by raising `OSError` with a message for people. The scheduler shows it
    once and keeps calling, so the output retries by itself.
    """

    name: str = ""  # shown to people, such as "resolume 127.0.0.1:7000"
    offset_ms: float = 0.0  # added to the show's offset
    ticks_per_beat: int = 1
    update_hz: float = 1.0
    problem: str | None = None  # what is wrong at present, for displays; the output sets and clears it

    def tick(self, moment: Moment, index: int) -> None:
        """Called at the predicted time of position `index / ticks_per_beat`, once for each index, in order.

        Ticks that are long overdue after a stall are skipped, never sent as a burst.
        """

    def update(self, moment: Moment) -> None:
        """Called `update_hz` times a second, with or without a tempo, and soon after a change of status."""

    def wake_time(self) -> float | None:
        """A monotonic time at which `wake` should be called, such as to release a button."""
        return None

    def wake(self, moment: Moment) -> None:
        """Called once `wake_time` has come."""

    def pause(self) -> None:
        """Outputs were muted: release what is held and stop transports. No other call comes until unmuted."""

    def close(self) -> None:
        """Release everything. Called once, after the output's thread has ended."""
