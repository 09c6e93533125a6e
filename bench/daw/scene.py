"""One short night for a music program: it starts late, the DJ cuts, and the operator moves the bar line.

The music plays from a JACK client, which also records the program's click. Times are seconds since the music began.
"""

import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pythonosc.udp_client import SimpleUDPClient
from scipy import ndimage

from bench.harness.servers import JACK_RATE, RTEMPO, jack_environment, jack_server, running, wait_for
from rtempo.audio.demo import demo_blocks
from training.measures import HIT_SECONDS, offsets

FIRST_BPM, SECOND_BPM = 120, 137
LAUNCH_SECONDS, CUT_SECONDS, END_SECONDS = 5.0, 26.0, 58.0
MARKED_BEAT = 46  # of the second song, from 0: the third of a bar
MARK_SECONDS = CUT_SECONDS + MARKED_BEAT * 60 / SECOND_BPM
# Each is judged once the program has had time to start, the tracker to follow, or the bar to end.
PARTS = {
    "a late start": (18.0, CUT_SECONDS - 0.1),
    "a cut": (CUT_SECONDS + 12, MARK_SECONDS - 0.1),
    "this is 1": (MARK_SECONDS + 3.6, END_SECONDS - 0.5),
}
CONTROL_PORT, JACK_PERIOD = 9600, 512


class Clicks(NamedTuple):
    times: np.ndarray
    accented: np.ndarray


def music() -> np.ndarray:
    songs = (FIRST_BPM, CUT_SECONDS), (SECOND_BPM, END_SECONDS - CUT_SECONDS)
    return np.concatenate([next(demo_blocks(bpm, int(seconds * JACK_RATE), JACK_RATE))[:, 0] for bpm, seconds in songs])


def true_beats() -> Clicks:
    first, second = np.arange(CUT_SECONDS * FIRST_BPM / 60), np.arange((END_SECONDS - CUT_SECONDS) * SECOND_BPM / 60)
    counted = np.concatenate([first, np.where(second < MARKED_BEAT, second, second - MARKED_BEAT)])
    return Clicks(np.concatenate([first * 60 / FIRST_BPM, CUT_SECONDS + second * 60 / SECOND_BPM]), counted % 4 == 0)


class Deck:
    """The JACK client "deck". It hands on each period as a sound card would, once that has sounded."""

    def __init__(self, server: str) -> None:
        import jack

        self.client = jack.Client("deck", no_start_server=True, servername=server)
        self._music, self._first_frame = np.pad(music(), (0, 10 * JACK_RATE)), None
        self.recording, self._is_playing = np.zeros_like(self._music), False
        self._out, self._click = self.client.outports.register("out"), self.client.inports.register("click")
        self.client.set_process_callback(self._process)

    def _process(self, frames: int) -> None:
        self._out.get_array()[:] = 0
        if not self._is_playing:
            return
        if self._first_frame is None:
            self._first_frame = self.client.last_frame_time
        if (at := self.client.last_frame_time - self._first_frame) + frames <= len(self._music):
            self._out.get_array()[:], self.recording[at : at + frames] = (
                self._music[at : at + frames],
                self._click.get_array(),
            )

    def listen_to(self, port: str) -> None:
        """Record that port, once it is there."""
        import jack

        def connect() -> bool:
            with suppress(jack.JackError):
                self._click.connect(port)
            return bool(self._click.connections)

        wait_for(connect)

    def play(self) -> None:
        self._is_playing = True

    @property
    def seconds(self) -> float:
        """Into the music, by the server's own clock."""
        return 0.0 if self._first_frame is None else (self.client.frame_time - self._first_frame) / JACK_RATE

    def wait_until(self, seconds: float) -> None:
        while (left := seconds - self.seconds) > 0:
            time.sleep(min(left, 0.1))

    def clicks(self) -> Clicks:
        """The clicks in the recording. Those that differ in pitch from their neighbours are accented."""
        loud = np.flatnonzero(np.abs(self.recording) > 0.2 * np.abs(self.recording).max())
        starts = loud[np.diff(loud, prepend=-JACK_RATE) > 0.1 * JACK_RATE]
        powers = [np.abs(np.fft.rfft(self.recording[start : start + 1024], 1024)) ** 2 for start in starts]
        pitches = np.array([np.average(np.arange(len(each)), weights=each) for each in powers])
        return Clicks(starts / JACK_RATE, np.abs(pitches / ndimage.median_filter(pitches, 7) - 1) > 0.07)


class Program(NamedTuple):
    target: str  # as for --to
    # Given the deck, the JACK environment and a folder, it runs the program and yields a way to get its clicks.
    run: Callable[[Deck, dict[str, str], Path], AbstractContextManager[Callable[[], Clicks]]]


@contextmanager
def _listening(target: str, env: dict[str, str]) -> Iterator[None]:
    flags = "--device", "deck", "--to", target, "--control", CONTROL_PORT
    with running(*RTEMPO, *flags, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as show:
        if not any("listening to" in line for line in show.stderr):
            raise RuntimeError("rtempo did not start")
        yield


def play(program: Program, folder: Path) -> Clicks:
    """Call it in a network namespace of its own."""
    env = jack_environment()
    with jack_server(env, JACK_PERIOD):
        deck = Deck(env["JACK_DEFAULT_SERVER"])
        with deck.client, _listening(program.target, env):
            deck.play()
            deck.wait_until(LAUNCH_SECONDS)
            with program.run(deck, env, folder) as clicks:
                deck.wait_until(MARK_SECONDS)
                SimpleUDPClient("127.0.0.1", CONTROL_PORT).send_message("/rtempo/downbeat", [])
                deck.wait_until(END_SECONDS)
                return clicks()


def scores(clicks: Clicks) -> dict[str, float]:
    """For each part, the share of the true beats that got a click within 70 ms, accented if and only if a downbeat."""
    truth = true_beats()
    if len(clicks.times) < 2:
        return dict.fromkeys(PARTS, 0.0)
    nearest = np.abs(truth.times[:, None] - clicks.times).argmin(axis=1)
    right = (np.abs(offsets(truth.times, clicks.times)) <= HIT_SECONDS) & (clicks.accented[nearest] == truth.accented)
    return {
        name: float(right[(start <= truth.times) & (truth.times < end)].mean()) for name, (start, end) in PARTS.items()
    }
