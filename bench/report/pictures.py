"""Take the manual's screenshots and the README's animation from the real page."""

import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile
from PIL import Image

from bench.harness.browser import Page, chromium
from bench.harness.receivers import Receiver, free_port
from bench.harness.servers import ROOT, RTEMPO, enter_own_network, running, serves, wait_for
from rtempo import host_clock

DOCS = ROOT / "docs"
BPM, QLCPLUS_PORT = 124, 7700
ANIMATION_SIZE, ANIMATION_BEATS, ANIMATION_COLOURS = (960, 540), 8, 64
SCREENSHOT_SIZE = 1280, 860
QUIET_SECONDS, QUIET_RATE = 120, 22_050
LINK_PEER = """
import asyncio, aalink
async def join():
    link = aalink.Link(120)
    link.enabled = True
    await asyncio.Event().wait()
asyncio.run(join())
"""


@contextmanager
def open_page(size: tuple[int, int], fragment: str, *command: object, cwd: Path = ROOT) -> Iterator[Page]:
    """The page of that command, with no saved show."""
    port = free_port()
    with tempfile.TemporaryDirectory() as folder, chromium(*size) as browser:
        env = os.environ | {"XDG_CONFIG_HOME": folder}
        with running(*RTEMPO, *command, "--web", port, env=env, cwd=cwd, stderr=subprocess.DEVNULL):
            wait_for(lambda: serves(port), 200)
            yield Page(browser, f"http://127.0.0.1:{port}/{fragment}")


@contextmanager
def open_demo(size: tuple[int, int], fragment: str = "") -> Iterator[Page]:
    """The page of a demo that has found the beat."""
    with open_page(size, fragment, "demo", "--bpm", BPM) as page:
        page.see("#bpm", str(BPM))
        time.sleep(8)  # the charts fill
        yield page


@contextmanager
def open_quiet_stage() -> Iterator[Page]:
    """The page before a song, with a Link peer on the network."""
    with tempfile.TemporaryDirectory() as folder, running(sys.executable, "-c", LINK_PEER):
        hiss = np.random.default_rng(0).normal(0, 0.003, QUIET_SECONDS * QUIET_RATE)
        soundfile.write(Path(folder, "stage.wav"), hiss, QUIET_RATE)
        with open_page(SCREENSHOT_SIZE, "#setup", "track", "stage.wav", "--realtime", cwd=Path(folder)) as page:
            yield page


def screenshot(page: Page) -> Image.Image:
    return Image.open(io.BytesIO(page.browser.get_screenshot_as_png())).convert("RGB")


def save_screenshot(page: Page, name: str) -> None:
    time.sleep(1)
    screenshot(page).quantize(256, Image.Quantize.FASTOCTREE).save(DOCS / name, optimize=True)


def animation() -> None:
    with open_demo(ANIMATION_SIZE) as page:
        frames, times = [], [host_clock.now()]
        while times[-1] < times[0] + ANIMATION_BEATS * 60 / BPM:
            frames.append(page.browser.get_screenshot_as_png())
            times.append(host_clock.now())
    first, *rest = (Image.open(io.BytesIO(each)).convert("RGB").quantize(ANIMATION_COLOURS) for each in frames)
    durations = [round(1000 * (end - start)) for start, end in pairwise(times)]
    first.save(DOCS / "page.gif", save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


def light_show() -> None:
    with Receiver(QLCPLUS_PORT), open_demo(SCREENSHOT_SIZE, "#setup") as page:
        page.choose("#add select", "QLC+")
        page.press("#add button.main")
        page.see("#receivers h3", "QLC+")
        page.press("#receivers [name=extras]")
        page.press(".mapping summary")
        page.press("[name=more]")
        page.choose("fieldset [name=when]", "On each bar")
        page.find("#receivers h3")
        save_screenshot(page, "light-show.png")


def band() -> None:
    with open_quiet_stage() as page:
        page.choose("#add select", "Ableton Link")
        page.press("#add button.main")
        page.see("#receivers h3", "1 peer")
        page.press("#receivers [name=extras]")
        page.choose("#tracking [name=count]", "On")
        page.find("#add")
        save_screenshot(page, "band.png")


if __name__ == "__main__":
    enter_own_network("bench.report.pictures")  # Link multicasts
    animation()
    light_show()
    band()
