"""Devices that misbehave, behind a stand-in for sounddevice."""

import sys
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

import rtempo
from bench.servers import wait_for
from rtempo.audio import capture
from rtempo.audio.capture import DeviceSource
from rtempo.audio.demo import demo_blocks


def entry(name, channels=2):
    return {"name": name, "hostapi": 0, "max_input_channels": channels, "default_samplerate": 44_100.0}


class Backend:
    """Plays the demo music in real time: loud on the last channel, silent on the others."""

    PortAudioError = type("PortAudioError", (Exception,), {})
    default = SimpleNamespace(device=[1, 0])

    def __init__(self):
        self.plugged = [entry("Speakers", 0), entry("Built-in Mic"), entry("USB Audio (hw:2,0)"), entry("USB Mic")]
        self.accepts, self.opened, self.attempts = lambda rate, channels: True, [], []
        self.hangs = threading.Event()
        self._initialize()

    def _initialize(self):
        self._listed = list(self.plugged)

    def _terminate(self):
        self._listed = []

    def query_devices(self):
        return self._listed

    def query_hostapis(self):
        return [{"name": "ALSA"}]

    def InputStream(self, device, samplerate, channels, callback, **_):
        self.attempts.append((time.monotonic(), samplerate, channels))
        if not self.accepts(samplerate, channels):
            raise self.PortAudioError("Device unavailable")
        stream = SimpleNamespace(name=self._listed[device]["name"], alive=True, close_hangs=False)

        def play():
            start, times = time.monotonic(), SimpleNamespace(inputBufferAdcTime=0.0, currentTime=0.0)
            for n, block in enumerate(demo_blocks(150, 400, int(samplerate)), 1):
                time.sleep(max(start + n * 400 / samplerate - time.monotonic(), 0))
                if not stream.alive:
                    return
                callback(np.pad(block, ((0, 0), (channels - 1, 0))), 400, times, SimpleNamespace(input_overflow=False))

        def close():
            stream.alive = False
            if stream.close_hangs:
                self.hangs.wait()

        stream.start, stream.close = threading.Thread(target=play, daemon=True).start, close
        self.opened.append(stream)
        return stream


@pytest.fixture
def backend(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", backend := Backend())
    for name, value in ("STALL_SECONDS", 0.4), ("CLOSE_SECONDS", 0.1), ("RETRY_SECONDS", (0.05, 0.1)):
        monkeypatch.setattr(capture, name, value)
    yield backend
    backend.hangs.set()


@pytest.mark.parametrize(
    ("wanted", "name"), [(None, "Built-in Mic"), ("usb a", "USB Audio (hw:2,0)"), (3, "USB Mic"), ("3", "USB Mic")]
)
def test_a_device_is_found_by_name_or_index(backend, wanted, name):
    assert DeviceSource(wanted).name == name


@pytest.mark.parametrize(
    ("wanted", "channel", "cause"),
    [("usb", None, "could be"), ("Theremin", None, "no input device"), (9, None, "no input device"), (1, 3, "1 to 2")],
)
def test_a_wrong_device_is_named(backend, wanted, channel, cause):
    with pytest.raises(rtempo.RtempoError, match=cause):
        DeviceSource(wanted, channel)


@pytest.mark.parametrize(
    ("platform", "advice"), [("linux", "monitor"), ("darwin", "BlackHole"), ("win32", "Stereo Mix")]
)
def test_an_output_device_gets_advice_on_system_audio(backend, monkeypatch, platform, advice):
    monkeypatch.setattr(sys, "platform", platform)
    with pytest.raises(rtempo.RtempoError, match=advice):
        DeviceSource("Speakers")


def test_without_portaudio_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(rtempo.RtempoError, match="libportaudio2"):
        DeviceSource()


@pytest.mark.parametrize("offered", [(48_000, 2), (16_000, 1), (44_100, 2)])
def test_a_device_opens_at_what_it_offers(backend, offered):
    backend.accepts = lambda *form: form == offered
    with closing(DeviceSource(channel=1)) as source:
        source.start()
        chunk = wait_for(source.read)[0]
    assert (chunk.sample_rate, chunk.samples.shape[1]) == (offered[0], 1)
    assert chunk.samples.any() == (offered[1] == 1)


def test_a_replugged_device_is_found_by_name_although_close_hangs(backend, caplog):
    with closing(DeviceSource("USB Audio")) as source:
        source.start()
        wait_for(source.read)
        backend.plugged = [entry("USB Audio (hw:0,0)"), entry("Speakers", 0), entry("Built-in Mic")]
        backend.opened[0].alive, backend.opened[0].close_hangs = False, True
        wait_for(lambda: source.read() and len(backend.opened) > 1)
    assert backend.opened[1].name == "USB Audio (hw:0,0)"
    assert [message.split(" '")[0] for message in caplog.messages] == ["no audio from", "audio from"]
    assert source.problem is None


def test_when_every_open_fails_retries_are_spaced_and_reported_once(backend, caplog):
    backend.accepts = lambda *_: False
    with closing(DeviceSource()) as source:
        source.start()
        times = wait_for(lambda: len(t := [at for at, *form in backend.attempts if form == [44_100, 2]]) > 3 and t)
    assert np.diff(times).min() >= 0.05
    assert caplog.messages == ["cannot open 'Built-in Mic' (Device unavailable); trying again"]


def test_listen_gives_beats_to_a_loop_while_a_handler_is_slow_and_raises(backend, caplog):
    backend.accepts, handled, beats = lambda rate, _: rate == 48_000, [], []

    def handle(beat):
        handled.append(beat)
        time.sleep(0.7)
        raise KeyError(beat.count)

    with rtempo.listen("USB Mic", on_beat=handle) as show:
        for beat in show:
            if len(beats := [*beats, beat]) == 9:
                break
        assert show.state.status == rtempo.Status.LOCKED
    assert beats[-1].bpm == pytest.approx(150, abs=1)
    assert 2 <= len(handled) < len(beats)
    assert len([message for message in caplog.messages if "KeyError" in message]) == 1
    assert not backend.opened[-1].alive
