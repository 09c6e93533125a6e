import io
import tarfile

import mido
import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from tests.programs import require, unavailable
from training import material
from training.material import bands, midi, soundfont
from training.material.__main__ import main
from training.material.clip import LEAD_SECONDS, RATE, Clip, DoubtfulError, Grid, canvas, make_grid
from training.material.compound import compound
from training.material.sections import sections
from training.material.simple import simple


def attack_lag_ms(clip):
    """How far the strongest mean rise in power lies from the labelled beats."""
    beats = np.loadtxt(io.StringIO(clip.labels()), ndmin=2)[1:-1, 0]
    energy = np.cumsum(np.diff(clip.samples().astype(float), prepend=0) ** 2)
    lags = np.arange(-20, 20.1, 0.5)
    at = ((beats + lags[:, None] / 1000) * RATE).astype(int)
    floor = 0.2 * energy[-1] / len(energy)
    rise = np.log((energy[at + 200] - energy[at] + floor) / (energy[at] - energy[at - 200] + floor))
    return lags[rise.mean(axis=1).argmax()]


def isolated_attack_lag_ms(clip):
    """The median time from a beat until its lone hit reaches a fifth of its peak. Jitter does not bias this."""
    beats = np.loadtxt(io.StringIO(clip.labels()), ndmin=2)[1:-1, 0]
    sizes = np.abs(clip.samples())[(beats[:, None] * RATE).astype(int) + np.arange(-441, 882)]
    return (np.median(np.argmax(sizes >= 0.2 * sizes.max(axis=1, keepdims=True), axis=1)) - 441) * 1000 / RATE


def drum_notes(snares, bars=8):
    return np.array([(4 * bar + at, 0.1, 38, 0.9) for bar in range(bars) for at in snares])


@pytest.fixture
def small_font(monkeypatch):
    require("fluidsynth")
    present = [path for path in soundfont.FONTS if path.is_file()]
    if not present:
        unavailable("no SoundFont is installed")
    monkeypatch.setattr(soundfont, "FONTS", {min(present, key=lambda path: path.stat().st_size): 1})
    soundfont.synthesiser.cache_clear()
    yield
    soundfont.synthesiser.cache_clear()


@pytest.mark.parametrize("make", [simple, sections])
@pytest.mark.parametrize("seed", range(3))
def test_synthesised_beats_sit_on_the_attacks(make, seed):
    assert abs(attack_lag_ms(make(np.random.default_rng(seed)))) <= 2


def test_soundfont_delay_is_removed(small_font):
    rng = np.random.default_rng(0)
    grid = make_grid(rng, 117)
    notes = grid.timed([(beat, 0.2, 66, 0.8) for beat in range(4 * grid.bars)])
    assert abs(isolated_attack_lag_ms(Clip("piano", soundfont.play(rng, 0, notes), grid))) <= 2


def test_labels_count_bars_from_before_the_clip_starts():
    grid = Grid(LEAD_SECONDS + np.array([-0.75, -0.25, 0.25, 0.75, 99]), 3)
    assert Clip("a", canvas(), grid).labels() == "0.2500\t3\n0.7500\t1\n"
    assert Clip("a", canvas(), grid, bars_known=False).labels() == "0.2500\n0.7500\n"


def test_swing_moves_off_beats_only():
    assert Grid(np.arange(5.0), 4, swing=0.66).seconds([1, 1.5, 2]) == pytest.approx([1, 1.66, 2])


@pytest.mark.parametrize(("snares", "expected"), [((1, 3), 1), ((2,), 0.5), ((0.5, 1.5, 2.5, 3.5), 2), ((0, 2), None)])
def test_the_snare_decides_the_felt_beat(snares, expected):
    assert midi.felt_beats_per_quarter(drum_notes(snares)) == expected


@pytest.mark.parametrize(("scale", "shift"), [(1, 0.5), (1.037, 0)])
def test_notes_off_the_grid_are_doubtful(scale, shift):
    notes = drum_notes((0, 1, 2, 3))
    midi.require_fit(notes, 32)
    with pytest.raises(DoubtfulError):
        midi.require_fit(notes * [scale, 1, 1, 1] + [shift, 0, 0, 0], 32)


@pytest.mark.parametrize("shift", range(4))
def test_chord_changes_confirm_only_the_true_downbeat(shift):
    notes = np.array([(beat, 1, 48 + (beat + shift) // 4 * 5 % 12, 0.8) for beat in range(32)])
    assert midi.harmony_marks_bars(notes, 4, 32) == (shift == 0)


def test_a_score_written_at_double_speed_is_labelled_as_felt(tmp_path, small_font):
    track = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(200))])
    for pitch in (36, 38) * 60:
        track += [mido.Message("note_on", channel=9, note=pitch, velocity=v, time=t) for v, t in ((110, 0), (0, 960))]
    mido.MidiFile(tracks=[track]).save(tmp_path / "tune.mid")
    for name in ("freedoom", "cc0_midis"):
        with tarfile.open(tmp_path / f"{name}.tar.xz", "w:xz") as tar:
            tar.add(tmp_path / "tune.mid", f"{name}/tune.mid")
    clip = bands.score(np.random.default_rng(0), tmp_path)
    assert clip.source == "tune"
    assert 60 / clip.grid.period_seconds == pytest.approx(100, rel=0.09)
    assert abs(isolated_attack_lag_ms(clip)) <= 2


def test_build_resumes_with_the_same_clips_and_names_missing_sources(tmp_path, monkeypatch):
    monkeypatch.setattr(material, "COUNTS", {"pop": 1, "simple": 2, "beatless": 1})
    arguments = [str(tmp_path), "--midi", str(tmp_path / "absent")]
    result = CliRunner().invoke(main, arguments)
    assert "skipping pop: cannot read" in result.output
    assert [path.read_text() for path in tmp_path.glob("beatless/*.beats")] == [""]
    kept, lost = sorted(tmp_path.glob("simple/*.flac"))
    info = soundfile.info(kept)
    assert (info.samplerate, info.channels, info.subtype, info.duration) == (22_050, 1, "PCM_16", 24)

    original = lost.read_bytes()
    lost.unlink()
    kept.write_bytes(b"left alone")
    assert CliRunner().invoke(main, arguments).exit_code == 0
    assert (lost.read_bytes(), kept.read_bytes()) == (original, b"left alone")


@pytest.mark.parametrize("seed", range(4))
def test_compound_time_is_labelled_at_the_dotted_beat(small_font, seed):
    clip = compound(np.random.default_rng(seed))
    assert 46 < 60 / clip.grid.period_seconds < 80
    assert abs(attack_lag_ms(clip)) <= 6
