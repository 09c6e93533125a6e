"""What the scheduler asks of an output."""

from dataclasses import dataclass

from rtempo.timeline import Timeline

TEST_SONG = -1  # the `song` of the made-up beats with which a receiver is tested


@dataclass(frozen=True, slots=True)
class Moment:
    """The music as one output should see it now, with the user's offset applied."""

    now: float  # host time
    timeline: Timeline
    position: float  # count + phase; never decreases from one call to the next


class Output:
    """One receiver. It has a thread of its own, which makes every call but `close`, so it may block briefly.

    An output that sets `problem`, or raises, is reported once and still called, so it retries by itself.
    """

    name: str = ""  # shown to people, such as "resolume 127.0.0.1:7000"
    offset_ms: float = 0.0  # added to the show's offset
    mutable: bool = True  # false for what stays on this machine, such as printed beats
    muted: bool = False  # this one alone; the show's mute stops every mutable output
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
        """A host time at which `wake` should be called, such as to release a button."""
        return None

    def wake(self, moment: Moment) -> None:
        """Called once `wake_time` has come."""

    def refresh(self) -> None:
        """The user is testing it: send again what is otherwise sent only on change."""

    def pause(self) -> None:
        """It was muted: release what is held and stop transports. No other call comes until unmuted."""

    def close(self) -> None:
        """Release everything. Called once, after the output's thread has ended."""
