"""Where PyTorch and JAX plug in. A plug-in is loaded when one of its arrays is first met."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, cast

# Each framework's type of array. Its plug-in is the module `_plugin` of the package of its name.
_ARRAY_TYPES = {"torch": "Tensor", "jax": "Array"}


class Plugin(Protocol):
    """What the core needs done to a framework's arrays, so that their gradients flow."""

    def concatenate(self, arrays: Sequence[Any]) -> Any:
        """Joins its own arrays and NumPy's along their first axis."""

    def apply(self, make_rule: Callable[[Any], Any], semiring: Any, arrays: Sequence[Any]) -> Any:
        """The results of the rule that `make_rule` makes from a codec."""

    def detach(self, array: Any) -> Any:
        """The same numbers, with no gradient."""

    def learnt_version(self, array: Any) -> int | None:
        """None for a constant. Otherwise a number that changes when the array does, in place."""

    def known_values(self, array: Any) -> Any | None:
        """The numbers in NumPy, or None while they are traced or mapped over."""

    def note_copy(self, copy: Any, sources: Sequence[Any]) -> None:
        """Records that `copy` was worked out from `sources`, as they are now."""

    def refuse_stale(self, arrays: Sequence[Any]) -> None:
        """Raises if any is a copy of parameters that have changed since."""


def belongs_to(framework: str, value: object) -> bool:
    module = sys.modules.get(framework)
    return module is not None and isinstance(value, getattr(module, _ARRAY_TYPES[framework]))


def framework_of(values: Iterable[object]) -> str | None:
    for value in values:
        for framework in _ARRAY_TYPES:
            if belongs_to(framework, value):
                return framework
    return None


def plugin_for(values: Iterable[object]) -> Plugin | None:
    """That of the first of `values` that belongs to a framework."""
    if (framework := framework_of(values)) is None:
        return None
    name = f"{__package__}.{framework}._plugin"
    return cast(Plugin, sys.modules.get(name) or importlib.import_module(name))
