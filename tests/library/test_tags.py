import io
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from rtempo.errors import RtempoError
from rtempo.library.batch import Job, run_job
from tests.offline.sounds import clicks, grid
from tests.programs import require

mutagen = pytest.importorskip("mutagen")
from mutagen import id3  # noqa: E402

from rtempo.library import tags  # noqa: E402

RATE = 16_000
SOUND = clicks(grid((8, 120)), 8, RATE)
ID3V1 = b"TAG" + b"Old title".ljust(30, b"\0") + b"Old artist".ljust(94, b"\0") + b"\xff"


def song(folder, name="a.mp3"):
    path = folder / name
    if path.suffix == ".m4a":
        soundfile.write(wav := io.BytesIO(), SOUND, RATE, format="WAV")
        subprocess.run([require("ffmpeg"), "-v", "error", "-i", "-", path], input=wav.getvalue(), check=True)
    else:
        soundfile.write(path, SOUND, RATE, **({"format": "OGG", "subtype": "OPUS"} if name == "a.opus" else {}))
    return path


def write(path, bpm=127.6, overwrite=False):
    return tags.write_bpm(path, bpm, overwrite=overwrite, has_same_audio=lambda _: True)


def texts(path):
    return {
        key: [str(each) for each in getattr(field, "text", field)] for key, field in mutagen.File(path).tags.items()
    }


@pytest.mark.parametrize(
    ("name", "title", "field"),
    [
        *((f"a.{ending}", "TIT2", "TBPM") for ending in ("mp3", "aiff", "wav")),
        *((f"a.{ending}", "title", "bpm") for ending in ("flac", "ogg", "opus")),
        ("a.m4a", "\xa9nam", "tmpo"),
    ],
)
def test_each_format_gets_its_standard_field_and_keeps_the_rest(tmp_path, name, title, field):
    file = mutagen.File(path := song(tmp_path, name))
    file[title] = id3.TIT2(encoding=3, text="Jóga 曲") if title == "TIT2" else "Jóga 曲"
    file.save()
    before, audio = texts(path), name != "a.m4a" and soundfile.read(path)[0]
    outcome = run_job(Job(path, "plp", {}, {}, overwrite=False, write_tags=True))
    assert outcome.summary.bpm == pytest.approx(120, abs=1)
    assert (outcome.problems, outcome.summary.verdicts["tag"]) == ((), "written")
    assert texts(path) == before | {field: [str(round(outcome.summary.bpm))]}
    assert name == "a.m4a" or np.array_equal(soundfile.read(path)[0], audio)
    tagged = path.read_bytes()
    assert (write(path), path.read_bytes()) == ("kept", tagged)
    assert (write(path, overwrite=True), texts(path)[field]) == ("written", ["128"])
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize("version", [3, 4])
def test_an_mp3_keeps_its_tag_version_its_cue_points_and_its_old_tag(tmp_path, version):
    old = id3.ID3()
    old.add(id3.TYER(encoding=0, text="1997") if version == 3 else id3.TDRC(encoding=3, text="1997-09-15"))
    old.add(id3.TPE1(encoding=1, text=["One", "Two"]))
    old.add(id3.GEOB(encoding=0, mime="application/octet-stream", desc="Serato Markers2", data=bytes(range(256))))
    old.add(id3.APIC(encoding=0, mime="image/png", type=3, data=b"\x89PNG" * 999))
    old.add(id3.TBPM(encoding=0, text="0"))
    old.save(path := song(tmp_path), v2_version=version, v23_sep=None)
    path.write_bytes(path.read_bytes() + ID3V1)
    assert write(path) == "written"
    new = id3.ID3(path, translate=False, load_v1=False)
    assert (new.version[1], new.pop("TBPM").text, path.read_bytes()[-128:]) == (version, ["128"], ID3V1)
    assert {key: repr(frame) for key, frame in new.items()} == {k: repr(f) for k, f in old.items() if k != "TBPM"}


def test_a_title_in_the_old_tag_alone_stays_in_sight(tmp_path):
    (path := song(tmp_path)).write_bytes(path.read_bytes() + ID3V1)
    write(path)
    new = id3.ID3(path, load_v1=False)
    assert (new["TIT2"], new["TPE1"], new["TBPM"], path.read_bytes()[-128:]) == (
        "Old title",
        "Old artist",
        "128",
        ID3V1,
    )


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", [(shutil, "copyfile"), (tags, "_save"), (os, "fsync")], ids=lambda step: step[1])
def test_a_full_disk_or_an_interrupt_leaves_the_file_as_it_was(tmp_path, monkeypatch, step, error):
    def fail(*arguments):
        if len(arguments) > 1:
            Path(arguments[1]).write_bytes(b"half")
        raise error

    before = (path := song(tmp_path)).read_bytes()
    monkeypatch.setattr(*step, fail)
    with pytest.raises(RtempoError if isinstance(error, OSError) else KeyboardInterrupt):
        write(path)
    assert (path.read_bytes(), os.listdir(tmp_path)) == (before, ["a.mp3"])


def test_a_file_whose_audio_would_change_is_left_alone(tmp_path):
    data = bytearray((path := song(tmp_path, "a.wav")).read_bytes())
    data[4:8], data[40:44] = (36 + 9000).to_bytes(4, "little"), (9000).to_bytes(4, "little")  # a recorder died
    path.write_bytes(data + b"\1\2" * 9)
    before = path.read_bytes()
    outcome = run_job(Job(path, "plp", {}, {}, overwrite=False, write_tags=True))
    assert outcome.summary.bpm == pytest.approx(120, abs=1)
    assert ("gets no tag" in outcome.problems[0], path.read_bytes()) == (True, before)


def test_what_cannot_take_a_tag_is_named(tmp_path):
    with pytest.raises(RtempoError, match="only MP3"):
        write(song(tmp_path, "a.caf"))
    (path := song(tmp_path)).chmod(0o444)
    with pytest.raises(RtempoError, match="read-only"):
        write(path)


@pytest.mark.skipif(os.name != "posix", reason="needs links and permissions")
def test_a_link_stays_a_link_and_permissions_stay(tmp_path):
    (path := song(tmp_path)).chmod(0o640)
    (link := tmp_path / "link.mp3").symlink_to(path)
    write(link)
    assert (link.is_symlink(), texts(path), path.stat().st_mode & 0o777) == (True, {"TBPM": ["128"]}, 0o640)
