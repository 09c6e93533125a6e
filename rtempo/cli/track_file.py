"""`rtempo track`: a file through the live tracker, at once or at its own pace."""

import math
import sys
from dataclasses import asdict, replace

from rtempo.audio.buffering import LOW_LATENCY, NORMAL
from rtempo.audio.files import Audio, Blocks
from rtempo.audio.playback import stored_source
from rtempo.cli.live_command import run_live
from rtempo.cli.options import Options
from rtempo.cli.streams import beat_as_json, beat_as_text, compiling, summary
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
    # A pipe is waited for a block at a time, and its writer's clock is known only to within one.
    blocks = _blocks(audio, chosen, (LOW_LATENCY if audio.is_pipe else NORMAL).block_seconds)
    source = stored_source(audio.name, audio.sample_rate, channels, blocks, output, audio.is_pipe)
    run_live(source, options)


def print_beats(audio: Audio, options: Options) -> None:
    """Print each beat, then a summary for people."""
    blocks = _blocks(audio, _chosen(audio, options), _BLOCK_SECONDS)
    with compiling():
        tracker = Tracker(audio.sample_rate, **asdict(options.settings))
    last, end = None, math.inf if options.duration is None else options.duration
    for block in blocks:
        for beat in (beat for beat in tracker.process(block) if beat.time < end):
            last = replace(beat, time=beat.time + options.offset_ms / 1000)
            print(beat_as_json(last) if options.as_json else beat_as_text(last), flush=True)
        if tracker.state.time >= end:
            break
    print(summary(audio.name, min(tracker.state.time, end), last.count if last else 0, last), file=sys.stderr)
