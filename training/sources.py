"""The folders that the training commands read, and the options that name them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click

from rtempo.errors import MissingExtraError, RtempoError
from training.cache import Cache
from training.corpus import Clip, load_folder
from training.venue import Venue, load_beatless, load_rooms

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
# Each kind of music: the option that names its folder, and whether people tapped its beats.
KINDS = {
    "clips": ("music", True),
    "party": ("party", False),
    "songs": ("exact", False),
    "bands": ("bands", True),
    "generated": ("generated", False),
}
_REAL_BEATLESS_COPIES = 3  # the recordings are few beside the generated ones


@dataclass(frozen=True)
class Sources:
    music: dict[str, list[Clip]]  # by the keys of KINDS
    venue: Venue
    cache: Cache


def load_sources(cache_folder: Path, most_files: int | None = None, **folders: Path | None) -> Sources:
    """The folders are named as the options of `with_sources`. Of each kind of music, at most `most_files` are read."""
    cache = Cache(cache_folder)
    loaded = {
        kind: load_folder(folder, cache, tapped=tapped, most_files=most_files)
        if (folder := folders.get(option))
        else []
        for kind, (option, tapped) in KINDS.items()
    }
    crowd, rooms = [clip for clips in loaded.values() for clip in clips if not len(clip.beats)], []
    if folder := folders.get("beatless"):
        crowd += load_beatless(folder, held_back=False) * _REAL_BEATLESS_COPIES
    if folder := folders.get("rooms"):
        rooms = load_rooms(folder, held_back=False)
    music = {kind: [clip for clip in clips if len(clip.beats)] for kind, clips in loaded.items()}
    return Sources(music, Venue(crowd, rooms), cache)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn bad input and a missing PyTorch into one line for the command's user."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise click.ClickException(str(MissingExtraError("Training", "train"))) from error
    except (RtempoError, OSError) as error:
        raise click.ClickException(str(error)) from error


cache_option = click.option(
    "--store",
    "cache_folder",
    default="runs/store",
    type=click.Path(file_okay=False, path_type=Path),
    show_default=True,
    help="Where runs share decoded audio. It may be deleted.",
)


def with_sources(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options for the folders, which it passes on to `load_sources`, and plain errors."""

    @click.argument("music", type=FOLDER)
    @click.option("--party", type=FOLDER, help="Mainstream songs, with .beats files or a table named grids.tsv.")
    @click.option("--exact", type=FOLDER, help="Songs at one tempo, whose .beats files already lie on the attacks.")
    @click.option("--bands", type=FOLDER, help="Songs played by bands.")
    @click.option("--generated", type=FOLDER, help="Clips from `python -m training.material`.")
    @click.option("--beatless", type=FOLDER, help="Sound that is not music: applause, talk, weather.")
    @click.option("--rooms", type=FOLDER, help="Impulse responses.")
    @cache_option
    @wraps(command)
    def guarded(**options: Any) -> None:
        with plain_errors():
            command(**options)

    return guarded
