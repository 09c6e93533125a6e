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
from training.trials import SHARES, Heard, hear_trial, judge, make_trials, report

STAGES = "filter", "memory", "bars"
_FIRST_CONSTANTS = {"onset_weight": "filter", "settle_seconds": "memory", "doubt": "filter", "bar_floor": "bars"}
_TRIALS_A_ROUND = 8
_SPREAD, _STEP = 0.35, 0.015  # in natural logarithms
_SPREADS = {
    "prior_bpm": 0.25, "lock_confidence": 0.6, "seed": 3.0, "change_seed": 3.0, "change_weight": 2.0,
    "patience_seconds": 1.5, "level_loyalty": 2.0, "far_share": 1.5, "three_cost": 2.0, "first_three_cost": 2.0,
}  # fmt: skip
_LIMITS = {
    "onset_sharpness": (1.0, 20.0),  # any sharper and the phase snaps to whole frames
    "blur": (0.0, 0.3),
    "leak": (0.0, 0.3),
    "seed": (1e-12, 1e-2),
    "change_seed": (0.0, 0.5),
    "tempo_loyalty": (1.2, 12.0),
    "phase_loyalty": (1.2, 100.0),
    "settle_exponent": (1.0, 6.0),
    "reach_seconds": (0.04, 1.0),
    "far_share": (0.01, 10.0),
    "first_looseness": (0.0, 1.0),
    "bar_kept": (0.0, 1.0),
    "coast_presence": (0.15, 0.8),  # the trials hold too few breakdowns to defend it
}
# No trial narrows the range or scores a wavering reading.
_FIXED = {"outside_penalty", "narrow_penalty", "sure_confidence"}
_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


def constants_of(stage: str, tuning: Tuning) -> list[str]:
    """Those that are searched for. Any left at their defaults do not apply to this novelty."""
    names, current = [], ""
    for field in fields(Tuning):
        current = _FIRST_CONSTANTS.get(field.name, current)
        applies = field.default is MISSING or getattr(tuning, field.name) != field.default
        names += [field.name] if current == stage and applies and field.name not in _FIXED else []
    return names


def search(
    start: Tuning,
    names: list[str],
    trials: list[Heard],
    weights: dict[str, Floats] | None,
    rounds: int,
    rng: np.random.Generator,
) -> Tuning:
    """Better values for the constants in `names`."""
    scales = np.array([_SPREADS.get(name, 1.0) for name in names])
    lowest, highest = np.log(np.array([_LIMITS.get(name, (0.0, 1e3)) for name in names]).reshape(-1, 2).T + 1e-15)

    def tuning_at(logs: np.ndarray) -> Tuning:
        values = np.exp(np.clip(logs, lowest, highest))
        return replace(start, **{name: float(f"{value:.3g}") for name, value in zip(names, values, strict=True)})

    logs, typical, path = np.log([getattr(start, name) for name in names]), 0.03, []
    kinds = [heard.trial.kind for heard in trials]
    chances = np.array([SHARES[kind] / kinds.count(kind) for kind in kinds])
    for _ in range(rounds):
        batch = [trials[n] for n in rng.choice(len(trials), _TRIALS_A_ROUND, p=chances / chances.sum())]
        change = rng.choice([-1.0, 1.0], len(names)) * scales
        replays = (Replay(tuning_at(logs + sign * _SPREAD * change), weights) for sign in (1, -1))
        ahead, behind = (np.mean([judge(replay, heard)["worth"] for heard in batch]) for replay in replays)
        typical += (abs(ahead - behind) - typical) / 30
        logs = np.clip(logs + _STEP * np.clip((ahead - behind) / (typical + 1e-9), -3, 3) * change, lowest, highest)
        path.append(logs)
    return tuning_at(np.mean(path[rounds // 2 :], axis=0))


@click.command(help=__doc__)
@click.argument("music", type=_FOLDER)
@click.option("--exact", type=_FOLDER, help="Songs at one tempo, as for training.")
@click.option("--material", type=_FOLDER, help="Made clips.")
@click.option("--novelty", type=click.Choice(list(TUNINGS)), default="learned")
@click.option("--weights", "weights_path", type=click.Path(path_type=Path), help="In place of the packaged ones.")
@click.option("--stage", "stages", type=click.Choice(STAGES), multiple=True, default=STAGES, help="Whose constants.")
@click.option("--rounds", type=click.IntRange(1), default=1500, help="For each stage.")
@click.option("--seed", type=click.IntRange(0), default=0)
def main(
    music: Path,
    exact: Path | None,
    material: Path | None,
    novelty: str,
    weights_path: Path | None,
    stages: tuple[str, ...],
    rounds: int,
    seed: int,
) -> None:
    try:
        weights = load_weights(weights_path) if novelty == "learned" else None
        folders = [load_folder(music, tapped=True)]
        folders += [load_folder(folder, tapped=False) if folder else [] for folder in (exact, material)]
    except RtempoError as error:
        raise click.ClickException(str(error)) from error
    # Flux has learned nothing, so every recording is new to it.
    tapped, songs, made = ([clip for clip in clips if clip.held_out or weights is None] for clips in folders)
    if not any(len(clip.beats) for clip in tapped):
        raise click.ClickException(f"no song of {music} is in the validation split; add more songs")
    rng, best = np.random.default_rng(seed), TUNINGS[novelty]
    trials = make_trials(tapped, songs, made, rng)
    for stage in stages:
        replay = Replay(best, weights)
        heard = [hear_trial(trial, weights, None if stage == "filter" else replay) for trial in trials]
        print(f"before the search for the {stage}:")
        report(replay, heard)
        best = search(best, constants_of(stage, best), heard, weights, rounds, rng)
        print("after it:")
        report(Replay(best, weights), heard)
    print(best)


if __name__ == "__main__":
    main()
