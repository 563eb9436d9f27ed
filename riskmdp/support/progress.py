"""Progress bars, which appear on standard error only once work has lasted a while."""

import threading
from typing import Any

from tqdm import tqdm


def progress(label: str, total: int | None = None) -> Any:
    """A bar to use as a context manager. ``TQDM_DISABLE=1`` in the environment hides it."""
    if threading.current_thread() is not threading.main_thread():
        return tqdm(disable=True)  # another thread's solver may have borrowed standard error
    return tqdm(desc=label, total=total, delay=2.0, leave=False, unit="", mininterval=0.5)
