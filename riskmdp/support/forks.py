"""What must be put in order before a process forks, since its child has only one of its threads."""

import os
import threading
from collections.abc import Callable


def before_fork(action: Callable[[], object]) -> None:
    """Do this before each fork, on a system that has them."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=action)


def fork_safe_lock() -> "threading.RLock":
    """A lock for which a fork waits, so that no child has it held by a thread that is gone.

    A fork takes such locks in the reverse order of their making. So must any thread that takes two.
    """
    lock = threading.RLock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock
