"""Automata and sequence losses for PyTorch, differentiable twice.

The work runs on the CPU. Tensors on another device are copied there, and half precision is widened
to single; results return to the device, and gradients to the device and the type.

`torch.compile` breaks its graph at each function here. So the operations and constructors are
those of `wfsa`, but marked for the compiler to leave alone.
"""

import wfsa

from ._bridge import eager
from ._losses import CTCLoss, crf_loss, ctc_loss, lf_mmi_loss, rnnt_loss
from ._sums import dense_total_weight, total_weight

align = eager(wfsa.align)
closure = eager(wfsa.closure)
compose = eager(wfsa.compose)
concat = eager(wfsa.concat)
connect = eager(wfsa.connect)
crf_graph = eager(wfsa.crf_graph)
ctc_graph = eager(wfsa.ctc_graph)
forced_align = eager(wfsa.forced_align)
intersect = eager(wfsa.intersect)
invert = eager(wfsa.invert)
linear = eager(wfsa.linear)
normalize = eager(wfsa.normalize)
project = eager(wfsa.project)
prune_by_beam = eager(wfsa.prune_by_beam)
prune_by_posterior = eager(wfsa.prune_by_posterior)
push_weights = eager(wfsa.push_weights)
relabel = eager(wfsa.relabel)
remove_epsilons = eager(wfsa.remove_epsilons)
reverse = eager(wfsa.reverse)
select_paths = eager(wfsa.select_paths)
sort_arcs = eager(wfsa.sort_arcs)
sort_states = eager(wfsa.sort_states)
string = eager(wfsa.string)
union = eager(wfsa.union)

__all__ = [
    "CTCLoss",
    "align",
    "closure",
    "compose",
    "concat",
    "connect",
    "crf_graph",
    "crf_loss",
    "ctc_graph",
    "ctc_loss",
    "dense_total_weight",
    "forced_align",
    "intersect",
    "invert",
    "lf_mmi_loss",
    "linear",
    "normalize",
    "project",
    "prune_by_beam",
    "prune_by_posterior",
    "push_weights",
    "relabel",
    "remove_epsilons",
    "reverse",
    "rnnt_loss",
    "select_paths",
    "sort_arcs",
    "sort_states",
    "string",
    "total_weight",
    "union",
]
