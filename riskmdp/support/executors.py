"""Work on the user's executor: any of ``concurrent.futures``, or a Dask client."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from ..errors import ModelError
from .labels import show
from .time_limit import check_time_limit

POLL_SECONDS = 0.2  # between two looks at the time limit


class Dispatcher:
    """An executor for the length of one call. If it ``keeps_models``, each is sent to it once."""

    def __init__(self, executor: Any) -> None:
        if isinstance(executor, type) or not hasattr(executor, "submit"):
            raise ModelError(
                f"executor is a running executor or Dask client, not {show(executor)}. For four "
                "processes, pass concurrent.futures.ProcessPoolExecutor(4)."
            )
        self._executor, self.keeps_models = executor, hasattr(executor, "scatter")
        self._options = {"pure": False} if self.keeps_models else {}
        self._kept: dict[Hashable, tuple[object, Any]] = {}

    def sent(self, model: object) -> Any:
        """What stands for a model as the argument of ``submit``."""
        if not self.keeps_models:
            return model
        # It goes as a task, since scattered data would die with its worker.
        return self.kept(id(model), model, partial(_itself, model))

    def kept(self, key: Hashable, source: object, make: Callable[..., Any], *arguments: Any) -> Any:
        """The future of what is made once for a key. Its ``source`` is held, so that an ``id`` in
        the key stays its own."""
        if key not in self._kept:
            self._kept[key] = source, self._executor.submit(make, *arguments, **self._options)
        return self._kept[key][1]

    def submit(self, task: Callable[[Any], Any], model: Any, bar: Any) -> Any:
        """The future of a task on a model. Bind all else into the task: it is then hidden from
        Dask's search for tasks and keys."""
        future = self._executor.submit(task, model, **self._options)
        future.add_done_callback(lambda _: bar.update())
        return future

    @staticmethod
    def result(future: Any) -> Any:
        """Wait for a future, but not past the time limit."""
        while True:
            try:
                return future.result(POLL_SECONDS)
            except TimeoutError:
                if future.done():
                    return future.result()
                check_time_limit()

    @staticmethod
    @contextmanager
    def cancelling() -> Iterator[list[Any]]:
        """A list for futures. An error, or Ctrl-C, cancels those in it that have not begun."""
        futures: list[Any] = []
        try:
            yield futures
        except BaseException:
            for future in reversed(futures):
                future.cancel()
            raise
        finally:
            futures.clear()  # an error refers to the frame, and Dask keeps what a future refers to

    def release(self) -> None:
        """Let Dask forget the models."""
        self._kept.clear()


@contextmanager
def dispatching(executor: Any) -> Iterator[Dispatcher | None]:
    """A dispatcher for the user's ``executor``, if there is one."""
    dispatcher = None if executor is None else Dispatcher(executor)
    try:
        yield dispatcher
    finally:
        if dispatcher:
            dispatcher.release()


def _itself(model: object) -> object:
    return model
