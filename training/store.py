"""Arrays that are slow to make, kept on disk so that runs can share them."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike


class Store:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder

    def get(self, key: str, make: Callable[[], ArrayLike]) -> np.ndarray:
        """The array under `key`, which `make` gives if it is not there yet."""
        path = self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.npy"
        if not path.exists():
            np.save(partial := path.with_suffix(f".{os.getpid()}.npy"), make())
            partial.replace(path)
        return np.load(path)
