"""The commands of the live tracker."""

import os
import sys
from typing import Any

import click

from rtempo.cli.live_command import run_live
from rtempo.cli.options import (
    channel_option,
    play_options,
    playing_output,
    read_options,
    refuse_sending,
    shared_options,
)
from rtempo.outputs.targets import presets
from rtempo.settings import HIGHEST_BPM, HIGHEST_RATE, LOWEST_BPM, LOWEST_RATE, MOST_CHANNELS, check_number

_ENCODINGS = ("u8", "s16le", "s24le", "s32le", "f32le", "f64le")


@click.command()
@click.option("--device", metavar="NAME", help="An input's name, part of it, its index, or: system")
@channel_option
@shared_options
def listen(**flags: Any) -> None:
    """Track a live input."""
    options = read_options(flags)
    from rtempo.cli.streams import tidy_stderr

    with tidy_stderr():
        run_live(None, options)


@click.command()
@click.option("--bpm", default=124.0, show_default=True, metavar="BPM", help="The music's tempo.")
@click.option("--with-break", is_flag=True, help="After every 16 bars, leave out kick and bass for 8.")
@play_options
@shared_options
def demo(bpm: float, with_break: bool, play: bool, output: str | None, **flags: Any) -> None:
    """Track built-in music, with no sound card."""
    check_number("--bpm", bpm, LOWEST_BPM, HIGHEST_BPM)
    options = read_options(flags)
    from rtempo.audio.demo import DEMO_RATE, demo_blocks
    from rtempo.audio.playback import stored_source
    from rtempo.audio.source import PACED_BLOCK_SECONDS
    from rtempo.cli.streams import tidy_stderr

    blocks = demo_blocks(bpm, round(PACED_BLOCK_SECONDS * DEMO_RATE), with_break=with_break)
    with tidy_stderr():
        run_live(
            stored_source(f"demo music at {bpm:g} BPM", DEMO_RATE, 1, blocks, playing_output(play, output)), options
        )


@click.command(short_help="Track a file or piped audio.")
@click.argument("file")
@click.option("--realtime", is_flag=True, help="Go at the music's own pace, and send to receivers.")
@play_options
@channel_option
@click.option(
    "--rate",
    "sample_rate",
    type=click.IntRange(LOWEST_RATE, HIGHEST_RATE),
    metavar="HZ",
    help="Of raw PCM.  [default: 44100]",
)
@click.option("--channels", type=click.IntRange(1, MOST_CHANNELS), metavar="N", help="Of raw PCM.  [default: 1]")
@click.option("--encoding", type=click.Choice(_ENCODINGS), help="Of raw PCM.  [default: s16le]")
@shared_options
def track(file: str, realtime: bool, play: bool, output: str | None, **flags: Any) -> None:
    """Print the beats of FILE as the live tracker hears them. For WAV or raw PCM on a pipe, FILE is -."""
    raw = {name: value for name in ("sample_rate", "channels", "encoding") if (value := flags.pop(name))}
    output = playing_output(play, output)
    realtime = realtime or output is not None
    if not realtime:
        refuse_sending(flags)
    options = read_options(flags)
    path = file if os.path.lexists(file) else os.path.expanduser(file)  # Windows' shells leave ~ as it is
    from rtempo.audio.files import open_audio
    from rtempo.audio.pcm import PcmFormat
    from rtempo.cli.streams import tidy_stderr

    with tidy_stderr(), open_audio(path, PcmFormat(**raw) if raw else None) as audio:
        from rtempo.cli.track_file import play_file, print_beats

        for name in raw.keys() - {"encoding"}:
            if raw[name] != (own := getattr(audio, name)):
                flag = "--rate" if name == "sample_rate" else "--channels"
                print(f"rtempo: {flag} is {raw[name]}, but {audio.name} says {own}, which is used", file=sys.stderr)
        if realtime:
            play_file(audio, options, output)
        else:
            print_beats(audio, options)


@click.command()
@click.option("--outputs", is_flag=True, help="List the outputs, for --click and --output.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a device.")
def devices(outputs: bool, as_json: bool) -> None:
    """List the inputs; * marks the default."""
    from rtempo.cli.streams import tidy_stderr

    with tidy_stderr():
        from rtempo.cli.device_list import print_devices

        print_devices("output" if outputs else "input", as_json)


@click.command("compile", short_help="Compile ahead, so that no show has to.")
def compile_ahead() -> None:
    """Compile the tracker for this machine now. Run it after installing or upgrading, as the user who runs the show."""
    from rtempo.cli.streams import compiling
    from rtempo.settings import NOVELTIES
    from rtempo.tracker import Tracker

    with compiling():
        for novelty in NOVELTIES:
            Tracker(48_000, novelty=novelty)
    print("The tracker is compiled.", file=sys.stderr)


@click.command()
def targets() -> None:
    """List the names that --to takes."""
    print(f"{'NAME':14}{'PORT':7}SENDS TO")
    for name, preset in presets().items():
        print(f"{name:14}{preset.get('port', 'yours' if 'message' in preset else '-')!s:7}{preset['about']}")
