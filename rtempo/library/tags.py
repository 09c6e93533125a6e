"""The BPM into a file's own tags, through mutagen.

The tag is written to a copy. Only when the copy is on the disk, and has been found to hold the same audio and the
same other tags, does it take the file's place, in one step.
"""

import os
import shutil
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import mutagen
from mutagen import aiff, flac, id3, mp3, mp4, oggflac, oggopus, oggspeex, oggvorbis, wave

from rtempo.errors import RtempoError
from rtempo.library.destinations import stamp, writing

_ID3_KINDS = mp3.MP3, aiff.AIFF, wave.WAVE
_KINDS = *_ID3_KINDS, mp4.MP4, flac.FLAC, oggvorbis.OggVorbis, oggopus.OggOpus, oggflac.OggFLAC, oggspeex.OggSpeex
_ID3V1_BYTES = 128
_MP4_DECIMAL = "----:com.apple.iTunes:BPM"  # some DJ programs keep their value here, and read it first
_FIELDS = ("TBPM", "tmpo", "bpm", _MP4_DECIMAL)


def write_bpm(path: Path, bpm: float, *, overwrite: bool, has_same_audio: Callable[[Path], bool]) -> str:
    """Return "written", or "kept" if the file's own value stands. Whole numbers: ID3 and MP4 define no others."""
    name, path, value = repr(str(path)), Path(os.path.realpath(path)), round(bpm)
    try:
        before, found = stamp(path), mutagen.File(path, options=_KINDS)
        if found is None:
            raise RtempoError(f"{name} gets no tag: only MP3, FLAC, Ogg, Opus, M4A, AIFF and WAV can take one")
        kind = type(found)
        old = _load(kind, path)
        if (values := _bpms(old)) and (not overwrite or values == {str(value)}):
            return "kept"
        if not os.access(path, os.W_OK) or not path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
            raise RtempoError(f"{name} gets no tag: it is read-only")
        with writing(path, overwrite=True) as copy:
            shutil.copyfile(path, copy)
            _save(_load(kind, copy), copy, value)
            new = _load(kind, copy)
            if _bpms(new) != {str(value)} or _others(new) != _others(old) or not has_same_audio(copy):
                raise RtempoError(f"{name} gets no tag: it is irregular, and saving would change more than the BPM")
            _settle(copy, path)
            if stamp(path) != before:
                raise RtempoError(f"{name} gets no tag: another program changed it meanwhile")
    except (mutagen.MutagenError, OSError) as error:
        raise RtempoError(f"{name} gets no tag, and is unchanged: {error}") from error
    return "written"


def _load(kind: Any, path: Path) -> Any:
    """The file's tags in their own version: mutagen would turn ID3v2.3, which many players need, into 2.4."""
    if kind not in _ID3_KINDS:
        return kind(path)
    file = kind(path, translate=False, load_v1=False)
    if file.tags is None and kind is mp3.MP3:
        # A player that finds a new ID3v2 tag no longer looks at the ID3v1 tag, so its fields go along.
        file = kind(path, v2_version=3)
    elif file.tags is not None and file.tags.version < (2, 3):  # 2.2 cannot be written
        file.tags.update_to_v23()
    return file


def _bpms(file: Any) -> set[str]:
    """Some programs write 0 for a tempo that they do not know."""
    values = (value for key, field in _items(file) if key in _FIELDS for value in getattr(field, "text", field))
    texts = {(value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip() for value in values}
    return {text for text in texts if text.strip("0., ")}


def _items(file: Any) -> list[tuple[str, Any]]:
    return list(file.tags.items()) if file.tags is not None else []


def _others(file: Any) -> object:
    """All but the BPM, in a form that compares. mutagen does not write an empty text frame."""
    fields = {key: _plain(field) for key, field in _items(file) if key not in _FIELDS and str(field)}
    return fields, getattr(file, "pictures", None), sorted(getattr(file.tags, "unknown_frames", []))


def _plain(field: Any) -> object:
    if not isinstance(field, id3.Frame):
        return field
    return {name: repr(value) for name, value in vars(field).items() if name != "encoding"}


def _save(file: Any, path: Path, value: int) -> None:
    is_v24 = isinstance(file.tags, id3.ID3) and file.tags.version >= (2, 4)
    if file.tags is None:
        file.add_tags()
    if isinstance(file, mp4.MP4):
        file["tmpo"] = [value]
        if _MP4_DECIMAL in file:
            file[_MP4_DECIMAL] = [mp4.MP4FreeForm(str(value).encode())]
        file.save()
    elif isinstance(file, _ID3_KINDS):
        with open(path, "r+b") as raw:
            raw.seek(max(raw.seek(0, os.SEEK_END) - _ID3V1_BYTES, 0))
            tail = raw.read()
            file.tags.add(id3.TBPM(encoding=id3.Encoding.LATIN1, text=str(value)))
            raw.seek(0)
            file.save(raw, v2_version=4 if is_v24 else 3, v23_sep=None)
            if tail.startswith(b"TAG") and isinstance(file, mp3.MP3):  # mutagen has rewritten it from the other tag
                raw.seek(-_ID3V1_BYTES, os.SEEK_END)
                raw.write(tail)
    else:
        file["BPM"] = str(value)
        file.save()


def _settle(copy: Path, path: Path) -> None:
    """Give the copy the file's owner and permissions, and see it onto the disk. Its new date alerts players."""
    with open(copy, "r+b") as file:
        os.fsync(file.fileno())
    with suppress(OSError):  # some disks have neither owners nor permissions
        if hasattr(os, "chown"):
            os.chown(copy, path.stat().st_uid, path.stat().st_gid)
    with suppress(OSError):
        shutil.copystat(path, copy)
        os.utime(copy)
