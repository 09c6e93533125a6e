"""Train the beat network on a folder of audio files, each with a .beats file beside it.

Run it again with the same --run folder to resume. The result is RUN/weights.npz.
"""

from pathlib import Path
from typing import Any

import click

from rtempo.errors import RtempoError
from rtempo.hearing.architecture import NARROW, Shape, load_weights, shape_of
from training.codec import coded_copies
from training.corpus import FOLDS
from training.hearings import Hearings
from training.material import build
from training.sources import FILE, FOLDER, load_sources, with_sources

STEPS = 30_000
SHAPES = {"narrow": NARROW, "wide": Shape(96, 96, 160)}
# Of the frames heard. Charts lean fast, so the songs and the bands together must not outweigh the clips.
SHARES = {"clips": 0.42, "songs": 0.26, "bands": 0.08, "generated": 0.19, "beatless": 0.05}
_CODED = {"clips": 4, "generated": 12}  # one in so many is also heard through the songs' codec


@click.command(help=__doc__)
@with_sources
@click.option("--midi", type=FOLDER, help="MIDI collections to render.")
@click.option("--loops", type=FOLDER, help="Seamless loops to tile.")
@click.option("--material", default=1.0, type=click.FloatRange(0), help="How much to generate, unless --generated.")
@click.option("--unlabelled", type=FOLDER, hidden=True)
@click.option("--start", type=FILE, help="Weights to start from.")
@click.option("--shape", type=click.Choice(list(SHAPES)), help="By default that of --start, or else wide.")
@click.option("--fold", type=click.IntRange(0, FOLDS - 1), help="Leave this fold out, to validate on it.")
@click.option("--run", default="runs/default", type=click.Path(file_okay=False, path_type=Path), show_default=True)
@click.option("--steps", default=STEPS, type=click.IntRange(1), show_default=True)
@click.option("--seed", default=0, type=click.IntRange(0), show_default=True)
@click.option("--bfloat16", is_flag=True, help="Nearly twice as fast on a CPU that has it, and far slower on others.")
def main(
    midi: Path | None,
    loops: Path | None,
    material: float,
    unlabelled: Path | None,
    start: Path | None,
    shape: str | None,
    fold: int | None,
    run: Path,
    steps: int,
    seed: int,
    bfloat16: bool,
    **folders: Any,
) -> None:
    from training.fit import fit
    from training.streams import Pool

    own = shape_of(load_weights(start)) if start else None
    widths = SHAPES[shape] if shape else own or SHAPES["wide"]
    if own and any(before > after for before, after in zip(own, widths, strict=True)):
        raise RtempoError(f"{start} is wider than --shape {shape}; leave --shape out")
    if unlabelled:
        print(f"passing over {unlabelled}: training no longer uses music without labels")
    if start and fold is not None and load_weights(start).get("fold") != fold:
        raise RtempoError(
            f"{start} may have heard fold {fold}, which could then validate nothing; leave one option out"
        )
    run.mkdir(parents=True, exist_ok=True)
    if material and not folders["generated"]:
        folders["generated"] = run / "material"
        build(folders["generated"], midi=midi, loops=loops, seed=seed, scale=material)
    sources = load_sources(**folders)
    pools = {"beatless": Pool(sources.venue.crowd, SHARES["beatless"])}
    for kind, clips in sources.music.items():
        clips = clips + (coded_copies(clips, _CODED[kind], sources.store) if kind in _CODED else [])
        pools[kind] = Pool([clip for clip in clips if clip.fold != fold], SHARES[kind])
    if not pools["clips"].clips:
        raise RtempoError(f"{folders['music']} holds no music with beats" + " outside that fold" * (fold is not None))
    hearings = Hearings(sources.venue, sources.store)
    fit(pools, hearings, run, shape=widths, steps=steps, seed=seed, start=start, fold=fold, bfloat16=bfloat16)
    print(f"wrote {run / 'weights.npz'}; use it with --weights")


if __name__ == "__main__":
    main()
