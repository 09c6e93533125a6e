"""Where clicks land on the speaker's tape, and when they are refused."""

from types import SimpleNamespace

import numpy as np
import pytest

from rtempo.audio import feedback
from rtempo.audio.capture import DeviceSource
from rtempo.audio.devices import Choice, Device
from rtempo.audio.inputs import InputSwitch
from rtempo.errors import SettingError
from rtempo.live.snapshot import Snapshot
from rtempo.outputs import click
from tests.stage import Player, steady

RATE, LATENCY = 48_000, 0.3
OUTPUTS = [
    Device(n, name, "Core Audio", 2, RATE, n == 0) for n, name in enumerate(["Speakers", "Phones", "BlackHole 2ch"])
]


class Tape:
    """A speaker whose sample 0 was handed over at time 0, and heard LATENCY later."""

    sample_rate, block_frames, problem, device = RATE, 2048, None, OUTPUTS[0]

    def __init__(self):
        self.sounds, self.player = [], None

    position = property(lambda self: int(self.player.now * RATE) + self.block_frames)
    origins, keep_open = staticmethod(lambda: (0.0, LATENCY)), staticmethod(lambda: None)

    def put(self, position, sound):
        hertz = np.abs(np.fft.rfft(sound[:, 0], RATE)).argmax()
        self.sounds.append((position / RATE + LATENCY, hertz))


@pytest.fixture(autouse=True)
def outputs(monkeypatch):
    for module in click, feedback:
        monkeypatch.setattr(module, "list_devices", lambda _: OUTPUTS)
    monkeypatch.setattr(click, "Speaker", lambda _: Tape())


def play(source, offset_ms=0):
    tape = Tape()
    tape.player = Player(click.Click(tape, source), Snapshot(steady(130, anchor_position=0).timeline, offset_ms))
    return tape


@pytest.mark.parametrize("offset_ms", [0, -70])
def test_clicks_are_heard_on_the_beat_to_the_sample_however_late_the_thread_wakes(offset_ms):
    tape = play(SimpleNamespace(name="demo"), offset_ms)
    tape.player.run(4)
    tape.sounds.clear()
    for tenths in range(41, 80):
        tape.player.run(tenths / 10).stall(0.011)
    times, pitches = np.transpose(tape.sounds[:8])
    beats = (times - offset_ms / 1000) * 130 / 60
    assert beats == pytest.approx(round(beats[0]) + np.arange(8), abs=130 / 60 / RATE)
    assert pitches == pytest.approx(np.where(beats.round() % 4 == 1, click.DOWNBEAT_HZ, click.BEAT_HZ), abs=2)


@pytest.mark.parametrize(("heard", "output"), [(None, ""), (None, "speak"), (Choice((OUTPUTS[2],)), "BlackHole")])
def test_a_click_that_the_input_is_sure_to_hear_is_refused(heard, output):
    with pytest.raises(SettingError, match="would feed back"):
        click.open_click(output, InputSwitch(DeviceSource(heard)))


def test_a_click_beside_a_live_input_gets_a_warning(caplog):
    click.open_click("", SimpleNamespace(name="demo"))
    assert not caplog.messages
    click.open_click("Phones", DeviceSource(None))
    assert "headphones" in caplog.text


def test_the_click_falls_silent_when_the_input_changes_to_one_that_hears_it():
    tape = play(switch := InputSwitch(SimpleNamespace(name="demo", sample_rate=RATE)))
    tape.player.run(3)
    switch.source = DeviceSource(None)
    tape.player.run(8)
    assert 2 < max(time for time, _ in tape.sounds) < 4
    assert "would feed back into system audio" in tape.player.sender.output.problem


def test_the_click_falls_silent_while_its_output_is_the_default_one(monkeypatch):
    tape = play(DeviceSource(None))
    for until, default, problem in (3, "Phones", False), (6, "Speakers", True), (9, "Phones", False):
        monkeypatch.setattr(DeviceSource, "heard_output", default)
        assert bool(tape.player.run(until).sender.problem) == problem
