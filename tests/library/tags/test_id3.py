"""Every byte of an ID3 tag stays, but for the BPM's frame, the padding and the sizes."""

import random
import zlib

import pytest

from rtempo.errors import RtempoError
from tests.library.made_up_tags import id3_frame, id3_tag, id3v1, syncsafe, text_tag, unsynchronised
from tests.library.tags.songs import encoded, mutagen, write

MP3 = encoded("mp3")
TITLE = id3_frame(3, b"TIT2", b"\0A title")
NAMES = {
    2: b"TT2 TP1 TYE COM PIC GEO TST TSP TSA TCP XYZ".split(),
    3: b"TIT2 TPE1 TYER TDRC COMM APIC GEOB PRIV TXXX RVAD POPM XSOP TSA\0".split(),
    4: b"TIT2 TPE1 TYER TDRC COMM APIC GEOB PRIV TXXX RVA2 POPM NCON".split(),
}


def bpm_frame(version, text=b"128"):
    return id3_frame(version, b"TBP" if version == 2 else b"TBPM", b"\0" + text)


def made_up_frame(rng, version, plain_size, is_escaped):
    name = rng.choice(NAMES[version])
    noise = bytes(rng.choices(b"\0\xff\xff\xe0\xfeab\xe9", k=rng.choice([1, 9, 126, 127, 128, 255, 256, 700])))
    data = rng.choice([b"\0May 2019", b"\3Caf\xe9", b"\0", b"\0engkey\0" + noise, b"\1\xff\xfe" + noise, noise])
    flags = rng.choice([0, 0, 0x4000, 0x1000 if version == 4 else 0x2000])
    if version > 2 and rng.random() < 0.15:
        length = syncsafe(len(data)) if version == 4 else len(data).to_bytes(4, "big")
        data, flags = length + zlib.compress(data), flags | (0x09 if version == 4 else 0x80)
    if version == 4 and is_escaped:
        data, flags = unsynchronised(data), flags | 0x02
    return id3_frame(version, name, data, flags, plain_size)


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_made_up_tag_changes_only_by_its_bpm(tmp_path, version):
    path = tmp_path / "a.mp3"
    for seed in range(300):
        rng = random.Random(seed)
        is_escaped, is_extended, has_footer, plain_size = (rng.random() < 0.25 for _ in range(4))
        is_extended, has_footer = is_extended and version > 2, has_footer and version == 4
        frames = [made_up_frame(rng, version, plain_size, is_escaped) for _ in range(rng.randrange(8))]
        frames += frames[: rng.randrange(2)]  # twice the same
        old, place = rng.choice([None, None, b"0", b"", b"99", b"99.50\0"]), rng.randrange(len(frames) + 1)
        padding = 0 if has_footer else rng.choice([0, 1, 9, 10, 13, 14, 15, 1000])
        flags = 0x80 * is_escaped | 0x40 * is_extended | 0x10 * has_footer

        def tag(frames, padding, flags=flags):
            extended = b"\0\0\0\6\1\0" if version == 4 else b"\0\0\0\6\0\0" + padding.to_bytes(4, "big")
            parts = [extended * bool(flags & 0x40), *frames]
            body = b"".join(map(unsynchronised, parts) if flags & 0x80 and version < 4 else parts)
            return id3_tag(version, body + bytes(padding), flags)

        before = tag(frames if old is None else [*frames[:place], bpm_frame(version, old), *frames[place:]], padding)
        rest = MP3 + id3v1() * (bool(frames) and rng.random() < 0.5)
        path.write_bytes(before + rest)
        assert write(path, overwrite=True) == "written", seed

        frames.insert(len(frames) if old is None else place, bpm_frame(version))
        growth = len(bpm_frame(version)) - (0 if old is None else len(bpm_frame(version, old)))
        left = 0 if has_footer else padding - growth if growth <= padding else padding + 256
        assert path.read_bytes() == tag(frames, left) + rest, seed


@pytest.mark.parametrize(
    ("version", "frames"),
    [
        (3, [(b"GEOB", b"\0x\0\0Serato Markers2\0" + cues) for cues in (b"one set", b"another")]),
        (4, [(b"TIT2", b"\3Caf\xe9"), (b"TPE1", b"\3Bj\xf6rk")]),
        (2, [(b"TT2", b"\0The Song"), (b"TST", b"\0Song, The"), (b"TSP", b"\0Band, The")]),
        (4, [(b"TDRC", b"\0May 2019")]),
        (3, [(b"COMM", b"\0eng\0" + text) for text in (b"first", b"second")]),
    ],
    ids=["two sets of cues", "Latin-1 in a UTF-8 frame", "sort names of 2.2", "a date in words", "two comments"],
)
def test_what_a_tag_library_would_drop_stays(tagged, version, frames):
    body = b"".join(id3_frame(version, *frame) for frame in frames)
    after = tagged(id3_tag(version, body + bytes(50)) + MP3)
    assert after == id3_tag(version, (body + bpm_frame(version)).ljust(len(body) + 50, b"\0")) + MP3


@pytest.mark.parametrize(
    "rest",
    [b"MP3ext V3.3b(ansi)", bytes(30) + b"stale", b"APIC\0\0\xff\xff\0\0cut", id3_frame(3, b"TALB", b"")],
    ids=["text as padding", "old bytes in the padding", "a frame that is too long", "an empty frame"],
)
def test_in_an_irregular_tag_the_bpm_comes_first_where_every_reader_gets_to(tagged, rest):
    after = tagged(id3_tag(3, TITLE + rest) + MP3)
    assert (after[10:].startswith(bpm_frame(3) + TITLE + rest), after.endswith(MP3)) == (True, True)


@pytest.mark.parametrize(
    ("tag", "cause"),
    [
        (id3_tag(3, b"\0\0\0\x0a\x80\0" + bytes(8) + TITLE, 0x40), "checksum"),
        (id3_tag(2, b"packed", 0x40), "compressed"),
        (id3_tag(3, TITLE + b"?" + bpm_frame(3, b"90")), "may hold a BPM"),
        (id3_tag(3, id3_frame(3, b"CHAP", b"one\0" + bytes(8) + b"\0\0\1\0\0\0\2\0")), "chapters"),
        (id3_tag(4, id3_frame(4, b"ASPI", bytes(11))), "seek index"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_kept_is_left_alone_and_named(tagged, tag, cause):
    with pytest.raises(RtempoError, match=f"gets no tag.*{cause}"):
        tagged(tag + MP3)


def test_chapters_that_go_by_time_are_no_obstacle(tagged):
    chapter = id3_frame(3, b"CHAP", b"one\0" + bytes(8) + b"\xff" * 8)
    assert chapter + bpm_frame(3) in tagged(id3_tag(3, chapter) + MP3)


@pytest.mark.parametrize(
    "frame",
    [
        id3_frame(4, b"TBPM", b"\1" + "99".encode("utf-16")),
        id3_frame(4, b"TBPM", syncsafe(3) + zlib.compress(b"\x0099"), 0x09),
        id3_frame(4, b"TXXX", unsynchronised(b"\1" + "bpm\0".encode("utf-16") + "99".encode("utf-16")), 0x02),
    ],
    ids=["UTF-16", "compressed", "unsynchronised"],
)
def test_a_bpm_is_seen_however_it_is_stored(tagged, frame):
    assert tagged(before := id3_tag(4, frame) + MP3) == before
    assert frame not in tagged(before, overwrite=True)


def test_a_second_tag_behind_the_first_counts_and_stays(tagged, tmp_path):
    before = text_tag(TIT2=b"new", padding=20) + text_tag(2, TT2=b"old", TBP=b"099") + MP3
    assert tagged(before) == before
    after = text_tag(TIT2=b"new", TBPM=b"128", padding=6) + text_tag(2, TT2=b"old", TBP=b"128") + MP3
    assert tagged(before, overwrite=True) == after
    assert mutagen.File(tmp_path / "song")["TBPM"] == "128"
