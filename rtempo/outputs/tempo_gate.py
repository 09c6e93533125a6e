"""Hysteresis for tempo: a receiver hears of real changes, not of every wobble."""

_SETTLE_SECONDS = 4.0  # a smaller difference that lasts this long is real too, and would drift a receiver off
_SETTLE_SHARE = 0.25


class TempoGate:
    """Holds the tempo that a receiver was last given."""

    def __init__(self, min_change_bpm: float) -> None:
        self.bpm: float | None = None
        self._min_change_bpm = min_change_bpm
        self._agreed_time = 0.0

    def changed(self, bpm: float, now: float) -> bool:
        """Take the present reading, and say whether `self.bpm` moved to it."""
        difference = float("inf") if self.bpm is None else abs(bpm - self.bpm)
        if difference <= self._min_change_bpm * _SETTLE_SHARE:
            self._agreed_time = now
        elif difference >= self._min_change_bpm or now - self._agreed_time >= _SETTLE_SECONDS:
            self.bpm, self._agreed_time = bpm, now
            return True
        return False
