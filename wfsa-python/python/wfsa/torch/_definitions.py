"""Each loss in terms of `dense_total_weight`, which is where its second derivatives come from.

These run only under `create_graph=True`, on input that the loss itself has accepted.
"""

from __future__ import annotations

import math

import torch
from torch import Tensor

from .._arrays import Array
from .._automaton import Automaton, assemble
from .._batch import Graphs, Loss
from .._construct import ctc_graph, rnnt_graph
from ._sums import dense_total_weight


def _total(rule: Loss, graphs: Graphs, scores: Tensor) -> Tensor:
    return dense_total_weight(rule.codec.semiring, graphs, scores, rule.lengths)


def _graphs(rule: Loss, weights: tuple[Array, ...]) -> list[Automaton]:
    return [assemble(it, weights[3 * i : 3 * i + 3]) for i, it in enumerate(rule.topologies)]


def _log_ratio(whole: Tensor, part: Tensor) -> Tensor:
    return torch.where(part.isinf(), math.inf, whole - part)


def ctc(rule: Loss, log_probs: Tensor) -> Tensor:
    graphs = [ctc_graph(target, blank=rule.targets.blank) for target in rule.targets.split()]
    return -_total(rule, graphs, log_probs)


def lf_mmi(rule: Loss, scores: Tensor, *weights: Array) -> Tensor:
    *numerators, denominator = _graphs(rule, weights)
    part = _total(rule, numerators[0] if rule.shared else numerators, scores)
    return _log_ratio(_total(rule, denominator, scores), part)


def crf(rule: Loss, emissions: Tensor, *weights: Array) -> Tensor:
    [graph] = _graphs(rule, weights)
    is_tag = torch.zeros_like(emissions, dtype=torch.bool)
    for sequence, tags in enumerate(rule.targets.split()):
        is_tag[sequence, range(len(tags)), tags.tolist()] = True
    part = _total(rule, graph, emissions.masked_fill(~is_tag, -math.inf))
    return _log_ratio(_total(rule, graph, emissions), part)


def rnnt(rule: Loss, log_probs: Tensor) -> Tensor:
    sequences, frames, _ = log_probs.shape
    joint, blank = log_probs.unflatten(2, (-1, rule.classes)), rule.targets.blank
    positions, lengths = joint.shape[2], rule.lengths or [frames] * sequences
    grid = log_probs.new_full((sequences, frames + positions, 2 * positions), -math.inf)
    for sequence, (target, length) in enumerate(zip(rule.targets.split(), lengths, strict=True)):
        classes = torch.full((2 * len(target) + 1,), blank)
        classes[1::2] = torch.tensor(target.tolist())
        frame, column = torch.arange(length)[:, None], torch.arange(len(classes))
        position = column // 2
        grid[sequence, frame + position, column] = joint[sequence, frame, position, classes]
    steps = [length + tokens for length, tokens in zip(lengths, rule.targets.lengths, strict=True)]
    graphs = [rnnt_graph(tokens) for tokens in rule.targets.lengths]
    return -dense_total_weight(rule.codec.semiring, graphs, grid, steps)
