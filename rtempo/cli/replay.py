"""`rtempo replay`: a recording through the show again, at once or at its own pace."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtempo.cli.options import Options, play_options, playing_output, read_options, refuse_sending, sending_options
from rtempo.cli.streams import beat_as_json, beat_as_text, compiling, summary, tidy_stderr
from rtempo.events import Beat

if TYPE_CHECKING:
    from rtempo.recording.reading import Recording

_STEP_SECONDS = 1.0  # of the recording, between printings


@click.command(short_help="Play a recording or a report through the show again.")
@click.argument("recording")
@click.option("--realtime", is_flag=True, help="Go at the music's own pace, and send to receivers.")
@play_options
@sending_options
def replay(recording: str, realtime: bool, play: bool, output: str | None, **flags: Any) -> None:
    """Print the beats of RECORDING: a folder from --record, or a report from the page.

    It uses the recorded settings and controls. It sends only to the targets that you name here.
    """
    output = playing_output(play, output)
    realtime = realtime or output is not None
    if not realtime:
        refuse_sending(flags)
    options = read_options(flags, default_targets=())
    from rtempo.recording.reading import open_recording

    path = Path(recording if os.path.lexists(recording) else os.path.expanduser(recording))
    with tidy_stderr(), open_recording(path) as opened:
        if opened.end_time is None:
            print("rtempo: this recording was cut off; playing what there is", file=sys.stderr)
        if realtime:
            from rtempo.cli.live_command import run_live
            from rtempo.live.replay import Replay

            run_live(Replay(opened, output), replace(options, settings=opened.start.settings))
        else:
            _print_beats(opened, options)


def _print_beats(recording: "Recording", options: Options) -> None:
    from rtempo.live.replay import Replay
    from rtempo.live.simulation import Simulation
    from rtempo.outputs.handler import BeatHandler

    beats, last, printed, start_time = list[Beat](), None, 0, recording.first_time
    with compiling():
        show = Simulation(Replay(recording), [BeatHandler(beats.append)], recording.start, start_time)
    end_time = recording.end_time or recording.last_time
    if options.duration is not None:
        end_time = min(end_time, start_time + options.duration)
    while show.now < end_time:
        try:
            show.run_until(min(show.now + _STEP_SECONDS, end_time))
        finally:
            for last in beats:
                print(beat_as_json(last) if options.as_json else beat_as_text(last), flush=True)
            printed += len(beats)
            beats.clear()
    print(summary(recording.name, end_time - start_time, printed, last), file=sys.stderr)
