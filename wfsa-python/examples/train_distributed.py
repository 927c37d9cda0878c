"""Trains a network and the weights of a graph together, in any number of processes.

    torchrun --standalone --nproc-per-node 2 train_distributed.py

The data are noisy views of tags that mostly go round in order. The network learns to read one
frame, and the graph learns the order, which no single frame shows.
"""

import torch
import torch.distributed as distributed
from torch import Tensor, nn
from torch.nn.parallel import DistributedDataParallel

import wfsa
import wfsa.torch

TAGS, FRAMES = 4, 30


def make_batch(sequences: int, seed: int) -> tuple[Tensor, Tensor]:
    random = torch.Generator().manual_seed(seed)
    steps = torch.tensor([0.03, 0.91, 0.03, 0.03]).expand(sequences, -1)
    tags = steps.multinomial(FRAMES, replacement=True, generator=random).cumsum(1) % TAGS
    noise = torch.randn(sequences, FRAMES, TAGS, generator=random)
    return nn.functional.one_hot(tags, TAGS) + 0.7 * noise, tags


class Tagger(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.network = nn.Linear(TAGS, TAGS)
        self.shape = wfsa.crf_graph([[0.0] * TAGS] * TAGS, [0.0] * TAGS, [0.0] * TAGS)
        # The graph's weights are an ordinary parameter, so their gradients are averaged too.
        self.arcs = nn.Parameter(torch.zeros(self.shape.num_arcs))

    def forward(self, frames: Tensor, tags: Tensor) -> Tensor:
        return wfsa.torch.crf_loss(self.shape.with_weights(self.arcs), self.network(frames), tags)

    def decode(self, frames: Tensor) -> Tensor:
        graph = self.shape.with_weights(self.arcs)
        paths = wfsa.align(wfsa.Arctic(), graph, self.network(frames))
        return torch.tensor([[graph.targets[arc] for arc in path.arcs] for path in paths if path])


def main() -> None:
    distributed.init_process_group("gloo")
    rank, processes = distributed.get_rank(), distributed.get_world_size()
    wfsa.set_num_threads(torch.get_num_threads())

    torch.manual_seed(0)
    tagger = Tagger()
    model = DistributedDataParallel(tagger)
    optimizer = torch.optim.Adam(model.parameters(), lr=0.1)
    for step in range(60):
        loss = model(*make_batch(8, seed=step * processes + rank))
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        if rank == 0 and step % 10 == 0:
            print(f"step {step:2}: loss {loss.item():.2f}")

    if rank == 0:
        frames, tags = make_batch(64, seed=2**32 - 1)
        for name, guess in ("frames alone", frames.argmax(-1)), ("model", tagger.decode(frames)):
            print(f"accuracy of the {name}: {(guess == tags).float().mean():.1%}")
    distributed.destroy_process_group()


if __name__ == "__main__":
    main()
