"""`rtempo track`: a file through the live tracker, at once or at its own pace."""

import math
import sys
from dataclasses import asdict, replace

from rtempo.audio.files import Audio, Blocks
from rtempo.audio.playback import stored_source
from rtempo.cli.options import Options
from rtempo.cli.perform import perform
from rtempo.cli.streams import beat_as_json, compiling
from rtempo.errors import SettingError
from rtempo.tracker import Tracker

_BLOCK_SECONDS = 0.25  # short enough that beats from a live pipe are printed promptly


def _chosen(audio: Audio, options: Options) -> slice:
    if (channel := options.channel) and channel > audio.channels:
        raise SettingError(f"channel is {channel}; {audio.name} has {audio.channels}")
    return slice(channel - 1, channel) if channel else slice(None)


def _blocks(audio: Audio, chosen: slice, seconds: float) -> Blocks:
    return (block[:, chosen] for block in audio.blocks(round(seconds * audio.sample_rate)))


def play_file(audio: Audio, options: Options, output: str | None) -> None:
    """Run a show on the file, aloud if there is an `output`."""
    chosen, channels = _chosen(audio, options), 1 if options.channel else audio.channels

    def blocks() -> Blocks:
        """Begun once the show has set its pace, since a pipe is waited for a block at a time."""
        yield from _blocks(audio, chosen, source.pace.block_seconds)

    source = stored_source(audio.name, audio.sample_rate, channels, blocks(), output)
    perform(source, options)


def print_beats(audio: Audio, options: Options) -> None:
    """Print each beat, then a summary for people."""
    blocks = _blocks(audio, _chosen(audio, options), _BLOCK_SECONDS)
    with compiling():
        tracker = Tracker(audio.sample_rate, **asdict(options.settings))
    last, end = None, math.inf if options.duration is None else options.duration
    for block in blocks:
        for beat in (beat for beat in tracker.process(block) if beat.time < end):
            last = replace(beat, time=beat.time + options.offset_ms / 1000)
            line = f"{last.time:.3f}\t{last.beat_in_bar}\t{last.bpm:.2f}\t{last.confidence:.2f}"
            print(beat_as_json(last) if options.as_json else line, flush=True)
        if tracker.state.time >= end:
            break
    found = f"{last.count} beats, the last at {last.bpm:.1f} BPM" if last else "no pulse found"
    print(f"{audio.name}: {min(tracker.state.time, end):.1f} s, {found}", file=sys.stderr)
