"""The folders that the training commands read, and the options that name them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click

from rtempo.errors import MissingExtraError, RtempoError
from training.corpus import Clip, load_folder
from training.store import Store
from training.venue import Venue, load_beatless, load_rooms

FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_REAL_BEATLESS_COPIES = 3  # the recordings are few beside the generated ones


@dataclass(frozen=True)
class Sources:
    music: dict[str, list[Clip]]  # "clips", "songs", "bands" and "generated"
    venue: Venue
    store: Store


def load_sources(store_folder: Path, **folders: Path | None) -> Sources:
    """The folders are named as the options of `with_sources`."""
    store = Store(store_folder)
    kinds = {
        "clips": ("music", True),
        "songs": ("exact", False),
        "bands": ("bands", True),
        "generated": ("generated", False),
    }
    loaded = {
        kind: load_folder(folder, store, tapped=tapped) if (folder := folders[option]) else []
        for kind, (option, tapped) in kinds.items()
    }
    crowd = [clip for clips in loaded.values() for clip in clips if not len(clip.beats)]
    if folders["beatless"]:
        crowd += load_beatless(folders["beatless"], held_back=False) * _REAL_BEATLESS_COPIES
    rooms = load_rooms(folders["rooms"], held_back=False) if folders["rooms"] else []
    music = {kind: [clip for clip in clips if len(clip.beats)] for kind, clips in loaded.items()}
    return Sources(music, Venue(crowd, rooms), store)


def with_sources(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options for the folders, which it passes on to `load_sources`, and plain errors."""

    @click.argument("music", type=FOLDER)
    @click.option("--exact", type=FOLDER, help="Songs at one tempo, whose .beats files already lie on the attacks.")
    @click.option("--bands", type=FOLDER, help="Songs played by bands.")
    @click.option("--generated", type=FOLDER, help="Clips from `python -m training.material`.")
    @click.option("--beatless", type=FOLDER, help="Sound that is not music: applause, talk, weather.")
    @click.option("--rooms", type=FOLDER, help="Impulse responses.")
    @click.option(
        "--store",
        "store_folder",
        default="runs/store",
        type=click.Path(file_okay=False, path_type=Path),
        show_default=True,
        help="Where runs share decoded and altered audio. It may be deleted.",
    )
    @wraps(command)
    def guarded(**options: Any) -> None:
        try:
            command(**options)
        except ModuleNotFoundError as error:
            raise click.ClickException(str(MissingExtraError("Training", "train"))) from error
        except (RtempoError, OSError) as error:
            raise click.ClickException(str(error)) from error

    return guarded
