"""Learns to choose routes that are seldom delayed twice, under a semiring that counts delays.

Each road is delayed with some chance. An expectation would give the mean number of delays, but not
the chance of a second one. For that, a weight is a score, the chance of exactly one delay, and the
chance of more. Usage: reliable_routes.py [PICTURE.svg | PICTURE.png]
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import torch

import wfsa
import wfsa.torch


def mu(score: Any, once: Any, more: Any) -> tuple[Any, ...]:
    """The masses of the routes with no delay, with one, and with more."""
    mass = np.exp(score)
    return mass * (1 - once - more), mass * once, mass * more


def mu_inverse(never: Any, once: Any, more: Any) -> tuple[Any, ...]:
    mass = never + once + more
    return np.log(mass), once / mass, more / mass


def product(u: tuple[Any, ...], v: tuple[Any, ...]) -> tuple[Any, ...]:
    """Delays add up along a route."""
    more = u[0] * v[2] + u[1] * (v[1] + v[2]) + u[2] * sum(v)
    return u[0] * v[0], u[0] * v[1] + u[1] * v[0], more


DELAYS = wfsa.FromMorphism(mu, mu_inverse, product=product, size=3)
ROADS = wfsa.load(
    wfsa.Log(), Path(__file__).parents[2] / "docs/gallery/automaton.txt", convention="scores"
)
CHANCES = np.array([0.5, 0.1, 0.4, 0.3, 0.1, 0.6])


def with_delays(scores: torch.Tensor) -> wfsa.Automaton:
    arcs = torch.stack([scores, torch.tensor(CHANCES), torch.zeros_like(scores)], -1)
    ends = ([[score, 0, 0] for score in part] for part in ROADS.weights[1:])
    return ROADS.with_weights(arcs, *ends)


def chance_of_two_delays(scores: torch.Tensor) -> torch.Tensor:
    return wfsa.torch.total_weight(DELAYS, with_delays(scores))[2]


def train(steps: int = 200) -> torch.Tensor:
    scores = torch.tensor(ROADS.weights.arcs, requires_grad=True)
    optimiser = torch.optim.Adam([scores], lr=0.1)
    for step in range(steps + 1):
        # The divergence keeps the choice of routes from straying further than it needs to.
        strayed = wfsa.torch.kl_divergence(wfsa.Log(), ROADS.with_weights(scores), ROADS)
        chance = chance_of_two_delays(scores)
        if step % 50 == 0:
            print(f"step {step:3}: two delays {chance:.1%}, divergence {strayed:.2f} nats")
        optimiser.zero_grad()
        (chance + 0.02 * strayed).backward()
        optimiser.step()
    return scores.detach()


def draw(path: Path) -> None:
    """The gradient of the chance of two delays by the scores, before training."""
    untrained = with_delays(torch.tensor(ROADS.weights.arcs))
    _, gradient = wfsa.value_and_grad(DELAYS, untrained, cotangent=[0, 0, 1])
    by_scores = [part[:, 0].round(12) for part in gradient]
    drawing = wfsa.Drawing(ROADS, by_scores, title="delays: gradient of the chance of two or more")
    path.write_bytes(drawing.render("png" if path.suffix == ".png" else "svg"))


if __name__ == "__main__":
    best = wfsa.best_path(wfsa.Log(), ROADS.with_weights(train()))
    print("the likeliest route:", *(ROADS.input_symbols[label] for label in best.inputs))
    for name in sys.argv[1:]:
        draw(Path(name))
