"""Changes to the text of a show file that leave its comments, mappings and layout alone."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit
from tomlkit.items import AoT, Array, InlineTable

from rtempo.outputs.targets import Target, spell_options, spell_place

_TARGET_HEADER = re.compile(r"""^(?=[ \t]*\[\[[ \t]*["']?target["']?[ \t]*\]\])""", re.MULTILINE)
_PLAIN_LINE = re.compile(
    r"[ \t]*(\[\[target\]\]|(to|offset_ms|muted|levels|notes|transport|realign)\b[^#]*)?\s*"
)  # what set-up can write again


def edit(
    text: str, keys: Mapping[str, object], targets: Mapping[int, tuple[Target, Target | None]], added: Sequence[Target]
) -> str:
    """The text with `keys` set, or removed where None, and with its targets changed, removed and added.

    `targets` has the old and the new, or None, by place among the file's targets. What is removed stays as a comment if
    it holds anything that the user wrote. Lines end in a bare newline.
    """
    document: Any = tomlkit.parse(text if text.endswith("\n") else text + "\n")
    keys, places, dropped_tables = dict(keys), _places(document), set()
    for n, (old, new) in sorted(targets.items(), reverse=True):
        key, index = places[n]
        if new and key == "target":
            _change_table(document[key][index], old, new)
        elif index is None:
            keys[key] = new and _spell(new, key)
        elif new:
            document[key][index] = _spell(new, key)
        elif isinstance(document[key], AoT):
            dropped_tables.add(index)
        else:
            del document[key][index]
    tables = [{"to": spell_place(target)} | spell_options(target) for target in added]
    if isinstance(listed := document.get("target"), Array):
        listed.extend(tables)
        tables = []
    unplaced = _set(document, keys)
    head, *blocks = _TARGET_HEADER.split(tomlkit.dumps(document))
    text = unplaced + head + "".join(_retire(block) if n in dropped_tables else block for n, block in enumerate(blocks))
    for table in tables:
        text = f"{text.rstrip()}\n\n[[target]]\n{tomlkit.dumps(table)}".lstrip("\n")
    return text


def _places(document: Any) -> list[tuple[str, int | None]]:
    """The key of each target, and its index if that is a list, in the order in which they are read."""
    return [
        (key, index)
        for key in ("osc", "to", "target")
        if key in document
        for index in (range(len(document[key])) if isinstance(document[key], list) else [None])
    ]


def _spell(target: Target, key: str) -> str:
    options = (
        f"{name}={str(value).lower() if value is True else value}" for name, value in spell_options(target).items()
    )
    return f"{target.endpoint if key == 'osc' else spell_place(target)}?{','.join(options)}".rstrip("?")


def _change_table(table: Any, old: Target, new: Target) -> None:
    before, after = spell_options(old), spell_options(new)
    changes = {key: after.get(key) for key in [*before, *after] if before.get(key) != after.get(key)}
    place, _, options = table["to"].partition("?")
    kept = [option for option in re.split("[,&]", options) if option.partition("=")[0] not in changes]
    to = f"{place if old.place == new.place else spell_place(new)}?{','.join(kept)}".rstrip("?")
    _set(table, changes | ({} if to == table["to"] else {"to": to}))


def _set(table: Any, values: Mapping[str, object]) -> str:
    """Set or remove keys. New ones go after the last that is there; with none there, their lines are returned."""
    if isinstance(table, InlineTable):
        for key, value in values.items():
            table.pop(key, None) if value is None else table.update({key: value})
        return ""
    new = {key: value for key, value in values.items() if key not in table and value is not None}
    for key in values.keys() & table.keys():
        if values[key] is not None:
            table[key] = values[key]
        elif table.item(key).trivia.comment:
            table.item(key).trivia.indent += "# "
        else:
            del table[key]
    # Left to itself, tomlkit would put them below the comment that introduces the next table.
    items = [item for key in table if not isinstance(item := table.item(key), AoT)]
    if items:
        items[-1].trivia.trail += tomlkit.dumps(new)
    return "" if items or not new else tomlkit.dumps(new) + "\n"


def _retire(block: str) -> str:
    """What stays of a removed [[target]], up to the next one."""
    lines = block.splitlines(keepends=True)
    comments = [line.lstrip().startswith("#") for line in lines]
    if all(comment or _PLAIN_LINE.fullmatch(line) for line, comment in zip(lines, comments, strict=True)):
        return "".join(line for line, comment in zip(lines, comments, strict=True) if comment)
    return "".join(
        line if comment or line.isspace() else f"# {line}" for line, comment in zip(lines, comments, strict=True)
    )
