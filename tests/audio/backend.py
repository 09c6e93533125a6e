"""A stand-in for sounddevice."""

import threading
import time
from types import SimpleNamespace

import numpy as np

from rtempo import host_clock
from rtempo.audio.demo import demo_blocks


def entry(name, channels=2):
    return {"name": name, "hostapi": 0, "max_input_channels": channels, "default_samplerate": 44_100.0}


class Backend:
    """Plays the demo music in real time: loud on the last channel, silent on the others."""

    PortAudioError = type("PortAudioError", (Exception,), {})
    default = SimpleNamespace(device=[1, 0])

    def __init__(self):
        self.plugged = [entry("Speakers", 0), entry("Built-in Mic"), entry("USB Audio (hw:2,0)"), entry("USB Mic")]
        self.accepts, self.opened = lambda rate, channels: True, []
        self.hangs, self.gain = threading.Event(), 1

    def query_devices(self):
        return self.plugged

    def query_hostapis(self):
        return [{"name": "ALSA"}]

    def InputStream(self, device, samplerate, channels, callback, **_):
        if not self.accepts(samplerate, channels):
            raise self.PortAudioError("Device unavailable")
        stream = SimpleNamespace(name=self.plugged[device]["name"], channels=channels, alive=True, close_hangs=False)

        def play():
            start, times = host_clock.now(), SimpleNamespace(inputBufferAdcTime=0.0, currentTime=0.0)
            for n, block in enumerate(demo_blocks(150, 400, int(samplerate)), 1):
                time.sleep(max(start + n * 400 / samplerate - host_clock.now(), 0))
                if not stream.alive:
                    return
                block = np.pad(self.gain * block, ((0, 0), (channels - 1, 0)))
                callback(block, 400, times, SimpleNamespace(input_overflow=False))

        def close():
            stream.alive = False
            if stream.close_hangs:
                self.hangs.wait()

        stream.start, stream.close = threading.Thread(target=play, daemon=True).start, close
        self.opened.append(stream)
        return stream
