"""The one way in which a file is written: as a draft beside it, which takes its place in one step once it is whole."""

import os
import secrets
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rtempo.disk.properties import copy_properties

_PATCH_BYTES = 4096  # a disk block: a longer write could be cut off half-way
_CHUNK_BYTES = 1 << 20


class NotKeptError(OSError):
    """A new file could not be given something that the old one has."""


@contextmanager
def drafting(
    path: Path, *, mode: int = 0o666, exact: bool = False, last_check: Callable[[], object] = lambda: None
) -> Iterator[Path]:
    """An empty draft, which becomes `path` if the block ends well. A block that has nothing to write removes it.

    A new file gets `mode`, less the umask. An old one keeps its owner, permissions and attributes, as far as this user
    may set them. With `exact` that is not enough: a change within one block is then made in the file itself, and any
    other raises `NotKeptError`. `last_check` runs when the draft is on the disk, and may raise to call it all off.
    """
    draft = path.with_name(f".rtempo-{secrets.token_hex(6)}.part")
    is_old = os.path.isfile(path) and not os.path.islink(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft.touch(0o600 if is_old else mode, exist_ok=False)  # the old content may be private
    try:
        yield draft
        if not draft.exists():
            return
        with open(draft, "r+b") as file:
            lost = copy_properties(path, draft) if is_old and path.exists() else []
            os.fsync(file.fileno())
        if not (lost and exact):
            last_check()
            os.replace(draft, path)
        elif path.stat().st_nlink == 1 and (patch := _small_change(path, draft)):  # another name may be a backup
            last_check()
            _write_in_place(path, *patch)
        else:
            raise NotKeptError(f"a new file could not be given its {' and '.join(lost)}")
    finally:
        _remove(draft)


def _small_change(path: Path, draft: Path) -> tuple[int, bytes] | None:
    """Where to write which bytes to turn the file into the draft, if its size stays and they are few."""
    if path.stat().st_size != draft.stat().st_size:
        return None
    with open(path, "rb") as old, open(draft, "rb") as new:
        while (before := old.read(_CHUNK_BYTES)) == (after := new.read(_CHUNK_BYTES)) and before:
            pass
        same = next((n for n, pair in enumerate(zip(before, after, strict=False)) if pair[0] != pair[1]), 0)
        start = new.seek(old.seek(same - len(before), os.SEEK_CUR))
        before, patch = old.read(_PATCH_BYTES), new.read(_PATCH_BYTES)
        while chunk := old.read(_CHUNK_BYTES):
            if chunk != new.read(_CHUNK_BYTES):
                return None
    while patch and patch[-1] == before[len(patch) - 1]:
        patch = patch[:-1]
    return start, patch


def _write_in_place(path: Path, start: int, patch: bytes) -> None:
    with open(path, "r+b") as file:
        file.seek(start)
        file.write(patch)
        file.flush()
        os.fsync(file.fileno())


def _remove(draft: Path) -> None:
    with suppress(OSError):
        draft.chmod(stat.S_IRUSR | stat.S_IWUSR)  # Windows removes no read-only file
    with suppress(OSError):
        draft.unlink()
