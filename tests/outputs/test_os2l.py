import json
import socket

from bench.receivers import free_port
from rtempo.endpoints import Endpoint
from rtempo.outputs.os2l import Os2lOutput
from tests.stage import Player, steady


def events(link):
    return json.loads("[" + link.recv(65_536).decode().replace("}{", "},{") + "]")


def test_it_connects_late_reconnects_and_never_sends_a_backlog(caplog):
    port = free_port()
    player = Player(Os2lOutput(Endpoint("127.0.0.1", port)), steady()).run(9.9)
    with socket.create_server(("127.0.0.1", port)) as server:
        player.run(11)
        with server.accept()[0] as link:
            assert events(link) == [
                {"evt": "beat", "change": True, "pos": 20, "bpm": 120.0},
                {"evt": "beat", "change": False, "pos": 21, "bpm": 120.0},
            ]
        player.run(13)
        with server.accept()[0] as link:
            assert [event["pos"] for event in events(link)] == [24, 25]
    player.sender.close()
    assert len(caplog.messages) == 2
    assert "refused" in caplog.messages[0]


def test_bar_lines_fall_on_multiples_of_four_in_a_waltz():
    with socket.create_server(("127.0.0.1", 0)) as server:
        Player(Os2lOutput(Endpoint(*server.getsockname())), steady(beats_per_bar=3)).run(3.5).sender.close()
        with server.accept()[0] as link:
            assert [event["pos"] for event in events(link)] == [0, 1, 2, 4, 5, 6, 8]
