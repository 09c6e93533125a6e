"""Set-up of a running show: its input, its receivers, and saving it. Requests and answers are plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from rtempo.audio.capture import DeviceSource
from rtempo.audio.inputs import Input, InputSwitch, list_inputs
from rtempo.errors import AudioError, SettingError
from rtempo.live.receivers import FieldError, Receiver, Receivers
from rtempo.live.show import Show
from rtempo.outputs.base import Needs
from rtempo.outputs.targets import Target, presets, usual_host
from rtempo.settings import MOST_CHANNELS
from rtempo.show_file.saving import OtherShowError, Saver


class Setup:
    """One thread at a time may call `apply`, which can take seconds; any thread may call `describe` meanwhile."""

    def __init__(
        self, show: Show, inputs: InputSwitch, targets: Sequence[Target], saver: Saver, fixed: Mapping[str, Any]
    ) -> None:
        """`targets` are the show's first outputs. `fixed` has the show-file keys that cannot change while it runs."""
        self._show, self._inputs, self._saver, self._fixed = show, inputs, saver, fixed
        self._receivers = Receivers(show.rack, targets, saver.holds)
        self._found: list[Input] | None = None
        self._saved = self._snapshot()

    def describe(self) -> dict[str, Any]:
        """All that the page shows of it."""
        inputs = self._inputs
        return {
            "presets": [
                {"kind": kind, "host": usual_host(kind)}
                | {key: preset.get(key) for key in ("about", "recipe", "port", "switch")}
                for kind, preset in presets().items()
            ],
            "inputs": self._found and [asdict(each) for each in self._found],
            "input": {
                "live": isinstance(inputs.source, DeviceSource),
                "name": inputs.name,
                "device": inputs.device,
                "channel": inputs.channel,
            },
            "receivers": [_describe(number, each) for number, each in self._receivers.by_number.items()],
            "ownFile": self._saver.named,
            "unsaved": self._snapshot() != self._saved,
        }

    def apply(self, request: Mapping[str, Any]) -> str:
        """Carry out a request, and return a note for the user. If it raises, nothing has changed."""
        match request:
            case {"action": "scan"}:
                self._found = list_inputs()
            case {"action": "listen", "device": str() | None as device, "channel": channel}:
                self._listen(device, channel)
            case {"action": "add"}:
                self._receivers.add(request)
            case {"action": "change", "receiver": number}:
                self._receivers.change(number, request)
            case {"action": "remove", "receiver": number}:
                self._receivers.remove(number)
            case {"action": "test", "receiver": number}:
                self._receivers.test(number)
            case {"action": "save"}:
                return self._save(request.get("replace") is True)
            case _:
                raise SettingError("set-up has no such request")
        return ""

    def _listen(self, device: str | None, channel: object) -> None:
        if channel is not None and (type(channel) is not int or not 1 <= channel <= MOST_CHANNELS):
            raise FieldError("channel", "choose one from the list")
        try:
            self._inputs.select(device, channel)
        except (AudioError, SettingError) as error:
            raise FieldError("device" if isinstance(error, AudioError) else "channel", str(error)) from error

    def _options(self) -> dict[str, Any]:
        inputs = {"device": self._inputs.device, "channel": self._inputs.channel}
        settings = self._show.overview().settings
        return {**inputs, **asdict(settings), "offset_ms": self._show.offset_ms, **self._fixed}

    def _snapshot(self) -> tuple[dict[str, Any], list[Target]]:
        return self._options(), [each.target for each in self._receivers.by_number.values()]

    def _save(self, replacing: bool) -> str:
        snapshot = self._snapshot()
        try:
            others = self._saver.save(snapshot[0], self._receivers.changes(), replacing=replacing)
        except OtherShowError as error:
            raise FieldError("replace", str(error)) from error
        self._receivers.mark_saved()
        self._saved = snapshot
        unused = f" The file also keeps {others} receiver{'s' * (others > 1)} that this run does not use."
        return "Saved." + unused * (others > 0)


def _describe(number: int, receiver: Receiver) -> dict[str, Any]:
    target, output = receiver.target, receiver.sender.output
    return {
        "number": number,
        "kind": target.kind,
        "name": output.name,
        "host": target.endpoint.host if target.endpoint else target.midi_port,
        "port": target.endpoint and target.endpoint.port,
        "offset_ms": target.offset_ms,
        "muted": target.muted,
        "extras": target.extras,
        "needsBeat": Needs.LEVELS not in output.needs,
        "problem": receiver.sender.problem,
        "testing": receiver.sender.testing,
        "ownMapping": target.has_own_mapping,
    }
