import mir_eval
import numpy as np
import pytest
import soundfile

from rtempo.library import exports
from rtempo.library.methods import Summary
from rtempo.offline import Segment

BARS = Summary(120, 2, beats=[0.25, 0.75, 1.25, 1.99], beat_in_bar=[3, 1, 2, 3])


def test_mir_eval_reads_the_beats(tmp_path):
    exports.write_beats(BARS, tmp_path / "a.beats")
    assert list(mir_eval.io.load_events(tmp_path / "a.beats")) == BARS.beats


@pytest.mark.parametrize(
    ("summary", "rows"),
    [
        (BARS, [(0.25, 0.25, "0.3"), (0.75, 0.75, "1.1"), (1.25, 1.25, "1.2"), (1.99, 1.99, "1.3")]),
        (Summary(120, 2, beats=[0.5, 1]), [(0.5, 0.5, "1"), (1, 1, "2")]),
        (
            Summary(80, 9, segments=(Segment(0, 4, 80, "A"), Segment(4, 9, None))),
            [(0, 4, "A 80.0 BPM"), (4, 9, "no pulse")],
        ),
        (Summary(97, 9), [(0, 9, "97.0 BPM")]),
    ],
)
def test_audacity_labels(tmp_path, summary, rows):
    exports.write_labels(summary, tmp_path / "a.txt")
    lines = [line.split("\t") for line in (tmp_path / "a.txt").read_text().splitlines()]
    assert [(float(start), float(end), text) for start, end, text in lines] == rows


def test_clicks_lie_over_the_audio_whatever_the_blocks(tmp_path):
    audio = np.tile(np.float32([1, -0.5]), (16_000, 1))

    def mixed(blocks):
        path = tmp_path / f"{blocks}.part"
        path.touch()
        exports.write_click(BARS, np.array_split(audio, blocks), 8000, 2, path)
        return soundfile.read(path)[0]

    added = mixed(1) - exports.MUSIC_GAIN * audio
    np.testing.assert_array_equal(mixed(151), mixed(1))
    np.testing.assert_allclose(added[:, 0], added[:, 1], atol=1e-4)
    sounding = np.flatnonzero(np.abs(added[:, 0]) > 0.01)
    assert sounding[np.diff(sounding, prepend=0) > 100] / 8000 == pytest.approx(BARS.beats, abs=0.001)
    pitches = [np.abs(np.fft.rfft(added[start : start + 320, 0])).argmax() * 25 for start in (2000, 6000)]
    assert pitches == [exports.BEAT_HZ, exports.DOWNBEAT_HZ]
