"""An output's threads: they show a failure that it does not report, and wake for a correction."""

import threading
from types import SimpleNamespace

from bench.servers import wait_for
from rtempo import host_clock
from rtempo.audio.demo import demo_blocks
from rtempo.audio.source import PacedSource
from rtempo.live import api, scheduler
from rtempo.live import sender as sender_module
from rtempo.live.sender import Sender
from rtempo.live.show import Show
from rtempo.outputs.base import Needs
from rtempo.settings import Settings
from tests.stage import Player, Recorder, steady


def test_an_error_on_each_beat_is_shown_until_the_beats_leave_again():
    def tick(moment, _):
        if moment.now < 10:
            raise OSError("no buffer space")

    (output := Recorder()).tick = tick
    player = Player(output, steady(30.0))
    assert {player.run(tenths / 10).sender.problem for tenths in range(15, 100)} == {"OSError: no buffer space"}
    assert player.run(15).sender.problem is None


def test_a_call_that_hangs_is_shown_until_it_returns():
    output, answered = Recorder(), threading.Event()
    output.update = lambda _: answered.wait()
    with Show(PacedSource("nothing", 8000, 1, []), [output], Settings(novelty="flux")) as show:
        assert wait_for(lambda: show.overview().targets[0].problem) == "it does not answer"
        answered.set()
        wait_for(lambda: show.overview().targets[0].problem is None)


def test_a_correction_does_not_wait_for_a_sleeping_output(monkeypatch):
    def sleep(_):
        asleep.set()
        ended.wait()

    asleep, ended, output = threading.Event(), threading.Event(), Recorder()
    monkeypatch.setattr(sender_module, "time", SimpleNamespace(sleep=sleep))
    monkeypatch.setattr(scheduler, "LONGEST_WAIT_SECONDS", 60)
    output.update_hz = 1 / 60
    cue = steady(1.0, host_clock.now())  # its first beat is half a minute away
    (sender := Sender(output, lambda: cue)).start()
    asleep.wait()
    cue = cue.followed_by(now := host_clock.now(), steady(120.0, now).timeline)
    sender.rouse()
    try:
        wait_for(lambda: output.ticks, 10)
    finally:
        ended.set()
        sender.close()
    assert output.ticks[0][1] == 1


def test_a_show_rouses_its_outputs_when_it_finds_the_beat(monkeypatch):
    show, roused = Show(PacedSource("music", 8000, 1, demo_blocks(120, 320, 8000)), [], Settings()), []
    monkeypatch.setattr(show.rack, "rouse", lambda: roused.append(show.overview().cue))
    with show:
        wait_for(lambda: roused)
    assert roused[0].timeline.status == "locked"


def test_on_beat_is_always_called_on_the_same_thread(monkeypatch):
    monkeypatch.setattr(api, "open_input", lambda *_: PacedSource("music", 8000, 1, demo_blocks(120, 320, 8000)))
    threads = []
    with api.listen(on_beat=lambda _: threads.append(threading.current_thread())) as show:
        wait_for(lambda: threads)
        while len(threads) < 4:
            show.rack.rouse()
    assert len(set(threads)) == 1


def test_a_show_that_has_ended_has_no_beats_to_give():
    with Show(PacedSource("nothing", 8000, 1, []), [], Settings(novelty="flux")) as show:
        pass
    assert list(show) == []


def test_no_thread_is_left_for_the_first_drop_to_start():
    class Waiting(Recorder):
        name, needs = "waiting", Needs.DROPS

    def threads():
        return {thread.name for thread in threading.enumerate() if thread.name.startswith("rtempo-waiting")}

    (sender := Sender(Waiting(), steady)).start()
    started = threads()
    sender.close()
    assert (started, threads()) == ({"rtempo-waiting", "rtempo-waiting-roused"}, set())
