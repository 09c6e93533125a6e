"""Devices that misbehave, behind a stand-in for sounddevice."""

import sys
import time
from contextlib import closing

import numpy as np
import pytest

import rtempo
from bench.servers import wait_for
from rtempo import host_clock
from rtempo.audio import capture, stream
from rtempo.audio.capture import DeviceSource
from tests.audio.backend import Backend


@pytest.fixture
def backend(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", backend := Backend())
    monkeypatch.setattr(capture, "STALL_SECONDS", 0.4)
    monkeypatch.setattr(capture, "RETRY_SECONDS", (0.05, 0.1))
    monkeypatch.setattr(stream, "CLOSE_SECONDS", 0.1)
    yield backend
    backend.hangs.set()


@pytest.fixture
def in_children(monkeypatch, tmp_path):
    """Give the processes that reopen a device a stand-in too, changed by some lines of Python."""

    def install(*lines):
        start = "import sys", "from tests.audio.backend import *", "sys.modules[__name__] = backend = Backend()"
        (tmp_path / "sounddevice.py").write_text("\n".join([*start, *lines]))
        monkeypatch.syspath_prepend(tmp_path)

    return install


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


def test_a_replugged_device_is_found_by_name_although_close_hangs(backend, in_children, caplog):
    in_children('backend.plugged = [entry("USB Audio (hw:0,0)", 3), entry("Speakers", 0), entry("Built-in Mic")]')
    with closing(DeviceSource("USB Audio")) as source:
        source.start()
        wait_for(source.read)
        backend.opened[0].alive, backend.opened[0].close_hangs = False, True
        chunk = wait_for(lambda: [chunk for chunk in source.read() if chunk.samples.shape[1] == 3])[-1]
        assert 0 < host_clock.now() - chunk.host_time < 5
    assert [message.split(" '")[0] for message in caplog.messages] == ["no audio from", "audio from"]
    assert source.problem is None


@pytest.mark.parametrize("fault", ["backend.accepts = lambda *_: False", "import os; os.kill(os.getpid(), 9)"])
def test_when_every_open_fails_retries_are_spaced_and_reported_once(backend, in_children, fault, tmp_path, caplog):
    (log := tmp_path / "starts").touch()
    in_children(f"print(host_clock.now(), file=open({str(log)!r}, 'a'), flush=True)", fault)
    backend.accepts = lambda *_: False
    with closing(DeviceSource()) as source:
        source.start()
        times = wait_for(lambda: len(starts := log.read_text().split()) > 3 and starts)
    assert np.diff(np.array(times, float)).min() >= 0.1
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
