"""Train the beat network on a folder of audio files, each with a .beats file beside it.

Run it again with the same --run folder to resume. The result is RUN/weights.npz.
"""

from pathlib import Path

import click

from rtempo.errors import MissingExtraError, RtempoError
from training.codec import coded_copies
from training.corpus import load_folder
from training.labelling import load_unlabelled
from training.venue import Venue, load_beatless, load_rooms

STEPS = 34_000
_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_CODED_TAPPED, _CODED_MADE = 4, 25  # one clip in so many is also heard through a codec
_REAL_BEATLESS_COPIES = 3  # the recordings are few beside the made ones


@click.command(help=__doc__)
@click.argument("music", type=_FOLDER)
@click.option("--exact", type=_FOLDER, help="More music, whose .beats files already lie on the attacks.")
@click.option("--unlabelled", type=_FOLDER, help="Music for the model to label.")
@click.option("--beatless", type=_FOLDER, help="Sound that is not music: applause, talk, weather.")
@click.option("--rooms", type=_FOLDER, help="Impulse responses.")
@click.option("--midi", type=_FOLDER, help="MIDI collections to render.")
@click.option("--loops", type=_FOLDER, help="Seamless loops to tile.")
@click.option("--material", default=1.0, type=click.FloatRange(0), help="How much music to make; 0 for none.")
@click.option("--start", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="Weights to start from.")
@click.option("--run", default="runs/default", type=click.Path(file_okay=False, path_type=Path), show_default=True)
@click.option("--steps", default=STEPS, type=click.IntRange(1), show_default=True)
@click.option("--seed", default=0, type=click.IntRange(0), show_default=True)
@click.option("--bfloat16", is_flag=True, help="A third faster on a CPU that has it, and far slower on others.")
def main(
    music: Path,
    exact: Path | None,
    unlabelled: Path | None,
    beatless: Path | None,
    rooms: Path | None,
    midi: Path | None,
    loops: Path | None,
    material: float,
    start: Path | None,
    run: Path,
    steps: int,
    seed: int,
    bfloat16: bool,
) -> None:
    try:
        from training.fit import fit
    except ModuleNotFoundError as error:
        raise click.ClickException(str(MissingExtraError("Training", "train"))) from error
    from training.material import build

    try:
        run.mkdir(parents=True, exist_ok=True)
        tapped, made = load_folder(music, tapped=True), []
        pools = {
            "tapped": tapped + coded_copies(tapped, _CODED_TAPPED),
            "exact": load_folder(exact, tapped=False) if exact else [],
            "model-labelled": load_unlabelled(unlabelled, run / "labels", start) if unlabelled else [],
        }
        if material:
            build(run / "material", midi=midi, loops=loops, seed=seed, scale=material)
            made = load_folder(run / "material", tapped=False)
            made += coded_copies(made, _CODED_MADE)
        crowd = [clip for clip in made if not len(clip.beats)]
        crowd += load_beatless(beatless, held_back=False) * _REAL_BEATLESS_COPIES if beatless else []
        pools |= {"made": [clip for clip in made if len(clip.beats)], "beatless": crowd}
        venue = Venue(crowd, load_rooms(rooms, held_back=False) if rooms else [])
        fit(pools, venue, run, steps=steps, seed=seed, start=start, bfloat16=bfloat16)
    except (RtempoError, OSError) as error:
        raise click.ClickException(str(error)) from error
    print(f"wrote {run / 'weights.npz'}; use it with --weights")


if __name__ == "__main__":
    main()
