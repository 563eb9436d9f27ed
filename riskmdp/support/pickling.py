"""A value that need not survive pickling, so that it cannot keep its owner from doing so."""

import pickle
from typing import Any, Generic, TypeVar

from ..errors import ModelError

T = TypeVar("T")


class Sealed(Generic[T]):
    """A value that may hold any of the user's objects. It is unpickled only when it is needed."""

    def __init__(self, value: T, remedy: str) -> None:
        self._value: T | None = value
        self._pickled, self._cause, self._remedy = b"", "", remedy

    def open(self) -> T:
        """The value. Raises if it could not be carried to this process."""
        if self._value is None and self._pickled:
            try:
                self._value = pickle.loads(self._pickled)
            except (pickle.PickleError, AttributeError, ImportError) as error:
                self._cause = str(error)
        if self._value is None:
            raise ModelError(
                f"The model's source was lost in pickling: {self._cause}. {self._remedy}"
            )
        return self._value

    def __deepcopy__(self, _: object) -> "Sealed[T]":
        return self  # the value never changes

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"_value": None}
        if self._value is not None:
            try:
                state["_pickled"] = pickle.dumps(self._value, pickle.HIGHEST_PROTOCOL)
            except Exception as error:  # a user's object may raise anything; ``open`` reports it
                state["_cause"] = str(error)
        return state
