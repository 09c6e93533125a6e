import numpy as np
import pytest

from rtempo.audio.ring import Chunk
from rtempo.live.clock import StreamClock

BLOCK = np.zeros((800, 1), np.float32)  # a tenth of a second at 8 kHz


@pytest.mark.parametrize("drift", [1e-4, -1e-4])
def test_drift_and_jitter_are_followed_for_hours(drift):
    clock, worst = StreamClock(), 0
    for n, delay in enumerate(np.random.default_rng(0).exponential(0.004, 72_000), 1):
        clock.push(Chunk(BLOCK, 8000, 500 + n / 10 * (1 + drift) + delay))
        worst = max(worst, abs(clock.origin_time - 500 - n / 10 * drift) * (n > 30))
    assert worst < 0.003
    assert clock.losses == 0


@pytest.mark.parametrize(
    ("adc_time", "latency"),
    [
        (lambda t: 0.0, 0),
        (lambda t: 7.0, 0),
        (lambda t: t + 0.2, 0),
        (lambda t: t - 1e4, 0),
        (lambda t: t - 0.112, 0.012),
    ],
    ids=["zero", "constant", "future", "another origin", "true"],
)
def test_the_drivers_stamp_is_used_only_when_plausible(adc_time, latency):
    clock = StreamClock()
    for now in np.arange(1, 100) / 10:
        clock.push(Chunk(BLOCK, 8000, 500 + now, adc_time(now), now))
        assert now < 0.3 or clock.origin_time == pytest.approx(500 - latency, abs=1e-6)


def test_a_late_burst_is_not_a_loss():
    clock, released = StreamClock(), 0
    for n in range(1, 101):
        lost, chunks = clock.push(Chunk(BLOCK, 8000, max(n, 58) / 10 if n > 50 else n / 10))
        released += len(chunks)
        assert lost == 0
    assert (released, clock.losses) == (100, 0)
