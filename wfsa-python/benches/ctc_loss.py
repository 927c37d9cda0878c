"""Times `ctc_loss` and its backward pass beside PyTorch's. Build the package for release first."""

import argparse
import time
from collections.abc import Callable

import torch
from torch import Tensor
from torch.testing import assert_close

import wfsa
import wfsa.torch

# Sequences, frames, classes and target length.
SHAPES = [(32, 500, 32, 150), (32, 500, 500, 100), (1, 5000, 32, 1500), (8, 250, 5000, 40)]
LOSSES = [wfsa.torch.ctc_loss, torch.nn.functional.ctc_loss]


def race(sequences: int, frames: int, classes: int, length: int, rounds: int) -> list[float]:
    """Each side's best time in seconds, once they are known to agree."""
    logits = torch.randn(frames, sequences, classes, requires_grad=True)
    targets = torch.randint(1, classes, (sequences, length))
    arguments = targets, [frames] * sequences, [length] * sequences

    # In single precision PyTorch's own gradient is too rough to check against.
    ours = LOSSES[0](logits.log_softmax(-1), *arguments, reduction="sum")
    exact = LOSSES[1](logits.double().log_softmax(-1), *arguments, reduction="sum")
    assert_close(ours, exact.float(), rtol=1e-6, atol=0)
    assert_close(*(torch.autograd.grad(it, logits) for it in (ours, exact)), rtol=0, atol=1e-5)

    log_probs = logits.detach().log_softmax(-1).requires_grad_()

    def seconds(loss: Callable[..., Tensor]) -> float:
        log_probs.grad = None
        start = time.perf_counter()
        loss(log_probs, *arguments).backward()
        return time.perf_counter() - start

    times = [[seconds(loss) for loss in LOSSES] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1, help="for each side")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(arguments.threads)
    wfsa.set_num_threads(arguments.threads)
    for shape in SHAPES:
        ours, theirs = race(*shape, arguments.rounds)
        times = f"wfsa {1e3 * ours:6.1f} ms  PyTorch {1e3 * theirs:6.1f} ms"
        print(f"{shape!s:20}  {times}  {theirs / ours:5.1f}×", flush=True)


if __name__ == "__main__":
    main()
