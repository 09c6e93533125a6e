from pathlib import Path

import pytest

from rtempo.errors import RtempoError
from rtempo.library.destinations import export_stems, plot_paths, writing
from rtempo.library.sources import Source


def test_files_of_one_name_get_outputs_of_their_own():
    sources = [Source(Path(path), Path(Path(path).name)) for path in ("x/a.wav", "x/a.mp3", "y/a.mp3", "y/v1.2.wav")]
    assert [stem.as_posix() for stem in export_stems(sources, None)] == ["x/a", "x/a.mp3", "y/a", "y/v1.2"]
    assert [stem.name for stem in export_stems(sources, Path("out"))] == ["a", "a.mp3", "a-2", "v1.2"]
    assert [path.name for path in plot_paths(sources[:2], Path("p.png"))] == ["p-a.png", "p-a.mp3.png"]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.beats"
    path.write_text("old")
    with pytest.raises(RtempoError, match="No space"), writing(path, overwrite=True) as partial:
        partial.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.beats", "old")]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    path = tmp_path / "a.beats"
    with pytest.raises(RtempoError, match="--overwrite"), writing(path, overwrite=False):
        path.write_text("theirs")
    assert path.read_text() == "theirs"


def test_a_resumed_job_accepts_only_its_own_earlier_file(tmp_path):
    (path := tmp_path / "a.beats").write_text("0.5")
    with writing(path, overwrite=False, may_be_done=True) as partial:
        partial.write_text("0.5")
    with pytest.raises(RtempoError, match="--overwrite"), writing(path, overwrite=False, may_be_done=True) as partial:
        partial.write_text("0.6")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("a.beats", "0.5")]
