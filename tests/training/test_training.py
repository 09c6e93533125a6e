"""Reading a user's annotated music, and a very short run of the training command."""

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from rtempo import RtempoError
from rtempo.following.tuning import TUNINGS
from rtempo.hearing import architecture as arch
from rtempo.hearing.arrays import Inputs, Network, Spectra
from tests.signals import RATE, drums, grid, track
from training.__main__ import main
from training.corpus import align_to_attacks, read_beats
from training.measures import TIME
from training.replay import Replay, store_novelty

TRUTH = grid(120, 0.3, 8.8)
MUSIC = drums(TRUTH, 9)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", ["0.5\t1\r\n1.0\t2\r\n", "# beats\n\n 0.5 1\n1;2", "5.0e-01 1.0e+00\n1.0 2.0\n"])
def test_beat_files(tmp_path, text, encoding):
    (tmp_path / "a.beats").write_bytes(text.encode(encoding))
    assert np.array_equal(read_beats(tmp_path / "a.beats"), [[0.5, 1], [1, 2]])


@pytest.mark.parametrize("text", ["0.5\n1,5\n", "2\n1\n", "0.5\nintro\n"])
def test_a_bad_line_is_named(tmp_path, text):
    (tmp_path / "a.beats").write_text(text)
    with pytest.raises(RtempoError, match="line 2"):
        read_beats(tmp_path / "a.beats")


def test_late_taps_are_moved_onto_the_attacks():
    assert align_to_attacks(MUSIC, TRUTH + 0.02) == pytest.approx(TRUTH, abs=0.012)


@pytest.mark.parametrize("novelty", ["learned", "flux"])
def test_tuning_replays_what_the_tracker_does(novelty):
    weights = arch.load_weights() if novelty == "learned" else None
    replayed = Replay(TUNINGS[novelty], weights).beats(store_novelty(Spectra(RATE).process(MUSIC), weights))
    assert replayed[-8:, TIME] == pytest.approx([beat.time for beat in track(MUSIC, novelty=novelty)[-8:]], abs=0.003)


def test_training_is_seeded_resumes_and_writes_weights_that_the_kernels_run(tmp_path):
    torch = pytest.importorskip("torch", reason="training needs the train extra")
    from training.model import Network as TorchNetwork
    from training.model import blank_state

    (music := tmp_path / "music").mkdir()
    soundfile.write(music / "take one.flac", MUSIC, RATE)
    np.savetxt(music / "take one.beats", TRUTH)

    def train(run, steps):
        result = CliRunner().invoke(main, [str(music), "--material=0", f"--run={tmp_path / run}", f"--steps={steps}"])
        assert result.exit_code == 0, result.output
        return result.output, arch.load_weights(tmp_path / run / "weights.npz")

    first, again, (output, longer) = train("a", 2)[1], train("b", 2)[1], train("a", 3)
    assert all(np.array_equal(first[name], again[name]) for name in first)
    assert "resuming after step 2" in output
    assert not np.array_equal(first["gates.weight"], longer["gates.weight"])

    network, inputs = TorchNetwork().eval(), Inputs().process(Spectra(RATE).process(MUSIC))
    network.export(tmp_path / "fresh.npz")
    expected = network(torch.from_numpy(inputs)[None], blank_state(1))[0][0, :, arch.PRESENCE].sigmoid().detach()
    found = Network(arch.load_weights(tmp_path / "fresh.npz")).process(inputs)[:, arch.PRESENCE]
    assert found == pytest.approx(expected.numpy(), abs=2e-4)
    assert np.ptp(found) > 5e-3
