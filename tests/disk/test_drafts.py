import os
import stat
import subprocess
import sys

import pytest

from rtempo.disk.drafts import NotKeptError, drafting
from tests.disk import users
from tests.disk.users import GROUP, MEMBER, OWNER, acting_as, needs_root, properties

OLD = bytes(range(256)) * 5000


def write(path, data=b"new", **options):
    with drafting(path, **options) as draft:
        draft.write_bytes(data)


@pytest.fixture
def path(tmp_path):
    (path := tmp_path / "a").write_bytes(OLD)
    return path


@pytest.fixture
def shared():
    with users.shared_folder() as folder:
        (path := folder / "a").write_bytes(OLD)
        os.chown(path, OWNER, GROUP)
        path.chmod(0o660)
        yield path


def test_a_last_check_can_call_it_off(path):
    with pytest.raises(ZeroDivisionError):
        write(path, last_check=lambda: 1 / 0)
    assert (path.read_bytes(), os.listdir(path.parent)) == (OLD, ["a"])


@pytest.mark.skipif(os.name != "posix", reason="needs permissions")
def test_the_draft_of_a_private_file_is_never_open_to_others(path):
    path.chmod(0o600)
    with drafting(path) as draft:
        assert stat.S_IMODE(draft.stat().st_mode) == 0o600


def test_an_access_list_and_attributes_stay(path):
    users.let_a_guest_write(path)
    users.set_attribute(path, "user.xdg.tags", b"warm-up")
    before = properties(path)
    write(path, exact=True)
    assert (path.read_bytes(), properties(path)) == (b"new", before)


def test_the_folder_hands_no_access_list_down_to_an_old_file(path):
    before = properties(path)
    users.let_a_guest_write(path.parent, users.DEFAULT_ACCESS_LIST)
    write(path, exact=True)
    assert properties(path) == before


@pytest.mark.skipif(os.name != "nt", reason="is about Windows")
def test_a_hidden_file_stays_hidden_and_keeps_its_named_streams(path):
    (stream := path.with_name("a:Zone.Identifier")).write_text("[ZoneTransfer]")
    subprocess.run(["attrib", "+h", path], check=True, capture_output=True, input=b"")
    write(path, exact=True)
    is_hidden = bool(path.stat().st_file_attributes & stat.FILE_ATTRIBUTE_HIDDEN)
    assert (path.read_bytes(), is_hidden, stream.read_text()) == (b"new", True, "[ZoneTransfer]")


@pytest.mark.skipif(sys.platform != "darwin", reason="is about macOS")
def test_finder_tags_and_the_access_list_stay(path):
    def listed():
        return subprocess.check_output(["ls", "-le@", path]).splitlines()[1:]

    subprocess.run(["xattr", "-w", "com.apple.metadata:_kMDItemUserTags", "Red", path], check=True)
    subprocess.run(["chmod", "+a", "everyone allow read", path], check=True)
    before = listed()
    write(path, exact=True)
    assert listed() == before != []


@needs_root
@pytest.mark.parametrize("user", [0, OWNER])
def test_owner_and_group_stay(shared, user):
    before = properties(shared)
    with acting_as(user):
        write(shared, exact=True)
    assert (shared.read_bytes(), properties(shared)) == (b"new", before)


@needs_root
@pytest.mark.parametrize("start", [0, 2**20 - 2, len(OLD) - 5])
def test_another_member_makes_a_small_change_in_place(shared, start):
    before, new = properties(shared), OLD[:start] + b"small" + OLD[start + 5 :]
    with acting_as(MEMBER):
        write(shared, new, exact=True)
    assert (shared.read_bytes(), properties(shared), os.listdir(shared.parent)) == (new, before, ["a"])


@needs_root
@pytest.mark.parametrize("new", [OLD + b"!", b"!" + OLD[1:-1] + b"!"], ids=["longer", "far apart"])
def test_another_member_is_refused_a_change_that_would_take_the_file_from_its_owner(shared, new):
    before = properties(shared)
    with acting_as(MEMBER), pytest.raises(NotKeptError, match=r"its owner$"):
        write(shared, new, exact=True)
    assert (shared.read_bytes(), properties(shared), os.listdir(shared.parent)) == (OLD, before, ["a"])


@needs_root
def test_where_the_owner_may_change_the_group_keeps_its_access(shared):
    with acting_as(MEMBER):
        write(shared)
    assert (shared.read_bytes(), *properties(shared)[:3]) == (b"new", MEMBER, GROUP, stat.S_IFREG | 0o660)
