"""`rtempo analyze` as a user runs it."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import mido
import mir_eval
import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from rtempo.audio.formats import ffmpeg, sndfile
from rtempo.audio.formats.sound import INSTALL_HINT, UndecodableError
from rtempo.cli.analyze import EXPORTS, METHODS
from rtempo.cli.analyze import analyze as command
from rtempo.errors import MissingExtraError, RtempoError
from rtempo.library import batch, destinations, journal, methods
from tests.offline.sounds import RATE, band, errors, grid
from tests.signals import accented

BEATS = grid((10, 120))
PROGRAM = [sys.executable, "-m", "rtempo", "analyze"]


@pytest.fixture(autouse=True)
def folder(tmp_path, tmp_path_factory, monkeypatch):
    cache = tmp_path_factory.mktemp("cache")
    monkeypatch.setattr(journal, "user_cache_path", lambda *_, **__: cache)
    monkeypatch.chdir(tmp_path)
    soundfile.write("song.wav", band(BEATS, 10) / 2, RATE)
    return tmp_path


def analyze(*arguments, method="plp"):
    return CliRunner().invoke(command, [*arguments, "--method", method, "--jobs", "1"], catch_exceptions=False)


def names():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


def test_the_options_name_every_method_and_export():
    assert tuple(methods.METHODS) == METHODS
    assert tuple(destinations.EXPORT_SUFFIXES) == EXPORTS


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("best", "beats_per_bar beats beat_in_bar downbeats steady"),
        ("plp", "beats tempo_curve"),
        ("cyclic", "segments"),
        ("pairs", "slow_bpm fast_bpm slow_strength candidates"),
        ("separation", "fundamental_bpm slow_bpm fast_bpm beats tempo_curve"),
        ("perceptual", "pte_bpm segments band_bpms"),
    ],
)
def test_json_and_tempo_map_of_each_method(method, keys):
    found = json.loads(analyze("song.wav", "--json", "--min-bpm", "80", "--export", "midi", method=method).stdout)
    assert list(found) == ["file", "method", "bpm", "duration", *keys.split(), "in_range"]
    assert (found["file"], found["method"], found["duration"]) == ("song.wav", method, 10)
    assert found["bpm"] == pytest.approx(120, abs=0.5)
    tempi = [mido.tempo2bpm(each.tempo) for each in mido.MidiFile("song.tempo.mid") if each.type == "set_tempo"]
    assert np.median(tempi) == pytest.approx(120, abs=1)


def test_every_output_at_once():
    exports = [word for kind in EXPORTS for word in ("--export", kind)]
    result = analyze("song.wav", *exports, "--output-dir", "out", "--plot", "out/p.PNG", "--csv", "t.csv")
    assert (result.exit_code, result.stdout.split()[:4]) == (0, ["BPM", "Length", "Beats", "File"])
    np.testing.assert_allclose(mir_eval.io.load_events("out/song.beats"), BEATS, atol=0.02)
    np.testing.assert_allclose(np.loadtxt("out/song.labels.txt")[:, 1], BEATS, atol=0.02)
    assert soundfile.info("out/song.click.wav").frames == 10 * RATE
    assert Path("out/p.PNG").read_bytes().startswith(b"\x89PNG")
    assert Path("t.csv").read_bytes().startswith(b'\xef\xbb\xbf"file","method","bpm"')
    assert len(names()) == 7


def test_a_library_in_two_processes_goes_on_past_bad_files():
    Path("set/Björk").mkdir(parents=True)
    Path("song.wav").rename("set/Björk/a.WAV")
    soundfile.write("set/c.flac", band(grid((10, 140)), 10) / 2, RATE)
    Path("set/b.mp3").write_text("not audio")
    arguments = ["set", "missing.wav", "--method", "plp", "--csv", "-", "--export", "beats", "--output-dir", "out"]
    done = subprocess.run([*PROGRAM, *arguments, "--jobs", "2"], capture_output=True, text=True, timeout=300)
    rows = [(Path(row["file"]).name, round(float(row["bpm"]))) for row in csv.DictReader(done.stdout.splitlines())]
    assert (done.returncode, rows) == (1, [("c.flac", 140), ("a.WAV", 120)])
    bad, missing, total = done.stderr.splitlines()[-3:]
    assert ("b.mp3" in bad, "missing.wav" in missing, "2 of 4" in total) == (True, True, True)
    assert names()[:2] == ["out/Björk/a.beats", "out/c.beats"]


def test_an_existing_file_is_replaced_only_on_request():
    Path("song.beats").write_text("mine")
    result = analyze("song.wav", "--export", "beats", "--export", "labels")
    assert (result.exit_code, Path("song.beats").read_text()) == (1, "mine")
    assert "--overwrite" in result.output
    assert "song.labels.txt" in names()
    assert analyze("song.wav", "--export", "beats", "--overwrite").exit_code == 0
    assert len(np.loadtxt("song.beats")) == len(BEATS)


def test_an_old_table_survives_a_run_without_results():
    Path("t.csv").write_text("mine")
    assert analyze("missing.wav", "--csv", "t.csv", "--overwrite").exit_code == 1
    assert (Path("t.csv").read_text(), names()) == ("mine", ["song.wav", "t.csv"])


def test_silence_is_a_result_and_not_a_fault():
    soundfile.write("quiet.wav", np.zeros(3 * RATE), RATE)
    result = analyze("quiet.wav")
    assert (result.exit_code, result.stdout.splitlines()[1].split()) == (0, ["none", "0:03", "0", "quiet.wav"])


@pytest.mark.parametrize(
    ("arguments", "method", "words"),
    [
        ("--iterate", "cyclic", "--method plp"),
        ("--export click", "pairs", "--method best or plp"),
        ("--grid constant", "plp", "--method best"),
        ("--beats-per-bar 3", "plp", "--method best"),
        ("--beats-per-bar 13", "best", "2 to 12"),
        ("--csv set.m3u --overwrite", "plp", "name of its own"),
        ("--classes 0", "cyclic", "classes is 0"),
        ("--min-bpm 300", "plp", "below"),
        ("--plot song.txt", "plp", ".png"),
        ("--json --csv -", "plp", "both print"),
        ("--output-dir out", "plp", "--export"),
        ("--csv song.wav --overwrite", "plp", "never replaced"),
        ("song.click.wav --export click --overwrite", "plp", "never replaced"),
        ("--csv other.wav --overwrite", "plp", "name of its own"),
        ("--csv . --overwrite", "plp", "folder"),
        ("--csv song.wav/t.csv", "plp", "cannot write"),
    ],
)
def test_what_cannot_work_is_refused_before_any_file_is_written(arguments, method, words):
    with pytest.raises(RtempoError, match=words):
        analyze("song.wav", *arguments.split(), method=method)
    assert names() == ["song.wav"]


@pytest.mark.parametrize(
    ("module", "arguments", "extra"), [("matplotlib", "--plot p.png", "plot"), ("mutagen", "--write-tags", "tags")]
)
def test_a_missing_library_names_the_extra(monkeypatch, module, arguments, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtraError, match=rf"\[{extra}\]"):
        analyze("song.wav", *arguments.split())


def test_a_tempo_outside_the_range_gets_a_word_in_every_form():
    narrow = "song.wav", "--min-bpm", "135", "--max-bpm", "170"
    found = json.loads(analyze(*narrow, "--json").stdout.splitlines()[0])
    assert (found["bpm"], found["in_range"]) == (pytest.approx(120, abs=0.3), False)
    assert "outside the range of 135-170 BPM" in found["warnings"][0]
    result = analyze(*narrow, "--csv", "t.csv")
    assert (result.exit_code, "(outside the range)" in result.stdout) == (0, True)
    assert next(csv.DictReader(Path("t.csv").read_text("utf-8-sig").splitlines()))["in_range"] == "false"


def test_a_damaged_file_gives_its_beats_and_one_warning():
    soundfile.write("song.flac", band(BEATS, 10) / 2, RATE)
    data = bytearray(Path("song.flac").read_bytes())
    data[len(data) // 2 : len(data) // 2 + 200] = bytes(200)
    Path("song.flac").write_bytes(data)
    result = analyze("song.flac", "--json", "--export", "click")
    found = json.loads(result.stdout.splitlines()[0])
    np.testing.assert_allclose(found["beats"], BEATS, atol=0.02)
    assert (result.exit_code, len(found["warnings"]), result.output.count("rtempo: ")) == (0, 1, 1)


def test_a_constant_grid_where_the_track_is_steady_and_a_word_where_not():
    soundfile.write("song.wav", accented(BEATS, (np.arange(len(BEATS)) + 3) % 4 + 1, 10), RATE)
    soundfile.write("ramp.wav", band(grid((14, 110, 135)), 14) / 2, RATE)
    result = analyze("song.wav", "ramp.wav", "--grid", "constant", "--csv", "t.csv", "--export", "beats", method="best")
    song, ramp = csv.DictReader(Path("t.csv").read_text("utf-8-sig").splitlines())
    assert (song["steady"], float(song["bpm"]), song["warnings"]) == ("true", 120, "")
    assert float(song["first_downbeat"]) == pytest.approx(BEATS[1], abs=0.015)
    np.testing.assert_allclose(np.diff(np.loadtxt("song.beats")), 0.5, atol=0.0011)
    assert (ramp["steady"], ramp["first_downbeat"], result.exit_code) == ("false", "", 0)
    assert "'ramp.wav' is not steady" in result.output
    assert np.ptp(np.diff(np.loadtxt("ramp.beats"))) > 0.05


@pytest.mark.parametrize(
    "times",
    [
        grid((20, 120), (26, 90)),
        grid((25, 135), (20, 90)),
        *(grid((60, 124)) - (grid((60, 124)) > 32) * part * 60 / 124 for part in (0.25, 0.5)),
    ],
    ids=["120 to 90", "135 to 90", "a slip of a quarter beat", "an edit of half a beat"],
)
def test_a_track_that_changes_keeps_both_parts_and_is_not_steady(times):
    soundfile.write("changes.wav", band(times, times[-1] + 0.4) / 2, RATE)
    result = analyze("changes.wav", "--grid", "constant", "--json", method="best")
    found = json.loads(result.stdout.splitlines()[0])
    assert (found["steady"], found["first_downbeat"]) == (False, None)
    assert np.count_nonzero(np.abs(errors(found["beats"], times)) > 0.03) <= 8  # two bars about the change
    gaps = np.diff(found["beats"])
    assert [gaps[2:22].mean(), gaps[-22:-2].mean()] == pytest.approx(np.diff(times)[[0, -1]], rel=0.005)


def test_both_tempi_of_a_track_are_stated():
    soundfile.write("step.wav", band(grid((20, 120), (26, 90)), 46) / 2, RATE)
    first, second = json.loads(analyze("step.wav", "--json", method="best").stdout)["tempi"]
    assert (first["bpm"], second["bpm"]) == pytest.approx((120, 90), abs=0.1)
    assert (first["end"], second["start"]) == pytest.approx((20, 20), abs=4)
    assert [line.split()[1:] for line in analyze("step.wav", method="best").stdout.splitlines()[2:]] == [
        ["120", "BPM"],
        ["90", "BPM"],
    ]


@pytest.mark.parametrize("kind", ["flexible", "constant"])
def test_a_given_bar_length_reaches_the_report_and_the_exports(kind):
    times = grid((16, 120))
    places = (np.arange(len(times)) + 3) % 5 + 1  # two beats lead into the first bar
    soundfile.write("five.wav", accented(times, places, 16), RATE)
    exports = "--export", "labels", "--export", "midi"
    found = json.loads(
        analyze("five.wav", "--beats-per-bar", "5", "--grid", kind, "--json", *exports, method="best").stdout
    )
    assert found["beats_per_bar"] == 5
    np.testing.assert_allclose(found["downbeats"], times[places == 1], atol=0.03)
    labels = dict(line.split()[::-2] for line in Path("five.labels.txt").read_text().splitlines())
    assert "1.1 1.2 1.3 1.4 1.5 2.1 2.2" in " ".join(labels)
    assert [float(labels[f"{bar}.1"]) for bar in (1, 6)] == pytest.approx([1.5, 14], abs=0.03)
    assert [each.numerator for each in mido.MidiFile("five.tempo.mid") if each.type == "time_signature"][-1] == 5


def test_tags_go_to_files_that_have_a_tempo():
    mutagen = pytest.importorskip("mutagen")
    soundfile.write("quiet.wav", np.zeros(3 * RATE), RATE)
    quiet = Path("quiet.wav").read_bytes()
    assert "1 written, 0 kept" in analyze(".", "--write-tags").output
    assert (mutagen.File("song.wav")["TBPM"].text, Path("quiet.wav").read_bytes()) == (["120"], quiet)
    assert "0 written, 1 kept" in analyze(".", "--write-tags", "--min-bpm", "180", "--max-bpm", "300").output
    analyze(".", "--write-tags", "--min-bpm", "180", "--max-bpm", "300", "--overwrite")
    assert (mutagen.File("song.wav")["TBPM"].text, names()) == (["240"], ["quiet.wav", "song.wav"])


def test_a_home_folder_and_wildcards_need_no_shell(folder, monkeypatch):
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("USERPROFILE", str(folder))
    Path("song.wav").rename("a [live].wav")
    assert analyze("~/a [live]*.wav", "--csv", "~/t.csv").exit_code == 0
    assert names() == ["a [live].wav", "t.csv"]


@pytest.fixture
def scan(monkeypatch):
    """Scans a folder of a, b and c, and says which were analysed. A Ctrl-C comes when `stop` is reached."""
    Path("set").mkdir()
    for name, bpm in ("a", 100), ("b", 120), ("c", 140):
        soundfile.write(f"set/{name}.wav", band(grid((4, bpm)), 4) / 2, RATE)
    run_job = batch.run_job

    def scan(*more, stop=None):
        analysed = []

        def watched(job, on_read):
            if job.path.stem == stop:
                raise KeyboardInterrupt
            analysed.append(job.path.stem)
            return run_job(job, on_read)

        monkeypatch.setattr(batch, "run_job", watched)
        return analyze("set", "--json", *more), "".join(analysed)

    return scan


def test_an_interrupted_scan_goes_on_and_ends_as_a_whole_one_would(scan):
    outputs = "--csv", "t.csv", "--export", "beats"
    assert scan(*outputs, stop="c")[1] == "ab"
    with open(next(journal.user_cache_path().rglob("*.jsonl")), "a") as file:
        file.write('{"path": "a line that a power cut t')
    resumed, analysed = scan(*outputs)
    assert (resumed.exit_code, analysed, "2 of 3 files are done" in resumed.output) == (0, "c", True)
    assert not list(journal.user_cache_path().rglob("*.jsonl"))
    table = Path("t.csv").read_bytes()
    whole, analysed = scan(*outputs, "--overwrite")
    assert (analysed, Path("t.csv").read_bytes()) == ("abc", table)
    assert [line for line in resumed.stdout.splitlines() if "{" in line] == whole.stdout.splitlines()[:3]


def test_what_has_changed_is_analysed_again(scan):
    scan("--export", "beats", stop="c")
    assert scan("--export", "beats", "--min-bpm", "60", "--output-dir", "out")[1] == "abc"
    Path("set/b.beats").unlink()
    assert scan("--export", "beats", stop="c")[1] == "b"
    soundfile.write("set/a.wav", band(grid((5, 90)), 5) / 2, RATE)
    assert scan("--export", "beats", "--overwrite", stop="c")[1] == "a"
    assert scan("--export", "beats", "--no-resume", "--overwrite")[1] == "abc"


@pytest.mark.parametrize("lacks_decoder", [True, False])
def test_a_file_that_another_decoder_might_finish_is_analysed_again(scan, monkeypatch, lacks_decoder):
    def decode(path, report):
        yield from whole(path, report)
        if Path(path).stem == "a" and lacks_decoder:
            raise UndecodableError("the decoder stopped early")
        report.note(INSTALL_HINT)  # the words of a warning decide nothing

    whole = sndfile.decode
    monkeypatch.setattr(sndfile, "decode", decode)
    monkeypatch.setattr(ffmpeg, "is_installed", lambda: False)
    scan(stop="c")
    assert scan()[1] == ("ac" if lacks_decoder else "c")


def test_a_scan_without_a_cache_folder_says_so_and_goes_on(scan, monkeypatch):
    monkeypatch.setattr(journal, "user_cache_path", lambda *_, **__: Path("song.wav"))
    result, analysed = scan()
    assert (result.exit_code, analysed, result.output.count("cannot go on")) == (0, "abc", 1)


@pytest.mark.skipif(os.name != "posix", reason="needs process groups and named pipes")
def test_ctrl_c_ends_the_workers_and_keeps_the_finished_rows():
    os.mkfifo("stuck.wav")  # nothing is ever written to it, so its worker waits
    arguments = [*PROGRAM, "song.wav", "stuck.wav", "--method", "plp", "--json", "--csv", "t.csv", "--jobs", "2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(arguments, text=True, start_new_session=True, **pipes) as process:
        first = process.stdout.readline()
        os.killpg(process.pid, signal.SIGINT)
        try:
            _, messages = process.communicate(timeout=60)  # the pipes close only once every worker has gone
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    assert json.loads(first)["file"] == "song.wav"
    assert "Traceback" not in messages
    assert [line.split(",")[0] for line in Path("t.csv").read_text("utf-8-sig").splitlines()] == [
        '"file"',
        '"song.wav"',
    ]


def test_the_command_loads_without_numpy():
    code = "import sys, rtempo.cli.analyze; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
