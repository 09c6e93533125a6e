"""The network of `rtempo.hearing.architecture` in PyTorch, carrying its state from one chunk to the next."""

import os
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from rtempo.hearing import architecture as arch

DROPOUT = 0.1  # of whole channels for a whole chunk, which costs next to nothing
_SLOW = range(arch.FAST_BLOCKS, arch.FAST_BLOCKS + arch.SLOW_BLOCKS)


def blank_state(streams: int) -> list[Tensor]:
    """The state before any input: each block's past, the last fast frame, then the LSTM's output and cell."""
    pasts = [torch.zeros(streams, 2 * dilation, arch.WIDTH) for dilation in arch.DILATIONS]
    return [*pasts, *(torch.zeros(streams, size) for size in (arch.WIDTH, arch.MEMORY, arch.MEMORY))]


def _linear(name: str) -> nn.Linear:
    return nn.Linear(*reversed(arch.LAYERS[name]))


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.filters = nn.Conv2d(3, arch.FILTERS, (1, arch.FILTER_BANDS), stride=(1, arch.FILTER_STRIDE))
        self.front, self.down, self.up, self.head = map(_linear, ("front", "down", "up", "head"))
        self.inner = nn.ModuleList(_linear("inner.0") for _ in arch.DILATIONS)
        self.outer = nn.ModuleList(_linear("outer.0") for _ in arch.DILATIONS)
        self.lstm = nn.LSTM(arch.WIDTH, arch.MEMORY, batch_first=True)
        with torch.no_grad():
            self.filters.weight[:, 0] *= 0.25  # the log spectrum is far larger than its flux
            self.front.weight[:, -2 * arch.BASS_BANDS : -arch.BASS_BANDS] *= 0.25
            self.lstm.bias_ih_l0[arch.MEMORY : 2 * arch.MEMORY] += 1.5  # start by remembering
            self.head.weight *= 0.1
            self.head.bias[:4] = torch.tensor([-2.5, -4.0, 2.0, -3.0])

    def forward(self, inputs: Tensor, state: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
        """Inputs, shape (streams, an even number of frames, INPUTS), to outputs and the next state."""
        streams, frames = inputs.shape[:2]
        features, cues = inputs[..., : -arch.HARMONY_CUES].unflatten(2, (3, -1)), inputs[:, ::2, -arch.HARMONY_CUES :]
        state = list(state)
        maps = self.filters(features.transpose(1, 2).contiguous(memory_format=torch.channels_last))
        pooled = nn.functional.max_pool2d(maps, (1, arch.POOL_SIZE)).permute(0, 2, 3, 1).flatten(2).relu()
        fast = self.front(torch.cat([pooled, features[:, :, :2, : arch.BASS_BANDS].flatten(2)], 2))
        for block in range(arch.FAST_BLOCKS):
            fast = self._block(block, fast, state)

        # The slow path runs on frames 0, 2, 4, ... and also sees the frame before each.
        slow = self.down(torch.cat([self._previous(fast, state), fast[:, ::2], cues], 2))
        for block in _SLOW:
            slow = self._block(block, slow, state)
        memory, (output, cell) = self.lstm(slow, (state[-2][None], state[-1][None]))
        state[-2:] = output[0], cell[0]
        context = self.up(self._drop(torch.cat([slow, memory], 2))).reshape(streams, frames, arch.WIDTH)
        return self.head(self._block(len(arch.DILATIONS) - 1, fast + context, state)), [s.detach() for s in state]

    @staticmethod
    def _previous(fast: Tensor, state: list[Tensor]) -> Tensor:
        joined = torch.cat([state[-3][:, None].to(fast.dtype), fast[:, 1::2]], 1)
        state[-3] = joined[:, -1]
        return joined[:, :-1]

    def _block(self, block: int, x: Tensor, state: list[Tensor]) -> Tensor:
        dilation, frames = arch.DILATIONS[block], x.shape[1]
        joined = torch.cat([state[block].to(x.dtype), x], 1)
        state[block] = joined[:, frames:]
        # The same product as `inner` on three stacked frames, without copying them.
        weight = self.inner[block].weight.view(arch.WIDTH, 3, 1, arch.WIDTH).permute(0, 3, 2, 1)
        image = joined[:, None].permute(0, 3, 1, 2)
        hidden = nn.functional.conv2d(image, weight, self.inner[block].bias, dilation=(1, dilation))
        return x + self.outer[block](self._drop(hidden.permute(0, 2, 3, 1)[:, 0].relu()))

    def _drop(self, x: Tensor) -> Tensor:
        if not self.training:
            return x
        return x * nn.functional.dropout(x.new_ones(len(x), 1, x.shape[2]), DROPOUT)

    @torch.no_grad()
    def adopt(self, weights: dict[str, np.ndarray]) -> None:
        """Start from the arrays of a weights file."""
        tensors = {name: torch.from_numpy(array.copy()) for name, array in weights.items()}
        tensors["filters.weight"] = tensors["filters.weight"].view_as(self.filters.weight)
        gates, bias = tensors.pop("gates.weight"), tensors.pop("gates.bias")
        tensors["lstm.weight_ih_l0"], tensors["lstm.weight_hh_l0"] = gates.split([arch.WIDTH, arch.MEMORY], 1)
        tensors["lstm.bias_ih_l0"] = tensors["lstm.bias_hh_l0"] = bias / 2
        self.load_state_dict(tensors)
        self.head.bias[arch.MUSIC].clamp_(max=2.0)  # format 1 is certain of music, and would take long to unlearn it

    @torch.no_grad()
    def blend(self, weights: dict[str, np.ndarray], share: float) -> None:
        """Move this share of the way to the arrays of a weights file, but for a music output that they lack."""
        other = Network()
        other.adopt(weights)
        if not other.head.weight[arch.MUSIC].any():
            other.head.weight[arch.MUSIC], other.head.bias[arch.MUSIC] = (
                self.head.weight[arch.MUSIC],
                self.head.bias[arch.MUSIC],
            )
        for own, theirs in zip(self.parameters(), other.parameters(), strict=True):
            own.lerp_(theirs, share)

    def export(self, path: Path) -> None:
        """Write the plain arrays that `rtempo` loads."""
        tensors = {name: value for name, value in self.state_dict().items() if not name.startswith("lstm.")}
        tensors["filters.weight"] = self.filters.weight.flatten(1)
        tensors["gates.weight"] = torch.cat([self.lstm.weight_ih_l0, self.lstm.weight_hh_l0], 1)
        tensors["gates.bias"] = self.lstm.bias_ih_l0 + self.lstm.bias_hh_l0
        partial = path.with_suffix(".partial.npz")
        arrays = {name: value.detach().numpy().astype(np.float16) for name, value in tensors.items()}
        np.savez(partial, format=arch.FORMAT_VERSION, **arrays)
        os.replace(partial, path)
