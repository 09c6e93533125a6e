import numpy as np
import pytest

from rtempo.errors import SettingError
from rtempo.offline.blocks import blocks_of, with_margins


@pytest.mark.parametrize("length", [1, 9, 10, 11, 13, 47])
@pytest.mark.parametrize("block", [1, 7, 100])
def test_pieces_are_slices_of_the_padded_stream(length, block):
    stream = np.arange(1, length + 1, dtype=np.float32)
    pieces = with_margins((stream[start : start + block] for start in range(0, length, block)), 10, 3)
    padded = np.pad(stream, 3)
    assert [list(piece) for piece in pieces] == [list(padded[start : start + 16]) for start in range(0, length, 10)]


@pytest.mark.parametrize(
    ("audio", "words"), [("song.wav", "str"), (None, "NoneType"), (np.zeros((2, 300_000)), "transpose")]
)
def test_what_is_not_audio_is_named(audio, words):
    with pytest.raises(SettingError, match=words):
        list(blocks_of(audio, 44_100))
