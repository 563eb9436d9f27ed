"""Ctrl-C, which a solver may catch in one of its callbacks and report as a failure of its own."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def unswallowed() -> Iterator[None]:
    """Whatever the handler of a signal raises within this is raised again at its end.

    That is KeyboardInterrupt for Ctrl-C, and may be anything for an alarm or a request to stop.
    """
    if threading.current_thread() is not threading.main_thread():  # where alone handlers run
        yield
        return
    numbers = [
        getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)
    ]
    handlers = {n: own for n in numbers if callable(own := signal.getsignal(n))}
    raised: list[BaseException] = []

    def handle(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)
            raise

    for number in handlers:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number, own in handlers.items():
            signal.signal(number, own)
        if raised:
            raise raised[0]
