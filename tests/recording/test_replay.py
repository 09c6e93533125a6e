"""A recorded show gives the same beats again, and what can go wrong with a recording."""

import json
import os
import shutil
import signal
import socket
import subprocess
import threading
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from pythonosc.udp_client import SimpleUDPClient

from bench.harness.receivers import Receiver, free_port
from bench.harness.servers import wait_for
from rtempo import RtempoError
from rtempo.live.replay import Replay
from rtempo.live.simulation import Simulation
from rtempo.outputs.base import Needs, Output
from rtempo.outputs.handler import BeatHandler
from rtempo.recording import history, recorder, writing
from rtempo.recording.history import History
from rtempo.recording.reading import open_recording
from rtempo.recording.recorder import Recorder
from tests.released.printed import objects
from tests.released.test_weights import FORMAT_2
from tests.signals import RATE, band, drums, grid, noise
from tests.stage import captured, live, rtempo, simulated

MUSIC = np.r_[band(grid(124, 0.3, 20), 20), drums(grid(97, 0.1, 20), 20)] * 0.5 + 0.01 * noise(40)
CONTROLS = [(8.0, "halve"), (11.3, "double"), (13.1, "nudge", -40), (14.0, "downbeat"), (15.0, "mute", None)]
CONTROLS += [(27.0, "tap"), (30.0, "beats_per_bar", np.int64(3)), (33.0, "hold", None), (35.0, "range", 100, 200)]


def chunks_with_faults():
    """They arrive unevenly, and 300 ms are lost."""
    rng = np.random.default_rng(0)
    kept = [chunk for chunk in captured(MUSIC, RATE, 882) if not 17 < chunk.host_time < 17.3]
    return [replace(chunk, host_time=chunk.host_time + rng.uniform(0, 0.004)) for chunk in kept]


def run_live(attach, monkeypatch, controls=CONTROLS, **settings):
    """The beats of a show. `attach` gets its analysis, to record it."""
    show = simulated(chunks_with_faults(), [BeatHandler((beats := []).append)], **settings)
    for module in history, recorder:
        monkeypatch.setattr(module, "host_clock", type("Clock", (), {"now": lambda: show.now}))
    attach(show.analysis)
    for time, *control in controls:
        show.run_until(time)
        show.control(*control)
    show.run_until(40)
    return beats


def replayed(path, *outputs):
    with open_recording(path) as recording:
        beats = []
        show = Simulation(Replay(recording), [BeatHandler(beats.append), *outputs], recording.start)
        show.run_until((recording.end_time or recording.last_time) - recording.first_time)
    return beats


def assert_same(beats, others):
    assert len(beats) > 20
    assert [(beat.count, beat.beat_in_bar) for beat in beats] == [(beat.count, beat.beat_in_bar) for beat in others]
    assert [beat.time for beat in beats] == pytest.approx([beat.time for beat in others], abs=1e-4)


def recording_to(take):
    def attach(analysis):
        take.begin(analysis.present())
        analysis.recorders.append(take.take)

    return attach


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setattr(recorder, "MOST_WAITING_SECONDS", 100)  # this show runs far faster than real time
        take = Recorder(tmp_path_factory.mktemp("recordings"), "the desk")
        beats = run_live(recording_to(take), monkeypatch, weights=FORMAT_2, min_bpm=55)
        take.close()
    return take.folder, beats


@pytest.fixture
def copy(recorded, tmp_path):
    return shutil.copytree(recorded[0], tmp_path / "copy")


def test_a_show_with_controls_lost_audio_and_its_own_weights_replays_the_same(recorded):
    folder, beats = recorded
    assert_same(replayed(folder.parent), beats)
    header, *events = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
    assert (header["format"], header["input"], header["settings"]["min_bpm"]) == (1, "the desk", 55)
    assert [event["lost"] / RATE for event in events if "lost" in event] == pytest.approx([0.28], abs=0.01)
    assert len([event for event in events if "control" in event]) == len(CONTROLS)
    assert soundfile.read(folder / "audio.flac")[0][:RATE] == pytest.approx(MUSIC[:RATE], abs=1e-6)


def test_an_output_that_wants_levels_gets_each_frame_and_the_beats_stay_the_same(recorded):
    class Strip(Output):
        needs, mutable = Needs.LEVELS | Needs.LOW_LATENCY, False

        def take_frame(self, moment, heard):
            frames.append(heard.time)

    frames = []
    assert_same(replayed(recorded[0], Strip()), recorded[1])
    assert len(frames) > 0.8 * 50 * 40


def test_a_report_replays_the_same_and_holds_its_texts(tmp_path, monkeypatch):
    def attach(analysis):
        kept.append(History(analysis.present))
        analysis.recorders.append(kept[0].take)

    kept = []
    beats = run_live(attach, monkeypatch)
    assert list(tmp_path.iterdir()) == []
    report = kept[0].save_report(tmp_path, "the desk", {"log.txt": "ünknown"})
    assert_same(replayed(report), beats)
    assert zipfile.ZipFile(report).read("log.txt").decode() == "ünknown"
    with pytest.raises(RtempoError, match="cannot be written"):
        kept[0].save_report(report, "the desk", {})


def test_a_report_of_a_longer_show_keeps_its_end_its_times_and_its_settings(tmp_path, monkeypatch):
    def attach(analysis):
        kept.append(History(analysis.present))
        analysis.recorders.append(kept[0].take)

    kept = []
    monkeypatch.setattr(history, "KEPT_SECONDS", 20)
    beats = run_live(attach, monkeypatch, [(5.0, "beats_per_bar", 5), (6.0, "offset", 30)])
    with open_recording(report := kept[0].save_report(tmp_path, "the desk", {})) as recording:
        start = recording.start
    assert (start.settings.beats_per_bar, start.offset_ms, 15 <= start.sample / RATE <= 20) == (5, 30, True)
    assert [beat.time for beat in replayed(report)[-10:]] == pytest.approx(
        [beat.time for beat in beats[-10:]], abs=1e-3
    )


def test_a_recording_that_was_cut_off_plays_as_far_as_it_goes(recorded, copy):
    events, audio = copy / "events.jsonl", copy / "audio.flac"
    events.write_bytes(events.read_bytes()[:-40])
    audio.write_bytes(audio.read_bytes()[:-3000])
    beats = replayed(copy)
    assert len(beats) >= len(recorded[1]) - 2
    assert_same(beats[:-1], recorded[1][: len(beats) - 1])


def overwrite(path, share, data):
    content = bytearray(path.read_bytes())
    content[int(share * len(content)) : int(share * len(content)) + len(data)] = data
    path.write_bytes(content)


def reword(path, old, new):
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda folder: (folder / "audio.flac").unlink(), "audio.flac is missing"),
        (lambda folder: (folder / "events.jsonl").unlink(), "holds no recording"),
        (lambda folder: (folder / "weights.npz").unlink(), "cannot read weights"),
        (lambda folder: (folder / "events.jsonl").write_text(""), "no header"),
        (lambda folder: (folder / "events.jsonl").write_text("[]\n"), "no header"),
        (lambda folder: (folder / "audio.flac").write_text("no audio"), "cannot be read after 0.0 s"),
        (lambda folder: os.truncate(folder / "audio.flac", 500_000), r"cannot be read after \d+"),
        (lambda folder: overwrite(folder / "audio.flac", 0.5, bytes(100)), r"cannot be read after \d\d"),
        (lambda folder: overwrite(folder / "events.jsonl", 0.5, b"\xff\0"), r"line \d+ of events.jsonl"),
        (lambda folder: reword(folder / "events.jsonl", '"format":1', '"format":2'), "format 2.*upgrade"),
        (lambda folder: reword(folder / "events.jsonl", '"min_bpm":55', '"min_bpm":5'), "min_bpm is 5"),
        (lambda folder: reword(folder / "events.jsonl", '"lost":', '"lost":-'), "no count of samples"),
        (lambda folder: reword(folder / "events.jsonl", '"publish":', '"publish":9'), "goes back in time"),
        (lambda folder: soundfile.write(folder / "audio.flac", MUSIC, 8000), "another rate"),
    ],
)
def test_damage_is_named(copy, damage, words):
    damage(copy)
    with pytest.raises(RtempoError, match=words):
        replayed(copy)


def test_a_control_that_cannot_be_carried_out_is_skipped_with_a_word(copy, caplog):
    reword(copy / "events.jsonl", '"halve"', '"reset"')
    assert len(replayed(copy)) > 20
    assert "skipped the recorded control reset" in caplog.text


def test_what_is_no_report_is_refused(tmp_path):
    (tmp_path / "song.wav").write_bytes(b"RIFF")
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as other:
        other.writestr("readme.txt", "")
    for name, words in ("song.wav", "use rtempo track"), ("other.zip", "not a report"), ("absent", "cannot read"):
        with pytest.raises(RtempoError, match=words):
            replayed(tmp_path / name)


@pytest.mark.parametrize("fault", ["full", "slow"])
def test_a_failing_disk_ends_the_recording_with_one_warning_and_costs_no_beat(tmp_path, monkeypatch, caplog, fault):
    def write(*_):
        if fault == "full":
            raise OSError(28, "No space left on device")
        answered.wait()

    answered, take = threading.Event(), Recorder(tmp_path, "the desk")
    expected = run_live(lambda analysis: analysis.recorders.append(lambda _: None), monkeypatch, [])
    monkeypatch.setattr(writing.RecordingWriter, "write", write)
    monkeypatch.setattr(recorder, "MOST_WAITING_SECONDS", 100 if fault == "full" else 20)
    assert run_live(recording_to(take), monkeypatch, []) == expected
    answered.set()
    take.close()
    assert [("No space" if fault == "full" else "too slow") in message for message in caplog.messages] == [True]


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RtempoError, match="cannot record in"):
        Recorder(tmp_path / "file" / "nights", "the desk")


@pytest.mark.realtime
def test_the_commands_record_a_show_that_is_killed_and_replay_it_to_named_targets_only(tmp_path):
    control, printed = free_port(socket.SOCK_DGRAM), tmp_path / "beats"
    flags = ("--bpm", 150, "--record", tmp_path / "nights", "--control", control, "--json")
    with Receiver() as rig, Receiver() as other:
        with printed.open("w") as stdout, live("demo", *flags, "--osc", rig.port, stdout=stdout) as demo:
            wait_for(lambda: len(rig.messages("/rtempo/beat")) > 2)
            SimpleUDPClient("127.0.0.1", control).send_message("/rtempo/double", [])
            wait_for(lambda: len(rig.messages("/rtempo/beat")) > 16)
            demo.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
        assert demo.said("rtempo 0.") and demo.said("the input is demo music") and demo.said(": double")
        sent, beats = len(rig.datagrams), objects(printed.read_text())
        at_once = rtempo("replay", tmp_path / "nights", "--json", text=True)
        paced = rtempo(
            "replay", tmp_path / "nights", "--json", "--realtime", "--osc", other.port, stdin=subprocess.DEVNULL
        )
        assert ("cut off" in at_once.stderr, len(rig.datagrams)) == (True, sent)
    assert len(other.messages("/rtempo/beat")) >= 12
    assert f" {len(objects(at_once.stdout))} beats, " in at_once.stderr
    for again in objects(at_once.stdout), objects(paced.stdout):
        assert [beat["time"] for beat in again[:12]] == pytest.approx([beat["time"] for beat in beats[:12]], abs=1e-3)
