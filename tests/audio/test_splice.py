"""Where streams meet, sample time must stay on host time."""

import numpy as np
import pytest

from rtempo.audio.ring import Chunk
from rtempo.audio.splice import Splice
from rtempo.live.clock import StreamClock


def stream(start, blocks, rate):
    return [Chunk(np.ones((rate // 50, 2), np.float32), rate, start + n / 50) for n in range(1, blocks + 1)]


@pytest.mark.parametrize("gap", [-0.11, -0.007, 0.0, 0.013, 0.4])
def test_a_gap_or_an_overlap_moves_nothing_and_is_no_loss(gap):
    splice, clock = Splice(48_000, 2, 10.0), StreamClock()
    chunks = splice.join(stream(10, 50, 48_000))
    splice.cut()
    for chunk in stream(11 + gap, 200, 44_100):
        chunks += splice.join([chunk])
    for chunk in chunks:
        clock.push(chunk)
    assert (clock.origin_time, clock.losses) == (pytest.approx(10, abs=1e-4), 0)
    assert sum(chunk.seconds for chunk in chunks) == pytest.approx(5 + gap, abs=1e-4)


def test_a_stream_that_pauses_is_filled_with_zeros():
    splice = Splice(48_000, 2, 0.0)
    chunks = [*splice.silence_until(-0.1), *splice.silence_until(0.5), *splice.join(stream(0.75, 1, 48_000))]
    samples = np.concatenate([chunk.samples for chunk in chunks])
    assert samples[:, 0].argmax() == pytest.approx(36_000, abs=1)
