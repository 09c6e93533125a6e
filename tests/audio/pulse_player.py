"""Another program's playback: the demo music at BPM, and on stdout when PulseAudio says that each beat is heard."""

import ctypes
import itertools
import struct
import sys

from rtempo import host_clock
from rtempo.audio.demo import DEMO_RATE, demo_blocks

PLAYBACK, FLOAT32_LE, SERVERS_CHOICE = 1, 5, 2**32 - 1

bpm, block_frames = float(sys.argv[1]), 441
pulse = ctypes.CDLL("libpulse-simple.so.0")
pulse.pa_simple_new.restype, pulse.pa_simple_get_latency.restype = ctypes.c_void_p, ctypes.c_uint64
form = struct.pack("iII", FLOAT32_LE, DEMO_RATE, 1)
buffering = struct.pack("5I", SERVERS_CHOICE, 4 * DEMO_RATE // 5, *3 * [SERVERS_CHOICE])
stream = ctypes.c_void_p(pulse.pa_simple_new(None, b"player", PLAYBACK, None, b"music", form, None, buffering, None))
beat = 0
for count, block in zip(itertools.count(1), demo_blocks(bpm, block_frames)):
    pulse.pa_simple_write(stream, block.tobytes(), ctypes.c_size_t(block.nbytes), None)
    if (since_beat := count * block_frames / DEMO_RATE - beat * 60 / bpm) >= 0:
        print(pulse.pa_simple_get_latency(stream, None) / 1e6 + host_clock.now() - since_beat, flush=True)
        beat += 1
