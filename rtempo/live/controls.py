"""The names and arguments by which keys, the web page and incoming OSC reach the operations of a `Show`."""

import math
from collections.abc import Sequence

from rtempo.errors import SettingError

_BUTTONS = {"tap": "tap", "downbeat": "mark_downbeat", "double": "double", "halve": "halve"}
_SWITCHES = {"hold": "hold", "mute": "mute"}
_VALUES = {"nudge": "nudge", "offset": "set_offset", "range": "set_range"}
_METHODS = _BUTTONS | _SWITCHES | _VALUES


def method_for(name: object) -> str:
    """The method of `Show` that a control calls."""
    if not isinstance(name, str) or name not in _METHODS:
        raise SettingError(f"there is no control {name!r:.40}; use {', '.join(_METHODS)}")
    return _METHODS[name]


def check_arguments(name: str, arguments: Sequence[object]) -> list[float] | None:
    """The arguments for that method, or None for the release of a button, which does nothing."""
    numbers = [value for value in arguments if isinstance(value, int | float) and -math.inf < value < math.inf]
    if name in _VALUES:
        count = 2 if name == "range" else 1
        if not len(numbers) == len(arguments) == count:
            raise SettingError(f"{name} takes {count} number{'s' * (count > 1)}")
        return numbers
    if len(numbers) != len(arguments) or len(numbers) > 1 or not all(0 <= number <= 1 for number in numbers):
        raise SettingError(f"{name} takes nothing, or one number from 0 to 1")
    if name in _SWITCHES:
        return [number >= 0.5 for number in numbers]
    return None if numbers == [0] else []
