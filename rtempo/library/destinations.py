"""Which files are analysed, what their exports are called, and writing those without harming anything."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from rtempo.errors import RtempoError

AUDIO_SUFFIXES = frozenset(
    ".aac .aif .aifc .aiff .au .caf .flac .m4a .mka .mp3 .mp4 .oga .ogg .opus .rf64 .w64 .wav .wave .webm .wma".split()  # noqa: SIM905
)
EXPORT_SUFFIXES = {"beats": ".beats", "labels": ".labels.txt", "midi": ".tempo.mid", "click": ".click.wav"}


@dataclass(frozen=True, slots=True)
class Source:
    """A file to analyse, and its path below the folder that was named (its bare name, if it was named itself)."""

    path: Path
    relative: Path


def identity(path: Path) -> object:
    """Equal for two paths to one file, through links or in another case."""
    with suppress(OSError):
        status = path.stat()
        if status.st_ino:
            return status.st_dev, status.st_ino
    return os.path.realpath(path)


def find_sources(paths: Sequence[Path]) -> tuple[list[Source], list[str]]:
    """The named files and the audio below the named folders, each once; and a line for each folder that failed."""
    sources: dict[object, Source] = {}
    problems: list[str] = []
    for path in paths:
        found = [Source(path, Path(path.name))]
        if os.path.isdir(path):
            known = len(problems)
            found = [Source(each, each.relative_to(path)) for each in _audio_below(path, problems)]
            if not found and len(problems) == known:
                problems.append(f"no audio files in {str(path)!r}; name a file itself if its ending is unusual")
        for source in found:
            sources.setdefault(identity(source.path), source)
    return list(sources.values()), problems


def _audio_below(top: Path, problems: list[str]) -> Iterator[Path]:
    def report(error: OSError) -> None:
        problems.append(f"cannot read the folder {error.filename!r}: {error.strerror}")

    for folder, folders, names in os.walk(top, onerror=report):
        # Hidden names include the "._song.wav" that macOS leaves on other disks.
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            is_ours = name.endswith(EXPORT_SUFFIXES["click"])
            if Path(name).suffix.lower() in AUDIO_SUFFIXES and not name.startswith(".") and not is_ours:
                yield Path(folder, name)


def export_stems(sources: Sequence[Source], folder: Path | None) -> list[Path]:
    """Each source's exports without their ending: beside it, or below `folder`."""
    return _distinct([folder / source.relative if folder else source.path for source in sources])


def plot_paths(sources: Sequence[Source], plot: Path) -> list[Path]:
    """`plot` for one source; for several, its name with each source's added."""
    if len(sources) == 1:
        return [plot]
    stems = _distinct([Path(source.path.name) for source in sources])
    return [plot.with_name(f"{plot.stem}-{stem}{plot.suffix}") for stem in stems]


def _distinct(paths: list[Path]) -> list[Path]:
    """The paths without their endings. Where two would be one, the later keeps its ending, or gets a number."""
    taken, stems = set(), []
    for path in paths:
        for name in chain([path.stem, path.name], (f"{path.stem}-{number}" for number in count(2))):
            # Some disks ignore case.
            if (key := (os.path.realpath(path.parent), name.casefold())) not in taken:
                taken.add(key)
                stems.append(path.parent / name)
                break
    return stems


def check_free(path: Path, overwrite: bool) -> None:
    """Refuse to replace a file unasked, and ever to replace what is not a plain file."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise RtempoError(f"cannot write {str(path)!r}: it is a folder or a device; choose another name")
    if os.path.lexists(path) and not overwrite:
        raise RtempoError(f"{str(path)!r} exists and was left as it is; add --overwrite to replace it")


@contextmanager
def writing(path: Path, overwrite: bool) -> Iterator[Path]:
    """A temporary file that becomes `path` once the block ends well, so that nobody meets half a file.

    A block that has nothing to write removes it.
    """
    check_free(path, overwrite)
    partial = path.with_name(f".rtempo-{secrets.token_hex(6)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.touch(exist_ok=False)
        yield partial
        if partial.exists():
            check_free(path, overwrite)
            partial.replace(path)
    except OSError as error:
        raise RtempoError(f"cannot write {str(path)!r}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()
