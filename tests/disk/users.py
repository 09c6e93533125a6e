"""Other users, and what the file system says about a file."""

import codecs
import os
import struct
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

OWNER, MEMBER, GUEST, GROUP = 61_001, 61_002, 61_003, 61_100
ACCESS_LIST, DEFAULT_ACCESS_LIST = "system.posix_acl_access", "system.posix_acl_default"

needs_root = pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can act as other users")


@contextmanager
def shared_folder():
    """One that the whole group may write in. pytest's own lie where no other user can reach."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        os.chown(name, OWNER, GROUP)
        os.chmod(name, 0o775)
        yield Path(name)


@contextmanager
def acting_as(user):
    """A member of the group, whose own group is another."""
    # That user may not be able to read Python's own files, and a codec that fails to load is never tried again.
    for name in "latin1", "utf16", "utf_16_be", "utf_16_le", "utf8", "ascii":
        codecs.lookup(name)
    groups, group = os.getgroups(), os.getegid()
    os.setgroups([GROUP])
    os.setegid(user)
    os.seteuid(user)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(group)
        os.setgroups(groups)


def set_attribute(path, name, value):
    try:
        os.setxattr(path, name, value)
    except (AttributeError, OSError):
        pytest.skip("needs a Linux disk with extended attributes and access lists")


def let_a_guest_write(path, name=ACCESS_LIST):
    """As `setfacl -m u:GUEST:rw,g::r,o::-` does."""
    entries = (0x01, 6, -1), (0x02, 6, GUEST), (0x04, 4, -1), (0x10, 6, -1), (0x20, 0, -1)
    set_attribute(path, name, struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries))


def properties(path):
    status = path.stat()
    attributes = {name: os.getxattr(path, name) for name in os.listxattr(path)} if hasattr(os, "listxattr") else {}
    return status.st_uid, status.st_gid, status.st_mode, getattr(status, "st_file_attributes", 0), attributes
