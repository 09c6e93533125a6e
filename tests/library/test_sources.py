import os
import shutil
import sys
import unicodedata
from pathlib import Path

import pytest

from rtempo.library.sources import Scan

NAMES = ["Björk/Jóga.mp3", "Björk/100% #1 a+b.flac", "plain.wav"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).touch()


def link(name, target):
    try:
        Path(name).symlink_to(Path(target).absolute(), Path(target).is_dir())
    except OSError:
        pytest.skip("this user may not make links")


def scanned(*paths):
    scan = Scan([Path(path) for path in paths])
    return [Path(os.path.relpath(source.path)).as_posix() for source in scan.sources], scan.problems


def test_a_folder_gives_its_audio_once_in_order_and_counts_the_rest():
    make(*(f"set/{name}" for name in "b.MP3 a.wav a.click.wav ._a.wav x.jpg y.jpg disc/c.flac .trash/d.wav".split()))  # noqa: SIM905
    Path("set/code.ts").write_text("Get = 1")
    Path("empty").mkdir()
    scan = Scan([Path("set"), Path("set/disc/../a.wav"), Path("empty"), Path("set/disc")])
    assert [source.relative.as_posix() for source in scan.sources] == ["a.wav", "b.MP3", "disc/c.flac"]
    assert scan.passed_over() == "passed over 6 files (2 hidden, 2 .jpg, 1 .click.wav, 1 .ts)"
    assert ["empty" in problem for problem in scan.problems] == [True]


def test_endings_that_need_a_decoder_are_taken_or_named(monkeypatch):
    names = [f"a.{ending}" for ending in ("avi", "caf", "m4b", "mkv", "mov", "mp2", "oga", "wv")]
    make(*names)
    monkeypatch.setitem(sys.modules, "av", None)
    monkeypatch.setattr(shutil, "which", lambda _: "ffmpeg")
    assert scanned(".") == (names, [])
    monkeypatch.setattr(shutil, "which", lambda _: None)
    found, (problem,) = scanned(".")
    assert found == ["a.caf", "a.mp2", "a.oga"]
    assert ("5 files" in problem, "[decode]" in problem) == (True, True)


def test_links_are_followed_each_file_once_and_loops_survived():
    make("set/z/a.wav", "elsewhere/b.wav")
    for name, target in ("alias", "set/z"), ("more", "elsewhere"), ("z/loop", "set"), ("z/b.wav", "set/z/a.wav"):
        link(f"set/{name}", target)
    link("set/unplugged", "nowhere")
    assert scanned("set") == (["set/z/a.wav", "set/more/b.wav"], [])
    assert Scan([Path("set")]).passed_over() == "passed over 1 file (1 linked to nothing)"


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_does_not_hold_up_a_scan():
    make("a.wav")
    os.mkfifo("b.wav")
    assert scanned(".") == (["a.wav"], [])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_playlist_in_any_encoding(encoding, line_end):
    make(*NAMES)
    lines = ["#EXTM3U", "", *(line for name in NAMES for line in ("#EXTINF:200,Björk - Jóga", name))]
    Path("set.m3u").write_bytes(line_end.join(lines).encode(encoding))
    assert scanned("set.m3u") == (NAMES, [])


@pytest.mark.parametrize(
    "spelt",
    [
        lambda name: "..\\" + name.replace("/", "\\"),
        lambda name: str(Path(name).absolute()),
        lambda name: Path(name).absolute().as_uri(),
        lambda name: Path(name).absolute().as_uri().replace("file://", "file://localhost"),
        lambda name: Path(name).absolute().as_uri().replace("file://", "file:"),
        lambda name: f"file://{Path(name).absolute()}",
        lambda name: Path(name).absolute().as_uri().replace(Path.cwd().as_uri(), ".."),
        lambda name: unicodedata.normalize("NFD", f"../{name}"),
        lambda name: f'  "../{name}" ',
    ],
    ids=["backslashes", "absolute", "URL", "localhost", "one slash", "unescaped", "escaped", "NFD", "quoted"],
)
def test_entries_as_players_write_them(spelt):
    make(*NAMES, "lists/x")
    Path("lists/set.M3U8").write_text("\n".join(map(spelt, NAMES)), "utf-8")
    found, problems = scanned("lists/set.M3U8")
    assert ([unicodedata.normalize("NFC", name) for name in found], problems) == (NAMES, [])


def test_pls_goes_by_its_numbers():
    make("a=b.mp3", "b.mp3", "c.mp3")
    text = "[playlist]\nFile10=c.mp3\nTitle10=File1=x\nfile2 = b.mp3\nFile1=a=b.mp3\nLength1=-1\nNumberOfEntries=3\n"
    Path("set.pls").write_text(text)
    assert scanned("set.pls") == (["a=b.mp3", "b.mp3", "c.mp3"], [])


def test_urls_and_missing_files_are_reported_and_the_rest_goes_on():
    make("#1 Crush.mp3", "disc/b.mp3")
    entries = (
        "http://me:secret@127.0.0.1:9/live",
        "spotify:track:1",
        "gone.mp3",
        "#1 Crush.mp3",
        "# note",
        "disc",
        "set.m3u",
    )
    Path("set.m3u").write_text("\n".join(entries))
    assert scanned("set.m3u") == (
        ["#1 Crush.mp3", "disc/b.mp3"],
        [
            "'set.m3u', line 1: 'http://127.0.0.1:9/live' is a URL, and was not opened",
            "'set.m3u', line 2: 'spotify:track:1' is a URL, and was not opened",
            "'set.m3u', line 3: no file 'gone.mp3'",
        ],
    )


@pytest.mark.parametrize(
    ("content", "words"), [(b"#EXTM3U\n", "no entries"), (b"RIFF\0\1" * 9, "not a playlist"), (None, "cannot read")]
)
def test_a_bad_playlist_is_named(content, words):
    if content:
        Path("set.m3u").write_bytes(content)
    found, (problem,) = scanned("set.m3u")
    assert (found, words in problem) == ([], True)
