"""Print the beats that rtempo sends. Run this, and then: rtempo demo"""

from contextlib import suppress

from pythonosc.dispatcher import Dispatcher
from pythonosc.osc_server import BlockingOSCUDPServer


def on_beat(_address: str, count: int, beat_in_bar: int, bpm: float, confidence: float) -> None:
    print(f"{count:4}  beat {beat_in_bar}  {bpm:.1f} BPM  confidence {confidence:.2f}", flush=True)


dispatcher = Dispatcher()
dispatcher.map("/rtempo/beat", on_beat)
with suppress(KeyboardInterrupt):
    BlockingOSCUDPServer(("127.0.0.1", 9000), dispatcher).serve_forever()
