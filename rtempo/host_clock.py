"""The one clock of a running show. "Host time" anywhere in the package is seconds on it."""

import time

# Not time.monotonic: before Python 3.13 that ticks every 15.6 ms on Windows. This one never goes back either, and
# has the same origin in every process of a machine.
now = time.perf_counter
