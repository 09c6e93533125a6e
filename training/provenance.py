"""Fingerprints of code and files, which tell whether a stored result was made the way it would be made now."""

import ast
import hashlib
import inspect
import subprocess
import textwrap
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType


def file_hash(path: Path) -> str:
    """The SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_hash(*parts: ModuleType | Callable[..., object]) -> str:
    """A hash of the source of functions, modules and whole packages. Comments and docstrings do not count."""
    digest = hashlib.sha256()
    for part in parts:
        files = sorted(file for folder in getattr(part, "__path__", ()) for file in Path(folder).rglob("*.py"))
        for source in [file.read_text("utf-8") for file in files] or [inspect.getsource(part)]:
            digest.update(_without_docstrings(source).encode())
    return digest.hexdigest()[:16]


def _without_docstrings(source: str) -> str:
    tree = ast.parse(textwrap.dedent(source))
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.unparse(tree)


def current_commit() -> str:
    """The commit that is checked out, with "-dirty" after it if tracked files differ, or "unknown" without git."""
    command = "git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"
    try:
        return subprocess.check_output(command, cwd=Path(__file__).parent, stderr=subprocess.DEVNULL, text=True).strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
