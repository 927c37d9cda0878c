"""Sums over paths and sequence losses for PyTorch, differentiable twice.

The work runs on the CPU. Of scores on another device, only the columns that the graphs read are
copied there. Half precision is widened to single. Results return to the device, and gradients to
the device and the type.

The operations and constructors of `wfsa` itself carry tensors and their gradients.
"""

from . import functional
from ._crf import CRF
from ._lattice_losses import mwer_loss, pruned_lf_mmi_loss
from ._losses import CTCLoss, crf_loss, ctc_loss, lf_mmi_loss, rnnt_loss
from ._pruned_rnnt import pruned_rnnt_loss, simple_rnnt_loss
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
    "CRF",
    "CTCLoss",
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
    "functional",
    "kl_divergence",
    "lf_mmi_loss",
    "mwer_loss",
    "pruned_lf_mmi_loss",
    "pruned_rnnt_loss",
    "rnnt_loss",
    "simple_rnnt_loss",
    "total_weight",
]
