"""Print the beats of a file: python examples/track_file.py song.wav"""

import sys

import soundfile

from rtempo import Tracker

tracker = Tracker(soundfile.info(sys.argv[1]).samplerate)
for block in soundfile.blocks(sys.argv[1], blocksize=512):
    for beat in tracker.process(block):
        print(f"{beat.time:7.3f} s  beat {beat.beat_in_bar}  {beat.bpm:.1f} BPM")
