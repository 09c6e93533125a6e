"""Decoded and re-encoded audio, kept on disk so that runs can share it. Its size is bounded by that of the music."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class CachedArray:
    """A stretch of a cached array, read only when it is sliced. All the music together would not fit in memory."""

    path: Path
    span: range

    def __len__(self) -> int:
        return len(self.span)

    def __getitem__(self, part: slice) -> np.ndarray:
        span = self.span[part]
        return np.array(np.load(self.path, mmap_mode="r")[span.start : span.stop : span.step])

    def cropped(self, start: int, end: int) -> "CachedArray":
        return replace(self, span=self.span[start:end])


class Cache:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder

    def get(self, key: str, make: Callable[[], ArrayLike]) -> CachedArray:
        """The one-dimensional array under `key`, which `make` gives if it is not there yet.

        The key must hold a hash of the input and the `code_hash` of whatever makes the array.
        """
        path = self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.npy"
        if not path.exists():
            np.save(partial := path.with_suffix(f".{os.getpid()}.npy"), np.atleast_1d(make()))
            partial.replace(path)
        return CachedArray(path, range(len(np.load(path, mmap_mode="r"))))
