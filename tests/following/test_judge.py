"""The judge against a NumPy forward pass, and where its weights come from."""

import numpy as np
import pytest
from scipy.special import expit, softmax

from rtempo import RtempoError
from rtempo.following.cues import CUES
from rtempo.following.judge import JUDGE, PRESENT, WRONG, judge_pulses, load_judge, prepare_judge
from rtempo.following.pulses import PULSES, TICK_FRAMES
from rtempo.hearing.architecture import load_weights
from rtempo.kernels.jit import kernel
from tests.following.scripts import fresh
from tests.signals import drums, grid, track

MUSIC = drums(grid(120, 0.3, 8), 8)


@pytest.mark.parametrize("novelty", ["learned", "flux"])
def test_it_equals_the_numpy_forward_pass_over_the_living_pulses(novelty):
    arrays, (judge, pulses, cues), living = load_judge(novelty), map(fresh, (JUDGE, PULSES, CUES)), [0, 3, 4]
    cues.inputs = np.random.default_rng(0).normal(0.3, 0.3, cues.inputs.shape)
    pulses.each["born_frame"][living] = 1
    prepare_judge(judge, arrays)
    kernel(judge_pulses)(judge, pulses, cues, TICK_FRAMES)

    def dense(name, x):
        return x @ arrays[f"judge.{name}.weight"].T + arrays[f"judge.{name}.bias"]

    own = np.maximum(dense("own", cues.inputs[living].astype(float)), 0)
    logits = dense("head", np.maximum(dense("among", np.hstack([own, np.tile(own.max(axis=0), (3, 1))])), 0))
    assert judge.chances[living] == pytest.approx(softmax(logits[:, :PRESENT], axis=1)[:, :WRONG], rel=1e-3)
    assert judge.presence == pytest.approx(expit(logits[:, PRESENT].mean()), rel=1e-3)


def weights_with(tmp_path, **changes):
    np.savez(tmp_path / "own.npz", format=3, **load_weights() | load_judge("learned") | changes)
    return tmp_path / "own.npz"


def test_a_weights_file_brings_its_own_judge_unless_that_was_for_other_cues(tmp_path):
    deaf = {"judge.head.bias": np.array([0, 0, 0, 0, -1e3])}
    assert track(MUSIC, weights=weights_with(tmp_path, **deaf)) == []
    assert track(MUSIC, weights=weights_with(tmp_path, **deaf, **{"judge.cues": 0})) == track(MUSIC) != []


@pytest.mark.parametrize("bias", [np.zeros(3), np.full(32, np.nan)])
def test_a_broken_judge_is_named(tmp_path, bias):
    with pytest.raises(RtempoError, match=r"judge\.own\.bias"):
        track(MUSIC, weights=weights_with(tmp_path, **{"judge.own.bias": bias}))
