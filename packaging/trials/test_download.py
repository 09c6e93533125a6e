"""The built downloads, used as their users would. The order matters: the first start comes first, and removal last."""

import asyncio
import json
import re
import shutil
import subprocess
import urllib.request

import aiohttp
import numpy as np
import pytest

from bench.harness.receivers import Receiver
from bench.harness.servers import jack_environment, jack_server, running, wait_for
from inside.rtempo_start import PROCESSORS, RUNTIME_URL
from rtempo import host_clock
from rtempo.cli.analyze import _ONLY_FOR, EXPORTS, METHODS, PLOT_SUFFIXES, analyze
from rtempo.extras import LEFT_OUT
from trials.computers import PIPES, Linux, Windows
from trials.conftest import music
from wine import SYSTEM

MOST_BYTES, MOST_SECONDS_TO_PAGE = 110e6, 3.0
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))
SONG = "music/Café 東京.flac"
ANALYZE_OPTIONS = {
    "--min-bpm": [70],
    "--max-bpm": [170],
    "--kernel-seconds": [5],
    "--iterate": [],
    "--classes": [60],
    "--reference-bpm": [70],
    "--weights": ["own.npz"],
    "--beats-per-bar": [5],
    "--grid constant": [],
    **{f"--export {kind}": [] for kind in EXPORTS},
    "--csv": ["tempi.csv"],
    "--output-dir": ["exports"],
    "--overwrite": [],
    "--resume": [],
}


def opened_page(computer):
    """The link that the browser was given, once it answers with the page."""
    [link] = wait_for(lambda: computer.take("opened.log"), 120)
    with DIRECT.open(link, timeout=30) as page:
        assert b"<title>rtempo" in page.read()
    return link


def ask(link, **form):
    """Do on the page's socket what a button of set-up does, once a show is running."""

    async def visit():
        origin = re.match(r"http://[^/]+", link)[0]
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{origin}/live", origin=origin) as page:
            await message_with("tempogram", page)
            await page.send_json({"id": 1, "setup": form})
            return await message_with("reply", page)

    async def message_with(key, page):
        while key not in (message := await page.receive_json()):
            if "pong" not in message:
                await page.send_json({"ping": 0})  # or the server takes the page for frozen
        return message

    answer = asyncio.run(asyncio.wait_for(visit(), 120))
    assert not answer.get("error"), answer
    return answer


def wait_for_beats(rig, bpm):
    def even():
        gaps = np.diff([time for time, values in rig.messages("/rtempo/beat") if abs(values[2] - bpm) < 1][-9:])
        return len(gaps) == 8 and abs(np.median(gaps) - 60 / bpm) < 0.01

    wait_for(even, 90)


def quit_page(computer, link):
    assert len(computer.desktops()) == 1
    ask(link, action="quit")
    wait_for(lambda: not computer.desktops())
    assert computer.log.read_text("utf-8").endswith("rtempo has quit.\n")


def test_the_first_double_click_opens_the_page_in_time(computer):
    start_time = host_clock.now()
    with computer.double_click():
        link = opened_page(computer)
        seconds = host_clock.now() - start_time
        ask(link, action="log")
        print(f"The page came after {seconds:.2f} s, and the tracker ran after {host_clock.now() - start_time:.2f} s.")
        quit_page(computer, link)
    assert link.endswith("#setup")
    assert seconds <= MOST_SECONDS_TO_PAGE or isinstance(computer, Windows)  # Wine says nothing about speed


def test_it_is_small_enough(computer):
    size, unpacked = computer.download.stat().st_size, sum(path.stat().st_size for path in computer.folder.rglob("*"))
    print(f"{computer.download.name} has {size / 1e6:.1f} MB, and {unpacked / 1e6:.0f} MB when unpacked.")
    assert size <= MOST_BYTES


def test_it_holds_only_what_it_may_with_the_notices(computer):
    barred = re.compile(r"msvcp140|ucrtbase|-asio\.dll|libdb-|libjack|libreadline|^(aalink|mutagen|av)\b")
    assert [path for path in computer.folder.rglob("*") if barred.search(path.name)] == []
    notices = (computer.folder / "NOTICES.txt").read_text("utf-8")
    packages = [path.stem.split("-") for path in computer.folder.glob("program/site/*.dist-info")]
    assert len(packages) > 30
    for name, version in packages:
        assert re.search(rf"(?im)^{name.replace('_', '[-_]')} {re.escape(version)}\n=+\n\n\S", notices), name
    for words in "Ross Bencina", "Gary P. Scavone", "GNU LESSER GENERAL PUBLIC LICENSE", "PYTHON SOFTWARE FOUNDATION":
        assert words in notices


def test_a_show_that_is_saved_on_the_page_hears_the_room_at_the_next_double_click(computer, room_bpm):
    with Receiver() as rig:
        with computer.double_click():
            link = opened_page(computer)
            ask(link, action="add", kind="osc", host="127.0.0.1", port=rig.port)
            ask(link, action="save")
            quit_page(computer, link)
        rig.datagrams.clear()
        with computer.double_click():
            link = opened_page(computer)
            wait_for_beats(rig, room_bpm)
            with computer.double_click():
                assert opened_page(computer) == link
                wait_for(lambda: len(computer.desktops()) == 1)
            ask(link, action="scan")  # which takes a second Python
            quit_page(computer, link)
    assert str(rig.port) in computer.show.read_text()


IMPORT_EVERYTHING = """
import importlib, importlib.metadata, rtempo_start
rtempo_start.prepare()
names = sorted(name for name in importlib.metadata.packages_distributions() if name.isidentifier() and name[0] != "_")
print(*[importlib.import_module(name).__name__ for name in names])
"""


def test_every_package_still_imports_after_pruning(computer):
    computer.put(computer.home / "imports.py", IMPORT_EVERYTHING.encode())
    words = list(map(str, [*computer.python_words(), "imports.py"]))
    result = subprocess.run(words, env=computer.env, cwd=computer.home, timeout=600, **PIPES)
    assert result.returncode == 0, result.stderr
    own = {"soundcard"} if isinstance(computer, Windows) else {"jeepney"}
    assert {"numba", "scipy", "sounddevice", "supriya_midi", "wakepy", "ifaddr", *own} < set(result.stdout.split())


def test_the_help_and_the_examples_are_there(computer):
    with computer.double_click():
        link = opened_page(computer)
        with DIRECT.open(re.match(r"http://[^/]+", link)[0] + "/help/receivers.md", timeout=30) as page:
            assert b'id="wled"' in page.read()
        quit_page(computer, link)
    example = (computer.folder / "program/examples/qlcplus.toml").relative_to(computer.home)
    assert "sending to qlcplus" in computer.rtempo("demo", "--config", example, "--duration", 1).stderr


@pytest.mark.parametrize("device", [(), ("--device", "of room"), ("--device", "of room", "--channel", 2)], ids=str)
def test_the_command_line_hears_a_device(computer, room_bpm, device):
    with Receiver() as rig, computer.start(*device, "--osc", rig.port):
        wait_for_beats(rig, room_bpm)


def test_the_command_line_hears_what_the_computer_plays(computer, room_bpm):
    assert "system  (What the computer plays on " in computer.rtempo("devices").stdout
    if isinstance(computer, Linux):
        with Receiver() as rig, computer.start("--device", "system", "--osc", rig.port):
            wait_for_beats(rig, room_bpm)
    else:  # Wine has no loopback, so all but the recording itself is tried
        said = computer.rtempo("--device", "system", "--duration", 20, ends_with=1).stderr
        assert "the output cannot be recorded" in said


def test_the_command_line_hears_a_pipe_and_replays_its_recording(computer):
    words = list(map(str, computer.words("track", "-", "--realtime", "--json", "--record", "recordings")))
    samples = (20_000 * music(128, 12)).astype("<i2").tobytes()
    heard = subprocess.run(words, env=computer.env, cwd=computer.home, input=samples, capture_output=True, timeout=600)
    [recording] = (computer.home / "recordings").iterdir()
    for beats in heard.stdout, computer.rtempo("replay", recording.relative_to(computer.home), "--json").stdout:
        assert json.loads(beats.splitlines()[-1])["bpm"] == pytest.approx(128, abs=1)


@pytest.mark.only("linux")
def test_a_jack_device_with_brackets_in_its_name_is_listed(computer, tmp_path):
    env, name = jack_environment(), "Scarlett 2i2 (3rd Gen)"
    with jack_server(env), running("jack_simple_client", name, env=env, **PIPES):
        wait_for(lambda: f"{name}:output" in subprocess.check_output(["jack_lsp"], env=env, text=True))
        listed = subprocess.check_output([computer.folder / "rtempo", "devices"], env=env | {"HOME": str(tmp_path)})
    assert name in listed.decode()


@pytest.mark.only("linux")
def test_a_double_click_that_cannot_start_says_so_on_the_desktop(computer, tmp_path):
    (tmp_path / "zenity").write_text('#!/bin/sh\necho "$@"\n')
    (tmp_path / "zenity").chmod(0o755)
    alone = shutil.copy(computer.folder / "Start rtempo", tmp_path)
    assert "keep the folder whole" in subprocess.run(alone, env={"PATH": str(tmp_path)}, **PIPES).stdout


@pytest.mark.parametrize("processor", PROCESSORS)
def test_every_way_of_tracking(computer, processor):
    for options in [], ["--novelty", "flux", "--kernel-choice", "strongest", "--channel", 2, "--beats-per-bar", 3]:
        beats = computer.rtempo("track", SONG, "--json", *options, RTEMPO_PROCESSOR=processor).stdout
        assert json.loads(beats.splitlines()[-1])["bpm"] == pytest.approx(128, abs=1)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_with_every_option(computer, method):
    """Each processor's kernels come from the same rehearsal, so one takes the defaults and the other the options."""
    best, oldest = PROCESSORS
    usual = computer.rtempo("analyze", "music", "--method", method, "--json", "--jobs", 1, RTEMPO_PROCESSOR=oldest)
    found = {result["file"][len("music/") :]: result["bpm"] for result in map(json.loads, usual.stdout.splitlines())}
    assert (len(found), found["silent.ogg"]) == (5, None)
    assert np.log2(found["long.mp3"] / 110) == pytest.approx(round(np.log2(found["long.mp3"] / 110)), abs=0.05)

    computer.put(computer.home / "own.npz", (computer.folder / "program/site/rtempo/offline/weights.npz").read_bytes())
    taken = {name: values for name, values in ANALYZE_OPTIONS.items() if method in _ONLY_FOR.get(name, METHODS)}
    options = [word for name, values in taken.items() for word in (*name.split(), *values)]
    picture = f"{method}{PLOT_SUFFIXES[METHODS.index(method) % len(PLOT_SUFFIXES)]}"
    computer.rtempo("analyze", SONG, "--method", method, *options, "--plot", picture, RTEMPO_PROCESSOR=best)
    assert (computer.home / picture).stat().st_size > 10_000
    elsewhere = {"--method", "--json", "--jobs", "--plot", "--write-tags", "paths"}
    assert {each.opts[0] for each in analyze.params} == {name.split()[0] for name in ANALYZE_OPTIONS} | elsewhere


def test_latency_measures_and_draws(computer):
    device = "system" if isinstance(computer, Linux) else "of room"
    computer.rtempo("latency", "--device", device, "--seconds", 12, "--plot")
    assert (computer.home / "latency.png").stat().st_size > 10_000


def test_workers_load_the_kernels_too(computer):
    assert len(computer.rtempo("analyze", "music", "--jobs", 2, "--json").stdout.splitlines()) == 5


def test_a_kernel_that_had_to_be_compiled_would_be_noticed(computer):
    [build] = computer.folder.glob("program/kernels/x86-64-v2/*/offline/plp.*.nbc")
    data = build.read_bytes()
    build.unlink()
    try:
        computer.rtempo("analyze", SONG, "--method", "plp", RTEMPO_PROCESSOR="x86-64-v2")
    finally:
        computer.put(build, data)
    assert build.name.split(".")[1].startswith(computer.take("compiled.log")[0].split()[0])


def test_another_python_s_settings_do_not_reach_it(computer):
    computer.put(computer.home / "numpy.py", b"raise SystemExit('the wrong NumPy')")
    others = {"PYTHONPATH": ".", "PYTHONHOME": "music", "NUMBA_CPU_NAME": "znver1", "SD_ENABLE_ASIO": "1"}
    try:
        computer.rtempo("--duration", 2, **others)
    finally:
        (computer.home / "numpy.py").unlink()


def test_midi_is_there_and_only_lacks_a_port(computer):
    result = computer.rtempo("demo", "--to", "midi://desk", "--duration", 1, ends_with=2)
    assert "no MIDI port 'desk' can be opened" in result.stderr


@pytest.mark.only("linux")
def test_midi_clock_reaches_the_jack_of_a_system_that_has_one(computer, tmp_path):
    env, dump = jack_environment(), tmp_path / "dump"
    demo = (computer.folder / "rtempo", "demo", "--to", "midi://midi-monitor")
    with (
        jack_server(env),
        dump.open("w") as file,
        running("stdbuf", "-oL", "jack_midi_dump", env=env, stdout=file),
    ):
        wait_for(lambda: "midi-monitor" in subprocess.check_output(["jack_lsp"], env=env, text=True))
        with running(*demo, env=env | {"HOME": str(tmp_path)}, **PIPES):
            wait_for(lambda: dump.read_text().count(": f8") > 8 * 24, 60)


def test_what_is_left_out_is_added_as_its_advice_says(computer):
    link = ("demo", "--to", "link", "--duration", 2)  # inside this script's own network
    advice = computer.rtempo(*link, ends_with=1).stderr
    assert "pip install" not in advice
    assert f"/{computer.extras.relative_to(computer.home)}, and start" in advice.replace("\\", "/")
    for package in LEFT_OUT.values():
        computer.put(computer.extras / computer.wheel(package).name, computer.wheel(package).read_bytes())
    computer.rtempo(*link)
    computer.put(computer.home / "tagged.flac", (computer.home / SONG).read_bytes())
    computer.rtempo("analyze", "tagged.flac", "--write-tags")
    assert b"BPM=128" in (computer.home / "tagged.flac").read_bytes()
    computer.put(computer.home / "broken.m4a", b"\0\0\0\x18ftypM4A " + bytes(200))
    assert "needs another decoder" not in computer.rtempo("track", "broken.m4a", ends_with=1).stderr


@pytest.mark.only("windows")
def test_without_microsoft_s_runtime_it_says_where_to_get_it(computer):
    runtime = computer.prefix / SYSTEM / "msvcp140.dll"
    aside = runtime.rename(runtime.with_suffix(".aside"))
    try:
        assert RUNTIME_URL in computer.rtempo("--version", ends_with=1).stderr
    finally:
        aside.rename(runtime)


@pytest.mark.only("windows")
def test_the_start_menu_s_command_line_knows_rtempo(computer):
    assert (computer.menu / "rtempo command line.lnk").exists()
    prompt = rf"C:\users\{computer.USER}\AppData\Local\Programs\rtempo\program\prompt.cmd"
    assert "Usage: rtempo" in computer.wine("cmd", "/c", "call", prompt).stdout


@pytest.mark.only("windows")
def test_the_installer_leaves_a_running_show_alone(computer):
    with computer.double_click():
        link, files = opened_page(computer), set(computer.folder.rglob("*"))
        assert computer.wine(computer.download, "/S").returncode == 3
        assert set(computer.folder.rglob("*")) == files
        quit_page(computer, link)


@pytest.mark.only("windows")
def test_the_installer_leaves_another_program_s_folder_alone(computer):
    computer.put(theirs := computer.prefix / "drive_c/other/program/cues.txt", b"theirs")
    assert computer.wine(computer.download, "/S", r"/D=C:\other").returncode == 4
    assert set(computer.prefix.glob("drive_c/other/**/*")) == {theirs.parent, theirs}


def test_an_upgrade_and_an_uninstall_leave_the_shows_alone(computer, room_bpm):
    beside = (computer.folder if isinstance(computer, Windows) else computer.folder.parent) / "friday.toml"
    outdated = computer.folder / "program/site/outdated.py"
    with Receiver() as rig:
        show = f'# Friday\n[[target]]\nto = "osc://127.0.0.1:{rig.port}"\n'.encode()
        for path in computer.show, beside, outdated:
            computer.put(path, show)
        computer.upgrade()
        assert not outdated.exists()
        with computer.double_click():
            link = opened_page(computer)
            wait_for_beats(rig, room_bpm)
            quit_page(computer, link)
    computer.uninstall()
    assert computer.show.read_bytes() == beside.read_bytes() == show
    assert set(computer.folder.rglob("*")) <= {beside}
    assert list(computer.home.rglob("rtempo*.lnk")) == []
