"""The version of rtempo that is installed."""

from functools import cache


@cache
def version() -> str:
    """Such as "0.3.0", or "unknown" for a copy of the source that was never installed."""
    from importlib import metadata  # slow to import

    try:
        return metadata.version("rtempo")
    except metadata.PackageNotFoundError:
        return "unknown"
