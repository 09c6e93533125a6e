"""A file is tagged whole or not at all, and stays what it was to the file system."""

import os
import random
from contextlib import suppress

import numpy as np
import pytest
import soundfile

from rtempo.errors import RtempoError
from rtempo.library.batch import Job, run_job
from tests.disk import users
from tests.disk.users import GROUP, GUEST, MEMBER, OWNER, acting_as, needs_root, properties
from tests.library.made_up_tags import ape_tag, info_list, text_tag, with_chunks
from tests.library.tags.songs import encoded, mutagen, texts, write
from tests.signals import RATE, band, drums, grid, pad

from rtempo.library.tags import writing  # isort: skip


def song(folder, name="a.mp3", tag=b""):
    (path := folder / name).write_bytes(tag + encoded(path.suffix[1:]))
    return path


def analysed(path, method="plp", overwrite=False):
    return run_job(Job(path, method, {}, {}, overwrite=overwrite, write_tags=True))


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
    file[title] = mutagen.id3.TIT2(encoding=3, text="Jóga 曲") if title == "TIT2" else "Jóga 曲"
    file.save()
    before, audio = texts(path.read_bytes()), name != "a.m4a" and soundfile.read(path)[0]
    outcome = analysed(path)
    assert outcome.summary.bpm == pytest.approx(120, abs=0.5)
    assert (outcome.problems, outcome.summary.verdicts["tag"]) == ((), "written")
    assert texts(tagged := path.read_bytes()) == before | {field: ["120"]}
    assert name == "a.m4a" or np.array_equal(soundfile.read(path)[0], audio)
    assert (write(path), path.read_bytes()) == ("kept", tagged)
    assert (write(path, overwrite=True), texts(path.read_bytes())[field]) == ("written", ["128"])
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("step", [(writing, "copy_edited"), (os, "fsync"), (os, "replace")], ids=lambda step: step[1])
def test_a_full_disk_or_an_interrupt_leaves_the_file_as_it_was(tmp_path, monkeypatch, step, error):
    def fail(*arguments):
        if len(arguments) == 3:
            arguments[1].write(b"half")
        raise error

    before = (path := song(tmp_path)).read_bytes()
    monkeypatch.setattr(*step, fail)
    with pytest.raises(RtempoError if isinstance(error, OSError) else KeyboardInterrupt):
        write(path)
    assert (path.read_bytes(), os.listdir(tmp_path)) == (before, ["a.mp3"])


def test_what_another_program_saves_meanwhile_wins(tmp_path):
    path = song(tmp_path)
    with pytest.raises(RtempoError, match="meanwhile"):
        writing.write_bpm(path, 128, overwrite=False, has_same_audio=lambda _: path.write_bytes(b"theirs") > 0)
    assert (path.read_bytes(), os.listdir(tmp_path)) == (b"theirs", ["a.mp3"])


def test_a_file_whose_audio_would_change_is_left_alone(tmp_path):
    data = bytearray((path := song(tmp_path, "a.wav")).read_bytes())
    data[4:8], data[40:44] = (36 + 9000).to_bytes(4, "little"), (9000).to_bytes(4, "little")  # a recorder died
    path.write_bytes(data + b"\1\2" * 9)
    before = path.read_bytes()
    outcome = analysed(path)
    assert outcome.summary.bpm == pytest.approx(120, abs=1)
    assert ("gets no tag" in outcome.problems[0], path.read_bytes()) == (True, before)


@pytest.mark.parametrize("ending", ["mp3", "wav", "aiff", "flac", "ogg", "opus", "m4a"])
def test_a_damaged_file_is_tagged_or_refused_in_plain_words(tmp_path, ending):
    whole, path, rng = encoded(ending), tmp_path / "a", random.Random(0)
    if ending == "mp3":
        whole = text_tag(TIT2=b"A", TXXX=b"BPM\x000") + whole + ape_tag(Title=b"A", BPM=b"0")
    elif ending == "wav":
        whole = with_chunks(whole, info_list(INAM=b"A", IBPM=b"0"))
    for _ in range(60):
        data = bytearray(whole[: rng.choice([None, None, rng.randrange(200)])])
        for place in rng.sample(range(-150, 150), 3):
            with suppress(IndexError):
                data[place] = rng.choice([0, 1, 255, rng.randrange(256)])
        path.write_bytes(data)
        try:
            write(path)
        except RtempoError as error:
            assert ("gets no tag" in str(error), path.read_bytes()) == (True, data)
        assert os.listdir(tmp_path) == ["a"]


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
    assert (link.is_symlink(), texts(path.read_bytes())) == (True, {"TBPM": ["128"]})
    assert path.stat().st_mode & 0o777 == 0o640


def test_a_second_hard_link_keeps_the_old_content_and_the_user_is_told(tmp_path):
    os.link(path := song(tmp_path, tag=text_tag(TIT2=b"A", padding=99)), backup := tmp_path / "backup.mp3")
    before = backup.read_bytes(), properties(backup), backup.stat().st_mtime_ns
    (warning,) = analysed(path).summary.warnings
    assert (backup.read_bytes(), properties(backup), backup.stat().st_mtime_ns) == before
    assert ("hard link" in warning, texts(path.read_bytes())["TBPM"], properties(path)) == (True, ["120"], before[1])


@pytest.fixture
def shared():
    """A song in a library of a group, with an attribute, and room in its tag or none."""
    with users.shared_folder() as folder:

        def shared(padding, mode=0o660):
            path = song(folder, tag=text_tag(TIT2=b"A", padding=padding))
            os.chown(path, OWNER, GROUP)
            path.chmod(mode)
            users.set_attribute(path, "user.xdg.tags", b"warm-up")
            return path

        yield shared


@needs_root
@pytest.mark.parametrize(("user", "padding"), [(0, 0), (OWNER, 0), (MEMBER, 99), (GUEST, 99)])
def test_who_may_read_and_write_stays_whoever_tags(shared, user, padding):
    path = shared(padding)
    if user != MEMBER:
        users.let_a_guest_write(path)
    before = properties(path)
    with acting_as(user):
        assert write(path) == "written"
    assert (properties(path), texts(path.read_bytes())["TBPM"], os.listdir(path.parent)) == (before, ["128"], ["a.mp3"])


@needs_root
@pytest.mark.parametrize(
    ("padding", "mode", "links", "cause"),
    [(0, 0o660, 1, "given its owner"), (99, 0o660, 2, "given its owner"), (99, 0o640, 1, "read-only for this user")],
)
def test_another_member_writes_nothing_where_that_cannot_be_kept(shared, padding, mode, links, cause):
    path = shared(padding, mode)
    if links > 1:
        os.link(path, path.with_name("backup.mp3"))
    before = path.read_bytes(), properties(path), path.stat().st_ino, os.listdir(path.parent)
    with acting_as(MEMBER), pytest.raises(RtempoError, match=cause):
        write(path)
    assert (path.read_bytes(), properties(path), path.stat().st_ino, os.listdir(path.parent)) == before


@pytest.mark.parametrize("method", ["best", "plp", "pairs"])
def test_an_album_in_one_file_gets_no_tag_whatever_the_method(tmp_path, method):
    tracks = [drums(grid(bpm, 0.5, 14), 15) for bpm in (100, 124, 140)]
    soundfile.write(path := tmp_path / "album.wav", np.concatenate(tracks), RATE)
    before, outcome = path.read_bytes(), analysed(path, method)
    assert (outcome.problems, outcome.summary.verdicts["tag"], path.read_bytes()) == ((), None, before)
    assert "no one tempo covers most of it" in outcome.summary.warnings[0]


def test_a_drummer_who_speeds_up_after_an_intro_has_one_tempo(tmp_path):
    beats = 8 + np.cumsum(60 / np.linspace(116, 124, 80)) + np.random.default_rng(0).normal(0, 0.008, 80)
    soundfile.write(path := tmp_path / "live.wav", 0.6 * (band(beats, 49) + pad(49)), RATE)
    assert analysed(path, "best").summary.verdicts["tag"] == "written"
    assert int(texts(path.read_bytes())["TBPM"][0]) == pytest.approx(120, abs=2)
