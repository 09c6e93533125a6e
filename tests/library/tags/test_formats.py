"""In each format the BPM changes, and what else the file holds stays and still shows."""

import io
import json
import struct
import subprocess

import pytest

from rtempo.errors import RtempoError
from tests.library.made_up_tags import (
    ape_tag,
    chunk,
    id3v1,
    info_list,
    text_tag,
    vorbis_comment,
    with_blocks,
    with_chunks,
)
from tests.library.tags.songs import encoded, mutagen, texts
from tests.programs import require

MP3, WAV, AIFF, FLAC = map(encoded, ("mp3", "wav", "aiff", "flac"))
ODD_ENTRIES = b"TITLE=Caf\xe9", b"no equals sign", b"K\xc3\xa4y=not ASCII", b"artist=A", b"ARTIST=B", b"TEMPO=Allegro"
PICTURE = b"\x89PNG" + bytes(range(256))


def flac(*entries, padding=100):
    return with_blocks(FLAC, (4, vorbis_comment(*entries)), (2, b"riffdata"), (1, bytes(padding)))


def ogg_pages(data):
    file, pages = io.BytesIO(data), []
    while file.tell() < len(data):
        pages.append(mutagen.ogg.OggPage(file))
        assert pages[-1].write() == data[pages[-1].offset : file.tell()]  # its checksum is right
    return pages


def ogg_packets(data):
    return mutagen.ogg.OggPage.to_packets(ogg_pages(data), strict=True)


def ogg(ending, *entries):
    """With this comment, in pages of 4 kB."""
    data = encoded(ending, *["-c:a", "flac"] * (ending == "oga"))
    file, comment = io.BytesIO(data), vorbis_comment(*entries)
    _, old, *_ = ogg_pages(data)
    packet = {
        "ogg": b"\3vorbis" + comment + b"\1",
        "opus": b"OpusTags" + comment + b"\1 data that must stay",
        "oga": b"\x84" + len(comment).to_bytes(3, "big") + comment,
    }[ending]
    mutagen.ogg.OggPage.replace(file, [old], mutagen.ogg.OggPage.from_packets([packet, *old.packets[1:]]))
    return file.getvalue()


def box(name, *parts):
    return struct.pack(">I", 8 + sum(map(len, parts))) + name + b"".join(parts)


def item(name, value, kind=1):
    return box(name, box(b"data", struct.pack(">II", kind, 0), value))


def free_form(name, value):
    return box(
        b"----", box(b"mean", bytes(4), b"com.apple.iTunes"), box(b"name", bytes(4), name), item(b"----", value)[8:]
    )


def tempo(bpm):
    return item(b"tmpo", bpm.to_bytes(2, "big"), 21)


def m4a(*items, free=None):
    """FFmpeg puts the header last, and the tags last in that, so nothing moves."""
    data = encoded("m4a")
    start, tags = data.rindex(b"moov") - 4, data.rindex(b"udta") - 4
    handler = box(b"hdlr", bytes(8), b"mdirappl", bytes(9))
    meta = box(b"meta", bytes(4), handler, box(b"ilst", *items), box(b"free", bytes(free)) if free else b"")
    return data[:start] + box(b"moov", data[start + 8 : tags], box(b"udta", meta) if items else b"")


def test_a_flac_comment_gains_one_entry_out_of_the_padding(tagged):
    assert tagged(flac(*ODD_ENTRIES)) == flac(*ODD_ENTRIES, b"BPM=128", padding=89)
    assert tagged(flac(*ODD_ENTRIES, padding=3)) == flac(*ODD_ENTRIES, b"BPM=128", padding=3)


def test_a_flac_without_a_comment_gets_one(tagged):
    assert tagged(with_blocks(FLAC)) == with_blocks(FLAC, (4, bytes(4) + b"\1\0\0\0\7\0\0\0BPM=128"))


@pytest.mark.parametrize("ending", ["ogg", "opus", "oga"])
@pytest.mark.parametrize("size", [0, 100_000], ids=["one page", "many pages"])
def test_an_ogg_comment_gains_one_entry_and_every_other_packet_stays(tagged, ending, size):
    entries = *ODD_ENTRIES, b"COVERART=" + b"x" * size
    before, expected = ogg(ending, *entries), ogg(ending, *entries, b"BPM=128")
    after = tagged(before)
    assert ogg_packets(after)[1:] == ogg_packets(expected)[1:]
    assert [page.position for page in ogg_pages(after) if page.position > 0] == [
        page.position for page in ogg_pages(before) if page.position > 0
    ]


def test_only_the_first_link_of_a_chained_ogg_changes(tagged):
    second = encoded("opus")
    assert tagged(ogg("ogg", b"x=" + b"x" * 50_000) + second).endswith(second)


def test_an_mp4_list_gains_one_item_and_keeps_its_order(tagged):
    items = item(b"gnre", b"\0\x12", 0), item(b"\xa9nam", b"Caf\xe9"), item(b"\xa9ART", b"A"), item(b"\xa9ART", b"B")
    assert tagged(m4a(*items, free=100)) == m4a(*items, tempo(128), free=74)
    assert tagged(m4a(*items)) == m4a(*items, tempo(128))
    assert tagged(m4a()) == m4a(tempo(128))


@pytest.mark.parametrize("layout", ["faststart", "frag_keyframe", "empty_moov+default_base_moof"])
def test_an_mp4_whose_audio_moves_still_finds_it(tagged, layout):
    before = encoded("m4a", "-movflags", layout, *["-frag_duration", "500000"] * (layout != "faststart"))
    after = tagged(before)
    assert (texts(after)["tmpo"], len(after)) == (["128"], len(before) + 26)
    if layout != "faststart":  # the index of fragments, whose last entry ends in three bytes of numbers
        place = int.from_bytes(after[after.rindex(b"mfro") - 15 :][:8], "big")
        assert place + 4 == after.rindex(b"moof")


def test_quicktime_keys_are_not_mixed_with_itunes_items(tagged):
    with pytest.raises(RtempoError, match="not of the kind"):
        tagged(encoded("m4a", "-movflags", "use_metadata_tags", "-metadata", "mood=calm"))


@pytest.mark.parametrize("order", ["little", "big"])
def test_an_id3_chunk_grows_between_the_others(tagged, order):
    def file(tag):
        return with_chunks(
            WAV if order == "little" else AIFF, chunk(b"ID3 ", tag, order), chunk(b"cues", b"odd", order)
        )

    assert tagged(file(text_tag(TIT2=b"Odd"))) == file(text_tag(TIT2=b"Odd", TBPM=b"128", padding=256))


def test_a_last_chunk_that_lacks_its_pad_byte_gets_it(tagged):
    after = tagged(with_chunks(WAV, chunk(b"note", b"odd")[:-1]))
    assert after == with_chunks(WAV, chunk(b"note", b"odd"), chunk(b"id3 ", text_tag(TBPM=b"128", padding=256)))


SHOWN = {"TIT2": ["Jóga 曲"], "TPE1": ["Björk"], "TBPM": ["128"]}
TITLE, ARTIST = "Jóga 曲".encode(), "Björk".encode("latin-1")


@pytest.mark.parametrize(
    ("before", "more"),
    [
        (
            with_chunks(WAV, info_list(INAM=TITLE, IART=ARTIST, ICRD=b"1997-09-15", ICMT=b"8A", IKEY=b"warm")),
            {"TDRC": ["1997-09-15"], "COMM::XXX": ["8A"], "TXXX:IKEY": ["warm"]},
        ),
        (with_chunks(WAV, chunk(b"id3 ", text_tag(padding=99)), info_list(INAM=TITLE, IART=ARTIST)), {}),
        (
            with_chunks(
                AIFF, chunk(b"NAME", TITLE, "big"), chunk(b"AUTH", ARTIST, "big"), chunk(b"ANNO", b"8A", "big")
            ),
            {"COMM::XXX": ["8A"]},
        ),
        (
            MP3 + ape_tag(Title=TITLE, Artist="Björk".encode(), Album__Artist=b"A\0B", REPLAYGAIN_TRACK_GAIN=b"-6 dB"),
            {"TPE2": ["A/B"], "TXXX:REPLAYGAIN_TRACK_GAIN": ["-6 dB"]},
        ),
        (
            MP3 + ape_tag(header=False, TITLE=TITLE) + id3v1(b"Joga", ARTIST, 2, 52),
            {"TRCK": ["2"], "TCON": ["Electronic"]},
        ),
    ],
    ids=["RIFF INFO", "INFO and an empty ID3 tag", "AIFF text", "APEv2", "APEv2 and ID3v1"],
)
def test_a_player_that_reads_only_the_id3_tag_still_shows_the_older_ones(tagged, before, more):
    after = tagged(before)
    tag = mutagen.id3.ID3(io.BytesIO(after[after.rindex(b"ID3\3") :]), load_v1=False)
    assert {key: list(map(str, frame.text)) for key, frame in tag.items()} == SHOWN | more
    assert before[before.index(TITLE) :] in after


def test_cover_art_in_an_ape_tag_still_shows(tagged):
    after = tagged(MP3 + ape_tag(**{"Cover Art (Front)": b"front.png\0" + PICTURE}))
    (picture,) = mutagen.id3.ID3(io.BytesIO(after)).getall("APIC")
    assert (picture.type, picture.mime, picture.data) == (3, "image/png", PICTURE)


def test_a_flac_keeps_the_title_of_its_id3_tags_in_sight(tagged):
    after = tagged(with_blocks(FLAC) + id3v1())
    assert (texts(after), after[-128:]) == ({"title": ["Old title"], "artist": ["Old artist"], "bpm": ["128"]}, id3v1())
    with pytest.raises(RtempoError, match="would hide"):
        tagged(text_tag(TIT2=b"Title") + FLAC)


@pytest.mark.parametrize("ending", ["mp3", "wav", "aiff", "flac", "ogg", "opus", "m4a"])
def test_ffprobe_shows_all_that_it_showed_and_the_bpm(tagged, tmp_path, ending):
    def shown(data):
        (path := tmp_path / f"probed.{ending}").write_bytes(data)
        command = [require("ffprobe"), "-v", "error", "-of", "json", "-show_entries", "format_tags:stream_tags", path]
        found = json.loads(subprocess.check_output(command))
        return found["format"].get("tags", {}) | found["streams"][0].get("tags", {})

    before = encoded(ending, "-metadata", "title=Jóga 曲", "-metadata", "comment=8A")
    old, new = shown(before), shown(tagged(before))
    assert "Jóga 曲" in old.values()
    assert old.items() <= new.items()
    assert ending in ("m4a", "wav") or "128" in new.values()  # FFmpeg reads no tmpo, and no ID3 beside INFO


RIVALS = {
    "TXXX:BPM": (text_tag(TXXX=b"BPM\x0099.5", padding=13) + MP3, text_tag(TXXX=b"BPM\x00128", TBPM=b"128") + MP3),
    "TXXX:fBPM": (text_tag(TXXX=b"fBPM\x0099.5", padding=13) + MP3, text_tag(TXXX=b"fBPM\x00128", TBPM=b"128") + MP3),
    "APE": (
        text_tag(TIT2=b"A", padding=14) + MP3 + ape_tag(Bpm=b"99", Album=b"B") + id3v1(),
        text_tag(TIT2=b"A", TBPM=b"128") + MP3 + ape_tag(Bpm=b"128", Album=b"B") + id3v1(),
    ),
    "TEMPO": (flac(b"Tempo=99"), flac(b"Tempo=128", b"BPM=128", padding=88)),
    "ID3 before FLAC": (
        text_tag(TBPM=b"099") + flac(b"a=b"),
        text_tag(TBPM=b"128") + flac(b"a=b", b"BPM=128", padding=89),
    ),
    "IBPM": (
        with_chunks(WAV, info_list(IBPM=b"99.50")),
        with_chunks(WAV, info_list(IBPM=b"128"), chunk(b"id3 ", text_tag(TBPM=b"128", padding=256))),
    ),
}


@pytest.mark.parametrize("field", RIVALS)
def test_a_bpm_in_another_field_counts_and_is_replaced_only_on_request(tagged, field):
    before, after = RIVALS[field]
    assert (tagged(before), tagged(before, overwrite=True), tagged(after, overwrite=True)) == (before, after, after)


def test_so_does_a_free_form_bpm_in_an_mp4(tagged):
    before, after = m4a(free_form(b"BPM", b"99.5")), m4a(free_form(b"BPM", b"128"), tempo(128))
    assert (tagged(before), tagged(before, overwrite=True)) == (before, after)


@pytest.mark.parametrize("zero", [b"0", b"0.00", b""])
def test_zero_is_no_bpm(tagged, zero):
    assert texts(tagged(flac(b"BPM=" + zero))) == {"bpm": ["128"]}
