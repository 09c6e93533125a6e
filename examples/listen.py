"""Print each beat of the default input at its moment, until Ctrl-C."""

from contextlib import suppress

import rtempo

with suppress(KeyboardInterrupt), rtempo.listen() as show:
    for beat in show:
        print(f"beat {beat.beat_in_bar}  {beat.bpm:.1f} BPM", flush=True)
