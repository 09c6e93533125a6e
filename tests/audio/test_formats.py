"""Files that are joined, damaged or cut are read to their end, with every sound at its time, or the user is told."""

import io
import os
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from rtempo import RtempoError
from rtempo.audio.files import open_audio
from rtempo.audio.formats import ffmpeg, ogg, sndfile
from rtempo.audio.formats.sound import DecodeReport, UndecodableError
from rtempo.audio.formats.window import Window
from tests.library.made_up_tags import ape_tag
from tests.programs import require

RATE, SECONDS = 24_000, 10
KINDS = {
    "flac": {"format": "FLAC"},
    "vorbis": {"format": "OGG", "subtype": "VORBIS"},
    "opus": {"format": "OGG", "subtype": "OPUS"},
    "mp3": {"format": "MP3"},
    "wav": {"format": "WAV"},
    "aiff": {"format": "AIFF"},
}
AAC = "-c:a", "aac", "-aac_coder", "fast", "-movflags", "faststart"
ID3V1 = b"TAG" + b"A title".ljust(125, b"\0")


@cache
def sound(rate=RATE):
    """Tones that never repeat, so that any stretch shows its own time. The hiss at first takes many bits."""
    t = np.arange(SECONDS * rate) / rate
    samples = sum(
        0.1 * np.sin(2 * np.pi * (low * t + rise * t**2)) for low, rise in ((200, 31), (1500, -47), (700, 90))
    )
    return (samples + 0.1 * (t < 0.3) * np.random.default_rng(0).standard_normal(len(t))).astype(np.float32)


@cache
def encoded(kind, rate=RATE, channels=1):
    file = io.BytesIO()
    with soundfile.SoundFile(file, "w", rate, channels, **KINDS[kind]) as out:
        for part in np.array_split(np.outer(sound(rate), np.ones(channels)), 40):
            out.write(part)
    return file.getvalue()


def id3(size):
    picture = np.random.default_rng(0).bytes(size)
    return b"ID3\3\0\0" + bytes(size >> 7 * place & 0x7F for place in (3, 2, 1, 0)) + picture


def spoilt(data, place=0.5, share=0.04, noise=True):
    start, size = int(place * len(data)), int(share * len(data))
    return data[:start] + (np.random.default_rng(1).bytes(size) if noise else bytes(size)) + data[start + size :]


@cache
def converted(name, *options):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "source.wav").write_bytes(encoded("wav"))
        subprocess.run([require("ffmpeg"), "-v", "error", "-i", "source.wav", *options, name], check=True, cwd=folder)
        return Path(folder, name).read_bytes()


@pytest.fixture
def decoder(request, monkeypatch):
    """Only PyAV, only the ffmpeg program, or by default neither."""
    chosen = getattr(request, "param", None)

    def choose():
        if chosen == "av":
            pytest.importorskip("av")
        else:
            monkeypatch.setitem(sys.modules, "av", None)
        if chosen == "ffmpeg":
            require("ffmpeg")
        else:
            monkeypatch.setenv("PATH", "")

    return choose


@pytest.fixture
def read(tmp_path, decoder):
    """The samples in mono, their rate, and the warnings."""

    def read(data, *, piped=False):
        path, warnings = tmp_path / "sound", []
        if piped:
            if not hasattr(os, "mkfifo"):
                pytest.skip("needs named pipes")
            os.mkfifo(path)
            threading.Thread(target=path.write_bytes, args=(data,), daemon=True).start()
        else:
            path.write_bytes(data)
        decoder()
        with open_audio(path, warn=warnings.append) as audio:
            return np.concatenate(list(audio.blocks(5000))).mean(axis=1), audio.sample_rate, warnings

    return read


def lateness(samples, rate, *, at=8.0, start=0.0):
    """How much later than it should, the sound of second `at` comes in a recording that begins at `start`."""
    wanted = sound(rate)[round(at * rate) :][: rate // 2]
    near = samples[round((start + at - 1.5) * rate) :][: round(3.5 * rate)]
    return np.argmax(correlate(near, wanted, "valid", "fft")) / rate - 1.5


ANY_DECODER = pytest.mark.parametrize("decoder", ["av", "ffmpeg"], indirect=True)


@pytest.mark.parametrize("kind", KINDS)
def test_a_whole_file_gives_its_samples_and_no_warning(read, kind):
    samples, _, warnings = read(encoded(kind))
    np.testing.assert_allclose(samples, soundfile.read(io.BytesIO(encoded(kind)))[0], atol=1e-5)
    assert warnings == []


def test_tags_around_an_mp3_are_no_loss(read):
    ape = b"APETAGEX\xd0\7\0\0" + (9032).to_bytes(4, "little") + bytes(7) + b"\xa0" + bytes(8 + 9032)
    lyrics = b"LYRICSBEGIN" + b"la " * 3000 + b"009011LYRICS200"
    samples, rate, warnings = read(id3(200_000) + encoded("mp3") + ape + lyrics + ID3V1)
    assert (len(samples), lateness(samples, rate), warnings) == (SECONDS * RATE, 0, [])


@pytest.mark.parametrize("first_byte", [0, 100], ids=["whole", "from within a frame"])
def test_a_variable_bit_rate_without_a_header(read, first_byte):
    data = converted("a.mp3", "-ar", "44100", "-q:a", "2", "-write_xing", "0", "-id3v2_version", "0")
    assert soundfile.info(io.BytesIO(data)).duration < 0.9 * SECONDS
    samples, rate, warnings = read(data[first_byte:])
    assert len(samples) / rate == pytest.approx(SECONDS, abs=0.06)
    assert abs(lateness(samples, rate)) < 0.026  # without the header, nothing tells of the encoder's delay
    assert warnings == []


@pytest.mark.parametrize("second", [(RATE, 1), (16_000, 2)], ids=["alike", "another rate and layout"])
@pytest.mark.parametrize("kind", ["mp3", "vorbis", "opus", "flac"])
def test_joined_files(read, kind, second):
    between = ID3V1 + id3(30_000) if kind == "mp3" else b""
    samples, rate, warnings = read(encoded(kind) + between + encoded(kind, *second))
    assert len(samples) / rate == pytest.approx(2 * SECONDS, abs=0.001)
    assert abs(lateness(samples, rate, start=SECONDS)) < 0.001
    assert warnings == []


def test_an_mp3_that_outlasts_its_header(read):
    data = encoded("mp3")
    samples, rate, warnings = read(data + data[data.index(data[:2], 100) :])
    assert (len(samples) / rate, warnings) == (pytest.approx(2 * SECONDS, abs=0.06), [])


@pytest.mark.parametrize("kind", ["vorbis", "opus"])
def test_a_recording_that_joins_a_broadcast(read, kind):
    pages = list(ogg.pages(Window(io.BufferedReader(io.BytesIO(encoded(kind))))))
    heard = [page for page in pages if page.granule == 0 or page.granule > pages[-1].granule / 2]
    samples, rate, warnings = read(b"".join(page.data for page in heard) + encoded(kind))
    assert 4.5 < (first_seconds := len(samples) / rate - SECONDS) < 7
    assert (lateness(samples, rate, start=first_seconds), warnings) == (pytest.approx(0, abs=0.001), [])


@pytest.mark.parametrize("damage", ["noise", "zeros", "removed", "twice"])
@pytest.mark.parametrize("kind", ["flac", "vorbis", "opus", "mp3"])
def test_damage_keeps_later_times_right(read, kind, damage):
    data = encoded(kind)
    if damage == "removed":
        data = data[: len(data) // 2] + data[int(0.54 * len(data)) :]
    else:
        data = spoilt(spoilt(data, 0.3, 0.01) if damage == "twice" else data, noise=damage != "zeros")
    samples, rate, warnings = read(data)
    assert len(samples) / rate == pytest.approx(SECONDS, abs=0.001)
    assert abs(lateness(samples, rate)) < 0.001
    assert len(warnings) == 1
    assert "damaged at" in warnings[0]


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_file_gives_what_is_there(read, kind):
    samples, rate, warnings = read(encoded(kind)[: int(0.95 * len(encoded(kind)))])
    assert 7.5 < len(samples) / rate < 9.7
    assert abs(lateness(samples, rate, at=7)) < 0.001
    assert len(warnings) == 1
    assert f"cut short at {len(samples) / rate:.1f} s" in warnings[0]


def test_a_cut_wav_in_a_pipe(read):
    assert "cut short at 5.0 s, where 5.0 s are missing" in read(encoded("wav")[: SECONDS * RATE], piped=True)[2][0]


def test_joined_wav_files_are_not_taken_for_one(read):
    samples, _, warnings = read(2 * encoded("wav"))
    assert (len(samples), "second WAV file" in warnings[0]) == (SECONDS * RATE, True)


@pytest.mark.parametrize("decoder", ["av", "ffmpeg", None], indirect=True)
def test_where_libsndfile_gives_up_ffmpeg_goes_on_or_is_asked_for(read, monkeypatch, request):
    def failing(reader):
        yield reader.samplerate, reader.read(3 * RATE, dtype="float32", always_2d=True)
        raise UndecodableError("malformed")

    monkeypatch.setattr(sndfile.Reader, "sounds", failing)
    samples, _, warnings = read(encoded("aiff"))
    if request.node.callspec.params["decoder"]:
        np.testing.assert_allclose(samples, sound(), atol=1e-4)
        assert warnings == []
    else:
        assert len(samples) == 3 * RATE
        assert "nothing after 3.0 s" in warnings[0]
        assert "[decode]" in warnings[0]


@ANY_DECODER
@pytest.mark.parametrize("name", ["a.wv", "a.oga", "a.mkv", "a.mov", "a.avi", "a.wma", "a.mpg"])
def test_other_containers(read, name):
    picture = ["-f", "lavfi", "-i", f"color=s=32x32:r=25:d={SECONDS}"] if name[2:] in ("mov", "avi", "mpg") else []
    samples, rate, warnings = read(converted(name, *picture, *(AAC if name == "a.mov" else ())))
    assert (len(samples) / rate, warnings) == (pytest.approx(SECONDS, abs=0.1), [])
    assert lateness(samples, rate) == pytest.approx(lateness(samples, rate, at=2), abs=0.001)
    assert abs(lateness(samples, rate)) < 0.1  # not every container states its codec's delay


@ANY_DECODER
@pytest.mark.parametrize("name", ["a.m4a", "a.mka"])
def test_damage_in_other_containers(read, name):
    samples, rate, warnings = read(spoilt(converted(name, *AAC), 0.3, noise=False))
    assert lateness(samples, rate) == pytest.approx(lateness(samples, rate, at=1.5), abs=0.002)
    assert len(warnings) == 1


@ANY_DECODER
def test_damage_in_raw_aac_is_estimated_from_its_bytes(read):
    samples, rate, warnings = read(spoilt(converted("a.aac", *AAC[:4]), noise=False))
    assert lateness(samples, rate) == pytest.approx(lateness(samples, rate, at=2), abs=0.05)
    assert "an estimated 0.4" in warnings[0]


@ANY_DECODER
def test_a_cut_m4a(read):
    data = converted("a.m4a", *AAC)
    samples, rate, warnings = read(data[: int(0.8 * len(data))])
    assert (len(samples) / rate, len(warnings)) == (pytest.approx(8, abs=0.5), 1)


@ANY_DECODER
def test_a_film_without_sound_is_named(read):
    data = converted("a.mov", "-f", "lavfi", "-i", "color=s=32x32:d=1", "-an")
    with pytest.raises(RtempoError, match="no sound track"):
        read(data)


@ANY_DECODER
def test_a_script_in_place_of_audio_opens_nothing(read, tmp_path):
    (tmp_path / "other.wav").write_bytes(encoded("wav"))
    with pytest.raises(RtempoError, match="not audio"):
        read(b"ffconcat version 1.0\nfile other.wav\n")


@pytest.mark.parametrize("decoder", ["av", "ffmpeg", None], indirect=True)
@pytest.mark.parametrize("kind", ["flac", "vorbis", "opus", "mp3"])
def test_from_a_pipe(read, kind):
    data = {"flac": encoded(kind), "mp3": id3(99_000) + encoded(kind) + encoded(kind, 16_000, 2)}
    samples, rate, warnings = read(data.get(kind, encoded(kind) + encoded(kind, 16_000, 2)), piped=True)
    assert len(samples) / rate == pytest.approx(SECONDS * (1 if kind == "flac" else 2), abs=0.15)
    assert (lateness(samples, rate), warnings) == (pytest.approx(0, abs=0.001), [])


@ANY_DECODER
@pytest.mark.parametrize("kind", ["flac", "vorbis", "opus", "mp3"])
def test_damage_in_a_pipe(read, kind):
    data = converted("a.mp3", "-b:a", "48k") if kind == "mp3" else encoded(kind)
    samples, rate, warnings = read(spoilt(data), piped=True)
    assert (lateness(samples, rate), len(warnings)) == (pytest.approx(0, abs=0.001), 1)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@ANY_DECODER
@pytest.mark.parametrize("kind", ["flac", "opus", "mp3"])
def test_a_live_pipe_is_heard_before_it_ends(tmp_path, decoder, kind):
    os.mkfifo(path := tmp_path / "pipe")
    heard, was_in_time = threading.Event(), []

    def broadcast():
        with open(path, "wb", 0) as pipe:
            pipe.write(encoded(kind)[: len(encoded(kind)) // 2])
            was_in_time.append(heard.wait(30))

    (sender := threading.Thread(target=broadcast, daemon=True)).start()
    decoder()
    with open_audio(path) as audio:
        assert len(next(audio.blocks(RATE))) == RATE
        heard.set()
    sender.join()
    assert was_in_time == [True]


def test_a_tag_that_is_not_utf_8_does_not_keep_a_file_from_opening(tmp_path):
    pytest.importorskip("av")
    with soundfile.SoundFile(path := tmp_path / "a.wav", "w", 8000, 1) as file:
        file.title = "Cafe"
        file.write(np.zeros(8000))
    path.write_bytes(path.read_bytes().replace(b"Cafe", "Café".encode("cp1252")))
    rate, block = next(ffmpeg.decode(str(path), DecodeReport()))
    assert (rate, block.shape[1]) == (8000, 1)


def flac_cut(*options):
    """A part of the FLAC file, taken without decoding: it keeps the whole's length and frame numbers."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "whole.flac").write_bytes(encoded("flac"))
        command = [require("ffmpeg"), "-v", "error", "-i", "whole.flac", *options, "-c", "copy", "part.flac"]
        subprocess.run(command, check=True, cwd=folder)
        return Path(folder, "part.flac").read_bytes()


def flac_samples(first_frame=0, last_frame=None):
    return soundfile.read(io.BytesIO(encoded("flac")), dtype="float32")[0][
        4096 * first_frame : last_frame and 4096 * last_frame
    ]


@pytest.mark.parametrize("tag", [b"", ID3V1], ids=["bare", "ID3v1"])
@pytest.mark.parametrize(
    ("options", "frames"),
    [("-ss 3", [18]), ("-ss 7", [42]), ("-ss 3 -to 6", [18, 36])],
    ids=["long", "short", "middle"],
)
def test_a_part_copied_out_of_a_flac_file_is_read_as_it_is(read, options, frames, tag):
    samples, _, warnings = read(flac_cut(*options.split()) + tag)
    np.testing.assert_array_equal(samples, flac_samples(*frames))
    assert warnings == []


def test_a_bad_spot_in_such_a_part_keeps_what_follows_in_time(read):
    samples, _, (warning,) = read(spoilt(flac_cut("-ss", "3")))
    assert (len(samples), "damaged at 3." in warning) == (len(flac_samples(18)), True)
    np.testing.assert_array_equal(samples[-RATE:], flac_samples()[-RATE:])


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("tags", [ID3V1, ape_tag(Title=b"x" * 300), ape_tag(Title=b"x") + ID3V1], ids=len)
def test_a_tag_after_a_flac_stream_costs_no_sample(read, tags, copies):
    samples, _, warnings = read(id3(500) + (encoded("flac") + tags) * copies)
    np.testing.assert_array_equal(samples, np.tile(flac_samples(), copies))
    assert warnings == []
