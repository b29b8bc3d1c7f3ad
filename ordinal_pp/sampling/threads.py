"""What keeps nutpie's threads fast when they call a cheap density through Python."""

import ctypes
import threading
import timeit
from collections.abc import Callable

# Under this many seconds a call, threads lose more in handing over Python's lock than they gain.
_CHEAP = 15e-6


def useful_cores(density: Callable[[], object], cores: int) -> int:
    """One core for a cheap density, and otherwise all. The draws are the same either way."""
    return 1 if min(timeit.repeat(density, number=1, repeat=5)) < _CHEAP else cores


class ThreadHold:
    """Call `step` from a chain's thread after each of its `steps` draws.

    Python makes a state for a foreign thread at every callback and frees it afterwards, which costs several
    times a cheap density. One extra PyGILState_Ensure keeps it until the matching release, and does not keep
    the lock. A chain that is interrupted leaves its state, a few kilobytes, behind.
    """

    def __init__(self, steps: int) -> None:
        self._left, self._thread, self._token = steps, 0, 0

    def step(self) -> None:
        self._left -= 1
        if self._left > 0 and not self._thread:
            self._thread, self._token = threading.get_ident(), ctypes.pythonapi.PyGILState_Ensure()
        elif self._left == 0 and self._thread == threading.get_ident():
            ctypes.pythonapi.PyGILState_Release(self._token)
