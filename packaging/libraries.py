"""The Python packages of a download: rtempo's dependencies at the versions in versions.txt, less what is never used."""

import sys
import tomllib
from pathlib import Path

from fetching import HERE, ROOT, remove, run

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = ("midi", "plot")  # the others for users are under the GPL
REQUIREMENTS = PROJECT["dependencies"] + [each for name in EXTRAS for each in PROJECT["optional-dependencies"][name]]

_UNUSED = (
    "bin",
    "share",
    "*/tests",
    "*/**/tests",
    "**/*.pyi",
    "**/*.pyx",
    "**/*.px[di]",
    "**/*.[ac]",
    "**/*.cpp",
    "**/*.lib",
    "PIL/_avif.*",
    "pillow.libs/libavif*",
    "matplotlib/mpl-data/sample_data",
    "numba/np/ufunc/*pool.*",  # thread pools
    *(
        f"scipy/{name}"
        for name in ("cluster", "integrate", "interpolate", "io", "odr", "optimize", "signal", "spatial", "stats")
    ),
)


def install_libraries(site: Path, platform: str, python: str) -> None:
    """For a platform and a version of Python as uv names them."""
    run(
        *(sys.executable, "-m", "uv", "pip", "install", "--python", sys.executable, "--target", site),
        *("--python-platform", platform, "--python-version", python, "--only-binary", ":all:"),
        *("--constraints", HERE / "versions.txt", *REQUIREMENTS),
    )
    remove(site, ".lock", *_UNUSED)
    for header in site.rglob("*.h"):
        if not header.name.endswith(".py.h"):  # soundcard reads those as it is imported
            header.unlink()
