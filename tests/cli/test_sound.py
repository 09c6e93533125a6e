"""Channels, system audio, playing aloud and `rtempo latency`, on real sound servers."""

import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from scipy import signal

from bench.receivers import Receiver
from bench.servers import (
    ROOT,
    jack_environment,
    jack_server,
    pulse_environment,
    pulse_player,
    pulse_server,
    running,
    wait_for,
)
from rtempo.audio.demo import DEMO_RATE, demo_blocks
from rtempo.latency.echo import locate
from rtempo.outputs.click import BEAT_HZ, DOWNBEAT_HZ
from tests.programs import require
from tests.stage import live, rtempo


def music(bpm, seconds=90):
    return next(demo_blocks(bpm, seconds * DEMO_RATE))


def written(path, samples):
    soundfile.write(path, samples, DEMO_RATE)
    return path


@pytest.fixture
def env():
    require("pulseaudio")
    with pulse_environment() as env, pulse_server(env):
        yield env


def pactl(env, *words):
    subprocess.run(["pactl", *words], env=env, check=True)


def wait_for_tempo(receiver, bpm):
    wait_for(lambda: [values for _, values in receiver.messages("/rtempo/beat")[-1:] if abs(values[2] - bpm) < 1.5], 40)


HEAR = """
import sys, time, numpy
from rtempo.audio.inputs import open_input
source, blocks = open_input(sys.argv[1], int(sys.argv[2])), []
source.start()
while sum(map(len, blocks)) < 20_000:
    blocks += [chunk.samples[:, 0] for chunk in source.read() if chunk.samples.any()]
    time.sleep(0.05)
source.close()
print(numpy.median(numpy.concatenate(blocks)))
"""


@pytest.mark.parametrize(("device", "channel", "level"), [("pulse", 1, 0.5), ("pulse", 2, -0.25), ("system", 1, 0.5)])
def test_one_channel_of_a_stereo_input_is_heard_alone(env, device, channel, level, tmp_path):
    with pulse_player(env, written(tmp_path / "levels.wav", np.tile([0.5, -0.25], (90 * DEMO_RATE, 1)))):
        heard = subprocess.check_output([sys.executable, "-c", HEAR, device, str(channel)], env=env, timeout=60)
    assert float(heard) == pytest.approx(level, abs=0.01)


def test_system_audio_follows_the_default_output_and_an_idle_one_is_silence(env, tmp_path):
    pactl(env, "set-default-source", "hall.monitor")
    assert "system  (What the computer plays on room)" in rtempo("devices", env=env, text=True).stdout
    with (
        Receiver() as receiver,
        live("--device", "system", "--min-bpm", 90, "--osc", receiver.port, env=env) as listen,
    ):
        with pulse_player(env, written(tmp_path / "first.wav", music(137)), "room"):
            wait_for_tempo(receiver, 137)
        pactl(env, "set-default-sink", "hall")
        with pulse_player(env, written(tmp_path / "second.wav", music(110)), "hall"):
            wait_for_tempo(receiver, 110)
            pactl(env, "suspend-sink", "hall", "1")
            wait_for(lambda: receiver.messages("/rtempo/status")[-1][1] == ["silent"])
        assert not listen.said("no audio")
    assert subprocess.check_output(["pactl", "get-default-source"], env=env).strip() == b"hall.monitor"


def test_without_a_sound_server_system_audio_says_what_it_needs():
    require("pulseaudio")
    with pulse_environment() as env:
        result = rtempo("--device", "system", env=env, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "needs PulseAudio" in result.stderr


def test_a_click_into_system_audio_is_refused(env):
    result = rtempo("--device", "system", "--click", env=env, text=True)
    assert (result.returncode, "would feed back" in result.stderr) == (2, True)


def test_a_file_is_played_with_a_click_on_each_beat_as_it_sounds(env, tmp_path):
    song = np.pad(music(120, 10), ((0, 0), (0, 1)))  # the right channel is left to the click
    record = ("parec", "--latency-msec=50", "--format=float32le", f"--rate={DEMO_RATE}", "--channels=2")
    with (tmp_path / "heard").open("wb") as file, running(*record, env=env, stdout=file), Receiver() as receiver:
        arguments = ("--realtime", "--play", "--click", "--min-bpm", 90, "--osc", receiver.port)
        assert rtempo("track", written(tmp_path / "song.wav", song), *arguments, env=env).returncode == 0
    left, clicks = np.fromfile(tmp_path / "heard", "<f4").reshape(-1, 2).T
    envelope, errors, pitches = np.abs(signal.hilbert(clicks)), [], set()
    starts = [n for n in np.flatnonzero(np.diff(1 * (envelope > 0.2)) > 0) if envelope[n - 4000 : n - 400].max() < 0.1]
    for start in starts[2:]:
        around = (left - clicks)[start - 8820 : start + 22_050]
        if (found := locate(song[:11_025, 0], around, DEMO_RATE)) is not None:
            errors.append(0.2 - found)
        pitches.add(np.abs(np.fft.rfft(clicks[start:][:2000], DEMO_RATE)).argmax())
    assert len(errors) >= 6
    assert np.median(np.abs(errors)) < 0.02
    assert (min(pitches), max(pitches)) == pytest.approx((BEAT_HZ, DOWNBEAT_HZ), abs=30)


def test_latency_finds_a_delay_of_known_size(tmp_path):
    require("jackd")
    env, echo = jack_environment(), (sys.executable, ROOT / "tests/audio/jack_echo.py", 0.35)
    with jack_server(env, period=1024), running(*echo, env=env, stdout=subprocess.PIPE) as client:
        client.stdout.readline()
        arguments = ("--device", "echo", "--output", "echo", "--seconds", 4, "--json", "--plot", tmp_path / "it.png")
        result = rtempo("latency", *arguments, env=env, text=True)
    assert result.returncode == 0, result.stderr
    found, period_ms = json.loads(result.stdout), 1024 / 48
    print(found)
    assert found["unreported_ms"] == pytest.approx(350, abs=5)
    assert 350 + 0.5 * period_ms < found["round_trip_ms"] < 350 + 2.5 * period_ms
    assert found["offset_ms"] == pytest.approx(-350, abs=15)
    assert found["median_error_ms"] <= found["p99_error_ms"] <= found["worst_error_ms"]
    assert found["median_error_ms"] < 20
    assert (tmp_path / "it.png").read_bytes().startswith(b"\x89PNG")


def test_latency_says_when_it_hears_nothing(env):
    result = rtempo("latency", "--json", env=env | {"PULSE_SINK": "hall"}, text=True)
    assert (result.returncode, result.stdout) == (1, "")
    assert "heard nothing of the test signal on 'default', which is silent" in result.stderr
