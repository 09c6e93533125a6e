"""The manifest: every file that the packaged weights were trained on, with its hash.

`python -m training.manifest DATA` lists the files under DATA in the format of `sha256sum`.
"""

from pathlib import Path

import click

from rtempo.errors import RtempoError
from training.provenance import file_hash
from training.sources import FOLDER, plain_errors

PACKAGED = Path(__file__).with_name("manifest.sha256")
# The folders of DATA, each with the option of `load_sources` or of `training.material` that takes it.
FOLDERS = {
    "clips": "music",
    "party": "party",
    "songs": "exact",
    "bands": "bands",
    "beatless": "beatless",
    "rooms": "rooms",
    "midi": "midi",
}
_MOST_NAMED = 3


def _files(data: Path) -> dict[str, Path]:
    paths = (path for folder in FOLDERS for path in (data / folder).rglob("*"))
    return {path.relative_to(data).as_posix(): path for path in paths if path.is_file() and path.name[0] != "."}


def write_manifest(data: Path, manifest: Path) -> int:
    """List the files in the folders of `data`, and return how many there are."""
    if not (files := _files(data)):
        raise RtempoError(f"{data} holds no files in folders named {', '.join(FOLDERS)}")
    manifest.write_bytes("".join(f"{file_hash(files[name])}  {name}\n" for name in sorted(files)).encode())
    return len(files)


def check_manifest(data: Path, manifest: Path) -> None:
    """Refuse `data` unless it holds exactly the files that are listed."""
    lines = manifest.read_text("utf-8-sig", "replace").splitlines()
    listed, found = {line[66:]: line[:64] for line in lines if line.strip()}, _files(data)
    faults = {
        "missing": listed.keys() - found.keys(),
        "not listed": found.keys() - listed.keys(),
        "changed": {name for name in listed.keys() & found.keys() if file_hash(found[name]) != listed[name]},
    }
    if any(faults.values()):
        told = "; ".join(
            f"{len(names)} {fault}, such as {', '.join(sorted(names)[:_MOST_NAMED])}"
            for fault, names in faults.items()
            if names
        )
        raise RtempoError(
            f"{data} differs from {manifest} ({told}). "
            "For other music, write a manifest with `python -m training.manifest`, and give it as --manifest."
        )


@click.command(help=__doc__)
@click.argument("data", type=FOLDER)
@click.option("--into", type=click.Path(dir_okay=False, path_type=Path), required=True, help="The file to write.")
def main(data: Path, into: Path) -> None:
    with plain_errors():
        print(f"wrote {into}, which lists {write_manifest(data, into)} files")


if __name__ == "__main__":
    main()
