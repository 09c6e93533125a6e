import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rtempo.audio.ring import Ring


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.none() | st.integers(0, 120), max_size=60))
def test_blocks_come_out_whole_and_in_order_and_a_drop_marks_the_next(steps):
    ring, waiting, dropped = Ring(100, 2, 1.0), [], False
    for n, frames in enumerate([*steps, None]):
        if frames is None:
            assert [(c.samples.tolist(), c.host_time, c.overflowed) for c in ring.read()] == waiting
            waiting = []
            continue
        block = np.arange(2 * frames, dtype=np.float32).reshape(-1, 2) + 1000 * n
        ring.write(block, n)
        fits = sum(len(samples) for samples, _, _ in waiting) + frames <= 100
        if fits:
            waiting.append((block.tolist(), n, dropped))
        dropped = not fits
        block[:] = -1  # the driver reuses its buffer
