"""`rtempo demo --to NAME` with real programs at the other end."""

import asyncio
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import soundfile

from bench.harness.receivers import Receiver
from bench.harness.servers import ROOT, jack_environment, jack_server, running, wait_for
from rtempo import host_clock
from rtempo.audio.demo import DEMO_RATE, demo_blocks
from rtempo.live.sender import Sender
from rtempo.live.snapshot import Snapshot
from rtempo.outputs.midi_port import MidiPort
from rtempo.outputs.opening import open_target
from rtempo.outputs.targets import parse_target
from rtempo.timeline import Timeline
from tests.midi import CLOCK, library, midi_input
from tests.programs import require, unavailable
from tests.stage import in_own_network, live, rtempo

pytestmark = pytest.mark.realtime

WORKSPACE = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE Workspace>
<Workspace xmlns="http://www.qlcplus.org/Workspace" CurrentWindow="VirtualConsole">
 <Engine>
  <InputOutputMap>
   <Universe Name="One" ID="0"><Input Plugin="{plugin}" Line="0"/></Universe>
   <Universe Name="Two" ID="1"><Output Plugin="OSC" Line="0"><PluginParameters outputPort="9500"/></Output></Universe>
  </InputOutputMap>
  <Fixture>
   <Manufacturer>Generic</Manufacturer><Model>Generic</Model><Mode>1 Channel</Mode>
   <ID>0</ID><Name>Lamp</Name><Universe>1</Universe><Address>0</Address><Channels>1</Channels>
  </Fixture>
  <Function ID="0" Type="Scene" Name="On"><FixtureVal ID="0">0,255</FixtureVal></Function>
 </Engine>
 <VirtualConsole>
  <Frame Caption="">
   <Button Caption="Beat" ID="0" Icon="">
    <WindowState Visible="True" X="0" Y="0" Width="50" Height="50"/>
    <Function ID="0"/><Action>Toggle</Action><Input Universe="0" Channel="{channel}"/>
   </Button>
  </Frame>
 </VirtualConsole>
</Workspace>
"""


def qlc_channel(address):
    """QLC+ numbers an OSC address by its CRC-16/X-25."""
    crc = 0xFFFF
    for byte in address.encode():
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8408 if crc & 1 else 0)
    return crc ^ 0xFFFF


def qlcplus(workspace):
    folder = str(workspace.parent)
    env = {**os.environ, "HOME": folder, "XDG_RUNTIME_DIR": folder, "QT_QPA_PLATFORM": "offscreen"}
    return running("qlcplus", "--open", workspace, "--operate", env=env, stderr=subprocess.DEVNULL)


def drive_qlcplus(target, folder):
    plugin, channel = ("OSC", qlc_channel("/rtempo/beat")) if target == "qlcplus" else ("OS2L", 8341)
    (workspace := Path(folder, "show.qxw")).write_text(WORKSPACE.format(plugin=plugin, channel=channel))
    with (
        Receiver(9500) as lamp,
        qlcplus(workspace),
        live("demo", "--bpm", 150, "--to", target),
    ):
        changes = wait_for(lambda: len(seen := lamp.messages("/1/dmx/0")) > 6 and seen[-6:], 60)
    assert sorted(level for _, [level] in changes) == [0, 0, 0, 1, 1, 1]
    assert (changes[-1][0] - changes[0][0]) / 5 == pytest.approx(0.4, rel=0.15)


@pytest.mark.parametrize("target", ["qlcplus", "os2l"])
def test_qlcplus_toggles_a_lamp_on_each_beat(target, tmp_path):
    require("qlcplus")
    in_own_network(drive_qlcplus, target, tmp_path)


def drive_the_example_workspace(folder):
    """The demo's last seven full bars, three of its break and a drop. The lamps' universe is patched to a receiver."""
    bar, song, workspace = 240 / 160, Path(folder, "song.wav"), Path(folder, "show.qxw")
    music = next(demo_blocks(160, round(24 * bar * DEMO_RATE), with_break=True))
    soundfile.write(
        song,
        np.concatenate([music[round(9 * bar * DEMO_RATE) : round(19 * bar * DEMO_RATE)], music[: 3 * DEMO_RATE]]),
        DEMO_RATE,
    )
    patched = 'ID="1"><Output Plugin="OSC" Line="0"><PluginParameters outputPort="9500"/></Output></Universe>'
    workspace.write_text((ROOT / "examples/qlcplus.qxw").read_text().replace('ID="1"/>', patched))
    with Receiver(9500) as lamp, qlcplus(workspace):
        wait_for(lambda: f":{7700:04X} " in Path("/proc/net/udp").read_text(), 60)
        flags = ("--realtime", "--min-bpm", 100, "--config", ROOT / "examples/qlcplus.toml")
        with live("track", song, *flags) as show:
            start = host_clock.now()
            assert show.wait(60) == 0

    def changes(channel):
        return [((time - start) / bar, value) for time, [value] in lamp.messages(f"/1/dmx/{channel}")]

    def dimmer(first_bar, last_bar):
        return [value for at, value in changes(0) if first_bar < at < last_bar]

    [drop] = [at for at, value in changes(4) if value == 1]
    assert drop == pytest.approx(10, abs=0.5)
    assert changes(4)[-1] == (pytest.approx(drop + 2 / bar, abs=0.3), 0)
    scenes = sorted((at, channel) for channel in (1, 2, 3) for at, value in changes(channel) if value == 1)
    assert len(scenes) >= 2 and [channel for _, channel in scenes] == [n % 3 + 1 for n in range(len(scenes))]
    assert scenes[-1][0] == pytest.approx(drop, abs=0.2)
    assert max(dimmer(3, 6)) > 0.8 and min(dimmer(3, 6)) < 0.5
    assert max([*dimmer(7.8, 9.5), dimmer(0, 9.5)[-1]]) < 0.5


def test_the_example_makes_qlcplus_change_scene_dim_and_strobe(tmp_path):
    require("qlcplus")
    in_own_network(drive_the_example_workspace, tmp_path)


def drive_example(*command):
    with running(*command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as receiver, live("demo"):
        lines = (line for line in receiver.stdout if "beat" in line)
        words = [next(lines) for _ in range(5)][-1].split()
    assert float(words[3]) == pytest.approx(124, abs=1)


def test_the_pure_data_patch_gets_the_default_output():
    in_own_network(drive_example, require("pd"), "-nogui", "-noaudio", "-nrt", "-stderr", ROOT / "examples/beats.pd")


def test_the_example_receiver_gets_the_default_output():
    in_own_network(drive_example, sys.executable, ROOT / "examples/osc_receiver.py")


@pytest.fixture
def jack(monkeypatch):
    """RtMidi's API for JACK, and the environment of a private server, which this process shares."""
    midi = library()
    require("jackd")
    if midi.RtMidiAPI.UNIX_JACK not in midi.get_compiled_apis():
        unavailable("supriya-midi was built without JACK")
    for name, value in (env := jack_environment()).items():
        monkeypatch.setenv(name, value)
    return midi.RtMidiAPI.UNIX_JACK, env


def test_a_jack_midi_input_gets_clocks_and_is_continued_after_a_restart_and_a_stop_on_sigterm(jack):
    api, env = jack
    with jack_server(env, period=1024), ExitStack() as first:
        early = first.enter_context(midi_input(api))
        with live("demo", "--bpm", 150, "--min-bpm", 100, "--to", "midi://drum machine", env=env) as demo:
            wait_for(lambda: 0xFA in [byte for _, byte in early])
            first.close()
            wait_for(lambda: demo.said("the port has gone"))
            with midi_input(api) as received:
                wait_for(lambda: 0xFB in [byte for _, byte in received[:-48]])
                demo.terminate()
                assert demo.wait(10) == 0
                wait_for(lambda: received[-1][1] == 0xFC)
    times, sent = zip(*received, strict=True)
    before_continue = sent[: sent.index(0xFB)]
    assert (before_continue.count(0xF8) >= 20, 0xF2 in before_continue, 0xFA in sent) == (True, True, False)
    assert (times[-2] - times[-50]) / 2 == pytest.approx(0.4, rel=0.15)


def test_a_jack_midi_input_that_restarts_between_two_checks_is_reconnected(jack):
    api, env = jack
    with jack_server(env, period=1024):
        with midi_input(api):
            ports = MidiPort("drum machine"), MidiPort("drum machine")
            assert all(port.check() for port in ports)
        with midi_input(api) as received:
            for port in ports:  # the first one's new connection must not pass for the second's
                assert [port.check(), port.check(), port.check(), port.send(CLOCK)] == [False, True, True, True]
            wait_for(lambda: len(received) == 2, 5)
            for port in ports:
                port.close()


DRUM_MACHINE = """
from bench.harness.servers import wait_for
from tests.midi import library, midi_input
with midi_input(library().RtMidiAPI.UNIX_JACK) as received:
    print(flush=True)
    print(len(wait_for(lambda: received)) > 0, flush=True)
    input()
"""


def test_midi_clock_outlives_its_jack_server(jack):
    with ExitStack() as show:
        for first in True, False:
            with (
                jack_server(jack[1], period=1024) as server,
                running(sys.executable, "-c", DRUM_MACHINE, cwd=ROOT, stdin=-1, stdout=-1, text=True) as machine,
            ):
                machine.stdout.readline()
                if first:
                    demo = show.enter_context(live("demo", "--to", "midi://drum machine"))
                assert machine.stdout.readline() == "True\n"
                if first:
                    server.kill()
                    wait_for(lambda demo=demo: demo.said("the port has gone"))
        demo.terminate()
        assert demo.wait(10) == 0


@pytest.mark.skipif(sys.platform != "linux" or os.path.exists("/dev/snd/seq"), reason="there is a MIDI system")
@pytest.mark.parametrize("target", ["midi", "midi://drum machine"])
def test_without_a_midi_system_it_says_what_to_load(target):
    result = rtempo("demo", "--to", target, "--duration", 1, env=jack_environment(), text=True)
    assert (result.returncode, result.stderr.count("\n"), "modprobe snd-seq" in result.stderr) == (2, 1, True)


def join_a_session():
    import aalink

    async def join():
        peer = aalink.Link(93)
        await asyncio.sleep(0.6)
        peer.enabled = True
        await asyncio.sleep(1)
        for _ in range(2):
            senders = []
            for _ in range(4):  # each join without the wait resets the tempo half the time
                senders.append(Sender(open_target(parse_target("link")), lambda: Snapshot(Timeline())))
                senders[-1].start()
            wait_for(lambda: peer.num_peers == 4)
            time.sleep(0.2)
            assert peer.tempo == pytest.approx(93, abs=0.001)
            for sender in senders:
                sender.close()
            wait_for(lambda: peer.num_peers == 0)
        peer.enabled = False

    asyncio.run(join())


def test_joining_leaves_a_running_link_session_at_its_tempo():
    pytest.importorskip("aalink")
    in_own_network(join_a_session)


def drive_link():
    import aalink

    async def follow():
        peer = aalink.Link(93)
        peer.quantum, peer.enabled = 4, True
        await asyncio.sleep(1)
        with Receiver() as receiver, live("demo", "--bpm", 140, "--to", "link", "--osc", receiver.port):
            wait_for(lambda: peer.num_peers == 1)
            tempo_on_joining = peer.tempo
            assert receiver.messages("/rtempo/bpm") or tempo_on_joining == pytest.approx(93, abs=0.001)
            wait_for(lambda: len(receiver.messages("/rtempo/beat")) > 12 and abs(peer.tempo - 140) < 0.3)

            def in_phase():
                at, (_, beat_in_bar, _, _) = receiver.messages("/rtempo/beat")[-1]
                return abs((peer.phase - (beat_in_bar - 1) - (host_clock.now() - at) * 140 / 60 + 2) % 4 - 2) < 0.06

            wait_for(in_phase, 5)
        peer.enabled = False

    asyncio.run(follow())


def test_a_link_peer_takes_the_tempo_and_the_bar_phase():
    pytest.importorskip("aalink")
    in_own_network(drive_link)
