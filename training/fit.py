"""The network's training loop, with checkpoints."""

import os
import time
from pathlib import Path

import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from rtempo.hearing.architecture import Shape, load_weights
from training.hearings import Hearings
from training.model import Network, blank_state
from training.muon import Muon
from training.objective import WEIGHTS, losses
from training.streams import STREAMS, Pool, Streams

BATCH = 16
LEARNING_RATE = 3e-3  # for a run of 5000 steps; after the warm-up it falls in a straight line to zero
GOING_ON_RATE = 1e-5  # times the root of the steps, from trained weights: a short run must not wipe them out
WEIGHT_DECAY = 0.1
WARM_UP_STEPS = 100
AVERAGE_SHARE = 0.06  # the result is a running mean of the weights over this share of the run
CHECKPOINT_STEPS = 500


def fit(
    pools: dict[str, Pool],
    hearings: Hearings,
    run: Path,
    *,
    shape: Shape,
    steps: int,
    seed: int,
    start: Path | None,
    fold: int | None,
    bfloat16: bool,
) -> None:
    """Train for `steps` steps and write `run/weights.npz`: on from the checkpoint in `run`, or else from `start`."""
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    network = Network(shape)
    if start:
        network.adopt(load_weights(start))
    average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(max(1 - 1 / (AVERAGE_SHARE * steps), 0)))
    hidden = [p for name, p in network.named_parameters() if p.ndim == 2 and not name.startswith("head")]
    others = [p for p in network.parameters() if not any(p is matrix for matrix in hidden)]
    optimisers = [
        Muon(hidden, lr=LEARNING_RATE, weight_decay=WEIGHT_DECAY, bfloat16=bfloat16),
        torch.optim.AdamW(others, lr=LEARNING_RATE, weight_decay=0.01, fused=True),
    ]
    parts, checkpoint, done = [network, average, *optimisers], run / "checkpoint.pt", 0
    if checkpoint.exists():
        saved = torch.load(checkpoint, weights_only=True)
        done = saved["step"]
        for part, state in zip(parts, saved["parts"], strict=True):
            part.load_state_dict(state)
        print(f"resuming after step {done}")

    print("training on", ", ".join(f"{len(pool.clips)} {name}" for name, pool in pools.items()), flush=True)
    streams = Streams(pools, hearings, steps * BATCH, np.random.default_rng([seed, done]))
    states, began, recent = blank_state(shape, STREAMS), time.monotonic(), []
    peak_rate = min(LEARNING_RATE * min(5000 / steps, 1) ** 0.25, GOING_ON_RATE * steps**0.5 if start else 1)
    for step in range(done + 1, steps + 1):
        chosen, afresh, features, wanted = streams.batch(BATCH)
        for part in states:
            part[chosen[afresh]] = 0
        with torch.autocast("cpu", torch.bfloat16, enabled=bfloat16):
            outputs, state = network(features, [part[chosen] for part in states])
        for kept, part in zip(states, state, strict=True):
            kept[chosen] = part.float()
        loss = sum(WEIGHTS[task] * cost for task, cost in losses(outputs.float(), wanted).items())
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = peak_rate * min(step / WARM_UP_STEPS, (steps + 1 - step) / steps)
            optimiser.step()
        average.update_parameters(network)
        recent.append(loss.item())
        if step % CHECKPOINT_STEPS == 0 or step == steps:
            average.module.export(run / "weights.npz", fold)
            torch.save({"step": step, "parts": [part.state_dict() for part in parts]}, run / "checkpoint.partial")
            os.replace(run / "checkpoint.partial", checkpoint)
            print(f"step {step}/{steps}  {time.monotonic() - began:.0f} s  loss {np.mean(recent):.3f}", flush=True)
            recent.clear()
