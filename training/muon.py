"""Muon: momentum whose update to each matrix is made orthogonal.

PyTorch's own always works in bfloat16, which most CPUs only emulate.
"""

from collections.abc import Iterable

import torch

_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315  # the published quintic; five rounds bring singular values near 1


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[torch.Tensor], *, lr: float, weight_decay: float, bfloat16: bool) -> None:
        self._dtype = torch.bfloat16 if bfloat16 else torch.float32
        super().__init__(matrices, {"lr": lr, "weight_decay": weight_decay, "momentum": 0.95})

    @torch.no_grad()
    def step(self) -> None:
        for group in self.param_groups:
            for shape in dict.fromkeys(matrix.shape for matrix in group["params"]):
                self._step_alike([matrix for matrix in group["params"] if matrix.shape == shape], group)

    def _step_alike(self, matrices: list[torch.Tensor], group: dict[str, float]) -> None:
        updates = []
        for matrix in matrices:
            if not self.state[matrix]:
                self.state[matrix]["velocity"] = torch.zeros_like(matrix)
            velocity = self.state[matrix]["velocity"].lerp_(matrix.grad, 1 - group["momentum"])
            updates.append(matrix.grad.lerp(velocity, group["momentum"]))
        for matrix, update in zip(matrices, _orthogonalise(torch.stack(updates).to(self._dtype)), strict=True):
            matrix.mul_(1 - group["lr"] * group["weight_decay"])
            # Scaled to the size of an Adam step, so that both share one learning rate.
            matrix.add_(update, alpha=-group["lr"] * 0.2 * max(matrix.shape) ** 0.5)


def _orthogonalise(matrices: torch.Tensor) -> torch.Tensor:
    if matrices.shape[1] > matrices.shape[2]:
        return _orthogonalise(matrices.mT.contiguous()).mT
    a, b, c = _NEWTON_SCHULZ
    matrices = matrices / (torch.linalg.matrix_norm(matrices, keepdim=True) + 1e-7)
    for _ in range(5):
        gram = matrices @ matrices.mT
        matrices = torch.baddbmm(matrices, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), matrices, beta=a)
    return matrices
