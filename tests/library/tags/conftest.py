import pytest


@pytest.fixture
def tagged(tmp_path):
    """A file's bytes after it was given 128 BPM. Its audio is decoded before and after, as the command does."""
    from tests.library.tags.songs import samples, write

    def tagged(data, overwrite=False):
        (path := tmp_path / "song").write_bytes(data)
        before = samples(path)
        try:
            verdict = write(path, overwrite=overwrite)
        except Exception:
            assert path.read_bytes() == data
            raise
        assert (verdict == "kept", samples(path)) == (path.read_bytes() == data, before)
        return path.read_bytes()

    return tagged
