"""The training loop, with checkpoints and validation."""

import copy
import os
import time
from pathlib import Path

import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from rtempo.errors import RtempoError
from rtempo.hearing.architecture import load_weights
from rtempo.hearing.arrays import Inputs, Spectra
from training.corpus import RATE, Clip
from training.model import Network, blank_state
from training.muon import Muon
from training.objective import WEIGHTS, losses, targets
from training.streams import Streams
from training.venue import Venue

BATCH = 16
LEARNING_RATE = 1.5e-3  # after the warm-up it falls in a straight line to zero
GOING_ON_SHARE = 0.55  # of that rate, for weights that have already been trained
WEIGHT_DECAY = 0.1
WARM_UP_STEPS = 100
AVERAGE_DECAY = 0.998
CHECKPOINT_STEPS = 500
START_SHARE = 0.2  # of the weights that a run went on from, kept in its result: it then forgets less
LATE_SHARE = 0.25  # the result is the mean of the checkpoints in this last part, which validates better than the last


def fit(
    pools: dict[str, list[Clip]], venue: Venue, run: Path, *, steps: int, seed: int, start: Path | None, bfloat16: bool
) -> None:
    """Train for `steps` steps and write `run/weights.npz`: on from the checkpoint in `run`, or else from `start`."""
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    network = Network()
    if start is not None:
        network.adopt(load_weights(start))
    average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(AVERAGE_DECAY))
    late = AveragedModel(network)
    hidden = [p for name, p in network.named_parameters() if p.ndim == 2 and not name.startswith("head")]
    others = [p for p in network.parameters() if not any(p is matrix for matrix in hidden)]
    optimisers = [
        Muon(hidden, lr=LEARNING_RATE, weight_decay=WEIGHT_DECAY),
        torch.optim.AdamW(others, lr=LEARNING_RATE, weight_decay=0.01, fused=True),
    ]
    parts, checkpoint, done = [network, average, late, *optimisers], run / "checkpoint.pt", 0
    if checkpoint.exists():
        saved = torch.load(checkpoint, weights_only=True)
        done = saved["step"]
        for part, state in zip(parts, saved["parts"], strict=True):
            part.load_state_dict(state)
        print(f"resuming after step {done}")

    validation = {name: [_plain_example(clip) for clip in pools[name] if clip.held_out] for name in ("tapped", "exact")}
    pools = {name: [clip for clip in clips if not (clip.held_out and len(clip.beats))] for name, clips in pools.items()}
    if not pools["tapped"]:
        raise RtempoError("every song fell to the validation split; add more songs")
    print("training on", ", ".join(f"{len(clips)} {name}" for name, clips in pools.items()), flush=True)
    streams = Streams(pools, venue, np.random.default_rng([seed, done]))
    began, recent = time.monotonic(), []
    peak_rate = LEARNING_RATE * (GOING_ON_SHARE if start else 1)
    for step in range(done + 1, steps + 1):
        rate = peak_rate * min(step / WARM_UP_STEPS, (steps + 1 - step) / steps)
        recent.append(_step(network, optimisers, streams, rate, bfloat16))
        average.update_parameters(network)
        if step % CHECKPOINT_STEPS == 0 or step == steps:
            is_late = step > (1 - LATE_SHARE) * steps
            if is_late:
                late.update_parameters(average.module)
            result = copy.deepcopy((late if is_late else average).module)
            if start is not None:
                result.blend(load_weights(start), START_SHARE)
            result.export(run / "weights.npz")
            torch.save({"step": step, "parts": [part.state_dict() for part in parts]}, run / "checkpoint.partial")
            os.replace(run / "checkpoint.partial", checkpoint)
            print(f"step {step}/{steps}  {time.monotonic() - began:.0f} s  loss {np.mean(recent):.3f}")
            for name, examples in validation.items():
                print(f"  validation, {len(examples)} {name}: {_validate(result, examples)}", flush=True)
            recent.clear()


def _step(
    network: Network, optimisers: list[torch.optim.Optimizer], streams: Streams, rate: float, bfloat16: bool
) -> float:
    features, wanted, state = streams.batch(BATCH)
    with torch.autocast("cpu", torch.bfloat16, enabled=bfloat16):
        outputs, state = network(features, state)
    streams.keep(state)
    loss = sum(WEIGHTS[task] * cost for task, cost in losses(outputs.float(), wanted).items())
    network.zero_grad()
    loss.backward()
    torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
    for optimiser in optimisers:
        optimiser.param_groups[0]["lr"] = rate
        optimiser.step()
    return loss.item()


def _plain_example(clip: Clip) -> tuple[torch.Tensor, torch.Tensor]:
    features = Inputs().process(Spectra(RATE).process(clip.samples / np.float32(32768)))
    features = features[: len(features) // 2 * 2]
    wanted = targets(clip.beats, clip.places, len(features), after_cut=False, music=clip.music)
    return torch.from_numpy(features)[None], torch.from_numpy(wanted)[None]


@torch.no_grad()
def _validate(network: Network, examples: list[tuple[torch.Tensor, torch.Tensor]]) -> str:
    if not examples:
        return "no song is held out"
    network.eval()
    costs = [losses(network(features, blank_state(1))[0], wanted) for features, wanted in examples]
    return "  ".join(f"{task} {np.mean([cost[task] for cost in costs]):.4f}" for task in WEIGHTS)
