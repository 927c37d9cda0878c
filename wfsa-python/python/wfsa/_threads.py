"""The size of the thread pool."""

from . import _native
from ._arrays import to_count


def set_num_threads(threads: int) -> None:
    """Sets how many threads later calls share. A forked child starts its own, as many.

    Raises `Error` unless it is from 1 to 4096.
    """
    _native.set_num_threads(to_count(threads, "the number of threads", least=1, most=4096))


def get_num_threads() -> int:
    """How many threads calls share: by default `RAYON_NUM_THREADS`, or else `OMP_NUM_THREADS`, or
    else one for each core.
    """
    return _native.get_num_threads()
