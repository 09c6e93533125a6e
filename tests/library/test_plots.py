import numpy as np
import pytest

from rtempo.library.methods import METHODS
from rtempo.library.plots import draw, save_plot
from rtempo.offline import analyze_plp
from tests.offline.sounds import RATE, band, grid

AUDIO = band(grid((8, 120)), 8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("audio", [AUDIO, np.zeros(10)], ids=["music", "nothing"])
def test_each_method_is_drawn_under_its_name_and_tempo(tmp_path, name, audio):
    result, title = METHODS[name](audio, RATE), r"A$AP \frac $ 東京"
    save_plot(result, len(audio) / RATE, title, tmp_path / "plot", "svg")
    answer = f"{result.bpm:.1f} BPM" if audio is AUDIO else "no pulse"
    assert f"{title}: {answer}" in (tmp_path / "plot").read_text("utf-8")


def test_the_plp_picture_shows_both_passes_with_their_tempo_and_peaks():
    result = analyze_plp(AUDIO, RATE, iterate=True)
    _, first_tempogram, _, _, second_pulse = draw(result, 8, "song").axes
    np.testing.assert_array_equal(first_tempogram.lines[0].get_ydata(), result.first_pass.tempo_curve)
    np.testing.assert_array_equal(second_pulse.lines[1].get_xdata(), result.beats)
