"""Train the beat network on a folder of audio files, each with a .beats file beside it.

Run it again with the same --run folder to resume. The result is RUN/weights.npz.
"""

from pathlib import Path

import click

from rtempo.errors import MissingExtraError, RtempoError
from training.corpus import load_folder

STEPS = 34_000
_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command(help=__doc__)
@click.argument("music", type=_FOLDER)
@click.option("--midi", type=_FOLDER, help="MIDI collections to render.")
@click.option("--loops", type=_FOLDER, help="Seamless loops to tile.")
@click.option("--material", default=1.0, type=click.FloatRange(0), help="How much music to make; 0 for none.")
@click.option("--run", default="runs/default", type=click.Path(file_okay=False, path_type=Path), show_default=True)
@click.option("--steps", default=STEPS, type=click.IntRange(1), show_default=True)
@click.option("--seed", default=0, type=click.IntRange(0), show_default=True)
def main(music: Path, midi: Path | None, loops: Path | None, material: float, run: Path, steps: int, seed: int) -> None:
    try:
        from training.fit import fit
    except ModuleNotFoundError as error:
        raise click.ClickException(str(MissingExtraError("Training", "train"))) from error
    from training.material import build

    try:
        recorded, made = load_folder(music, tapped=True), []
        run.mkdir(parents=True, exist_ok=True)
        if material:
            build(run / "material", midi=midi, loops=loops, seed=seed, scale=material)
            made = load_folder(run / "material", tapped=False)
        fit(recorded, made, run, steps=steps, seed=seed)
    except (RtempoError, OSError) as error:
        raise click.ClickException(str(error)) from error
    print(f"wrote {run / 'weights.npz'}; use it with --weights")


if __name__ == "__main__":
    main()
