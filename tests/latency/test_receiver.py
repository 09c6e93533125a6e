"""The OSC receiver that times beats."""

import time

from pythonosc.udp_client import SimpleUDPClient

from rtempo.latency.receiver import OscReceiver


class Late(OscReceiver):
    """Its thread first runs when the block has been left."""

    def watch(self):
        while not self.closed:
            time.sleep(0.01)
        super().watch()


def test_what_is_waiting_at_the_close_is_still_read():
    with Late() as receiver:
        for address, value in ("/beat", 1), ("/beats", 2), ("/beat", 3):
            SimpleUDPClient("127.0.0.1", receiver.port).send_message(address, value)
    assert [values for _, values in receiver.messages("/beat")] == [[1], [3]]
