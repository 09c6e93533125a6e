"""The JACK client "echo": what goes in comes out a known number of seconds later, as through a long cable."""

import sys
import time

import jack
import numpy as np


def main(seconds):
    client = jack.Client("echo", no_start_server=True)
    way_in, way_out = client.inports.register("in"), client.outports.register("out")
    line = np.zeros(round(seconds * client.samplerate), np.float32)

    @client.set_process_callback
    def delay(frames):
        joined = np.concatenate([line, way_in.get_array()])
        way_out.get_array()[:], line[:] = joined[:frames], joined[frames:]

    with client:
        print("running", flush=True)
        time.sleep(600)


if __name__ == "__main__":
    main(float(sys.argv[1]))
