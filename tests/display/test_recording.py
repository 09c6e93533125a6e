"""Saving a report and recording from the page, and errors of the page's server in the log."""

import os
import re
import tomllib
import zipfile

import pytest

from bench.harness.browser import Page, chromium
from bench.harness.receivers import Receiver, free_port
from bench.harness.servers import wait_for
from rtempo.display.web.access import Access
from tests.display.pages import ask, served
from tests.programs import require
from tests.released.printed import objects
from tests.stage import live, rtempo


@pytest.mark.realtime
@pytest.mark.skipif(os.name == "nt", reason="its Downloads folder cannot be moved")
def test_a_report_and_a_recording_from_the_page_can_be_replayed(tmp_path):
    require("chromium")
    cache = os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache"))
    env, port = (
        os.environ | {"HOME": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path), "XDG_CACHE_HOME": cache},
        free_port(),
    )
    with (
        Receiver() as rig,
        live("demo", "--osc", rig.port, "--web", port, env=env),
        chromium(animated=False) as browser,
    ):
        page = Page(browser, f"http://127.0.0.1:{port}/#setup")
        page.press("#record")
        page.see("#record-folder", "Recording in")
        page.see("#status", "LOCKED")
        page.press("[data-control=double]")
        beats = len(rig.messages("/rtempo/beat"))
        page.until(lambda: len(rig.messages("/rtempo/beat")) > beats + 24)
        page.see("#report", "with audio")
        page.press("#report")
        page.see("#reported", "Saved as")
        page.press("#record")
        page.see("#record-folder", "Recordings go to")
    [report], [recording] = tmp_path.glob("Downloads/*.zip"), tmp_path.glob("Documents/rtempo recordings/*")
    with zipfile.ZipFile(report) as files:
        assert re.search(r"rtempo \d.*demo music.*: double", files.read("log.txt").decode(), re.DOTALL)
        assert tomllib.loads(files.read("show.toml").decode())["target"] == [{"to": f"osc://127.0.0.1:{rig.port}"}]
    assert objects(rtempo("replay", report, "--json").stdout)[-1]["bpm"] == pytest.approx(248, abs=2)
    assert rtempo("replay", recording).stdout


def test_a_phone_cannot_ask_for_a_report_and_a_report_holds_no_token(tmp_path, monkeypatch):
    monkeypatch.setattr("rtempo.live.setup.user_downloads_path", lambda: tmp_path / "Downloads")
    with served(tmp_path) as (_, web):
        web.page_state.log.write(f"stage display  http://10.0.0.1:8420/?token={'5f' * 12}\n")
        for form in {"action": "report"}, {"action": "record", "on": True}:
            assert "may not" in ask(web.listener.link, form, X_Forwarded_For="10.0.0.2")["error"]
        assert not (tmp_path / "Downloads").exists()
        path = ask(web.listener.link, {"action": "report"})["note"].removeprefix("Saved as ")
    assert zipfile.ZipFile(path).read("log.txt").decode().endswith("?token=TOKEN\n")


def test_unexpected_errors_are_logged_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("rtempo.live.setup.LOOK_SECONDS", 0.01)
    monkeypatch.setattr("rtempo.live.receivers.Receivers.retry", lambda _: 1 / 0)
    monkeypatch.setattr(Access, "admit", lambda *_: [][0])
    with served(tmp_path) as (setup, web), setup:
        assert [ask(web.listener.link, {}) for _ in range(3)] == [500] * 3
        wait_for(lambda: len(caplog.messages) > 1)
    assert sorted(message.split(": ")[:2] for message in caplog.messages) == [
        ["set-up", "ZeroDivisionError"],
        ["the page", "IndexError"],
    ]
