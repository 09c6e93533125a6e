"""Search for the constants of `rtempo.following.tuning`, and print them.

An evolution strategy on their logarithms: each round scores a random change and its opposite on a few trials, and
moves towards the better. The noise of that keeps it from fitting single clips.
"""

from dataclasses import MISSING, fields, replace
from pathlib import Path

import click
import numpy as np

from rtempo.errors import RtempoError
from rtempo.following.tuning import TUNINGS, Tuning
from rtempo.hearing.architecture import load_weights
from rtempo.kernels.jit import Floats
from training.corpus import load_folder
from training.replay import Replay
from training.trials import SHARES, Trial, judge, make_trials, report

_TRIALS_A_ROUND = 8
_SPREAD, _STEP = 0.35, 0.03  # in natural logarithms
_SPREADS = {"prior_bpm": 0.25, "lock_confidence": 0.6, "seed": 3.0, "change_seed": 3.0}
_LIMITS = {
    "onset_sharpness": (1.0, 20.0),  # any sharper and the phase snaps to whole frames
    "blur": (0.0, 0.3),
    "leak": (0.0, 0.3),
    "seed": (1e-12, 1e-2),
    "change_seed": (0.0, 0.5),
    "tempo_loyalty": (1.2, 12.0),
    "phase_loyalty": (1.2, 100.0),
    "bar_loyalty": (3.0, 100.0),  # any lower and the bar moves too readily to change a scene on
    "bar_jump": (0.0, 0.05),
    "settle_seconds": (2.0, 6.0),  # about three bars at most
    "reach_seconds": (0.06, 1.0),
    "coast_presence": (0.15, 0.8),  # the trials hold too few breakdowns to defend it
}
_FIXED = {"outside_penalty", "sure_confidence"}  # no trial narrows the range or scores the reading


def search(
    start: Tuning,
    trials: dict[str, list[Trial]],
    weights: dict[str, Floats] | None,
    rounds: int,
    rng: np.random.Generator,
) -> Tuning:
    """Better constants. Those left at their defaults do not apply to this novelty and stay."""
    names = [
        field.name
        for field in fields(Tuning)
        if field.name not in _FIXED and (field.default is MISSING or getattr(start, field.name) != field.default)
    ]
    scales = np.array([_SPREADS.get(name, 1.0) for name in names])
    lowest, highest = np.log(np.array([_LIMITS.get(name, (0.0, 1e3)) for name in names]).T + 1e-15)

    def tuning_at(logs: np.ndarray) -> Tuning:
        values = np.exp(np.clip(logs, lowest, highest))
        return replace(start, **{name: float(f"{value:.3g}") for name, value in zip(names, values, strict=True)})

    logs, typical, path = np.log([getattr(start, name) for name in names]), 0.03, []
    kinds, shares = list(trials), np.array([SHARES[kind] for kind in trials])
    for _ in range(rounds):
        drawn = rng.choice(kinds, _TRIALS_A_ROUND, p=shares / shares.sum())
        batch = [trials[kind][rng.integers(len(trials[kind]))] for kind in drawn]
        change = rng.choice([-1.0, 1.0], len(names)) * scales
        replays = (Replay(tuning_at(logs + sign * _SPREAD * change), weights) for sign in (1, -1))
        ahead, behind = (np.mean([judge(replay, trial)["worth"] for trial in batch]) for replay in replays)
        typical += (abs(ahead - behind) - typical) / 30
        logs = np.clip(logs + _STEP * np.clip((ahead - behind) / (typical + 1e-9), -3, 3) * change, lowest, highest)
        path.append(logs)
    return tuning_at(np.mean(path[rounds // 2 :], axis=0))


@click.command(help=__doc__)
@click.argument("music", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--material", type=click.Path(exists=True, file_okay=False, path_type=Path), help="Made clips.")
@click.option("--novelty", type=click.Choice(list(TUNINGS)), default="learned")
@click.option("--weights", "weights_path", type=click.Path(path_type=Path), help="In place of the packaged ones.")
@click.option("--rounds", type=click.IntRange(1), default=1500)
@click.option("--seed", type=click.IntRange(0), default=0)
def main(music: Path, material: Path | None, novelty: str, weights_path: Path | None, rounds: int, seed: int) -> None:
    try:
        weights = load_weights(weights_path) if novelty == "learned" else None
        recorded = load_folder(music, tapped=True)
        made = load_folder(material, tapped=False) if material else []
    except RtempoError as error:
        raise click.ClickException(str(error)) from error
    # Flux has learned nothing, so every recording is new to it.
    recorded = [clip for clip in recorded if clip.held_out or weights is None]
    made = [clip for clip in made if clip.held_out or (weights is None and not len(clip.beats))]
    if not any(len(clip.beats) for clip in recorded):
        raise click.ClickException(f"no song of {music} is in the validation split; add more songs")
    rng = np.random.default_rng(seed)
    trials = make_trials(recorded, made, weights, rng)
    report(Replay(TUNINGS[novelty], weights), trials)
    best = search(TUNINGS[novelty], trials, weights, rounds, rng)
    report(Replay(best, weights), trials)
    print(best)


if __name__ == "__main__":
    main()
