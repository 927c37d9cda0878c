"""Sums over paths, their statistics and sequence losses for JAX, under all of its transforms.

The work runs on the CPU: under `jit`, in a callback. An `Automaton` is a pytree whose leaves are
its weights, so `jit` compiles once for each topology, and the operations of `wfsa` itself carry
JAX's arrays and their gradients.
"""

from ._losses import crf_loss, ctc_loss, lf_mmi_loss, rnnt_loss
from ._statistics import (
    cross_entropy,
    dense_cross_entropy,
    dense_entropy,
    dense_expected_risk,
    dense_kl_divergence,
    entropy,
    expected_risk,
    kl_divergence,
)
from ._sums import dense_total_weight, total_weight

__all__ = [
    "crf_loss",
    "cross_entropy",
    "ctc_loss",
    "dense_cross_entropy",
    "dense_entropy",
    "dense_expected_risk",
    "dense_kl_divergence",
    "dense_total_weight",
    "entropy",
    "expected_risk",
    "kl_divergence",
    "lf_mmi_loss",
    "rnnt_loss",
    "total_weight",
]
