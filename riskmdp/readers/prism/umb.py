"""Read a model that Storm has exported in its binary format, UMB: a tar file of flat arrays.

Its index.json declares each label and each reward structure, with what it applies to: states,
choices or branches. Storm writes an array for each of these, even one of zeros, and the names of
the actions, even if there is only "". It leaves out nothing but the map from states to choices of a
Markov chain. So any other array that is missing, or has the wrong length, is an error.
"""

import json
import math
import tarfile
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Flags, Floats, Ints, owners
from ...errors import ModelError

_BITS_PER_WORD = 64  # an array of truth values is padded to whole words


class Archive:
    """An uncompressed UMB file. A choice is a state with an action, and a branch is an outcome."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            with tarfile.open(path) as tar:
                self._members = {member.name: member for member in tar}
            self._index = json.loads(self._array("index.json", "u1").tobytes())
        except (tarfile.TarError, json.JSONDecodeError) as error:
            raise _damaged(f"cannot be read ({error})") from None
        sizes = self._index["transition-system"]
        self.size: int = sizes["#states"]
        choices, branches = sizes["#choices"], sizes["#branches"]
        self.is_chain: bool = sizes["#players"] == 0
        self.state = np.arange(choices)  # per choice
        if not self.is_chain:
            self.state = owners(self._array("state-to-choices.bin", "<i8", self.size + 1))
        self.choice = owners(self._array("choice-to-branches.bin", "<i8", choices + 1))
        self.target = self._array("branch-to-target.bin", "<i8", branches)
        self.probability = self._array("branch-to-probability.bin", "<f8", branches)
        self.initial = self._flags("state-is-initial.bin")

    def label(self, name: str) -> Flags:
        """Which states have a label."""
        folder, _ = self._annotation("aps", name)
        return self._flags(f"{folder}/states/values.bin")

    def reward(self, name: str) -> Floats:
        """Per branch, the sum of a structure's rewards for states, choices and branches."""
        folder, parts = self._annotation("rewards", name)
        owner: dict[str, Any] = {
            "states": (self.size, self.state[self.choice]),
            "choices": (len(self.state), self.choice),
            "branches": (len(self.choice), slice(None)),
        }
        total = np.zeros(len(self.choice))
        for part in parts:
            count, of_branch = owner[part]
            total += self._array(f"{folder}/{part}/values.bin", "<f8", count)[of_branch]
        return total

    def has_action_rewards(self, name: str) -> bool:
        """Whether a structure rewards actions, and not only states."""
        return "choices" in self._annotation("rewards", name)[1]

    def actions(self) -> tuple[Ints, list[str]]:
        """Each choice's index into the names of the actions. An unnamed action has the name ""."""
        count = self._index["transition-system"]["#choice-actions"]
        bounds = self._array("actions/choices/string-mapping.bin", "<i8", count + 1).tolist()
        text = self._array("actions/choices/strings.bin", "u1", bounds[-1]).tobytes()
        action = self._array("actions/choices/values.bin", "<u4", len(self.state))
        return action.astype(np.int64), [text[a:b].decode() for a, b in pairwise(bounds)]

    def _annotation(self, kind: str, name: str) -> tuple[str, list[str]]:
        """The folder of a label or a reward structure, and what it applies to."""
        for key, about in self._index.get("annotations", {}).get(kind, {}).items():
            if about.get("alias", key) == name:
                return f"annotations/{kind}/{key}", about["applies-to"]
        raise _damaged(f"does not declare {kind}/{name}")

    def _array(self, name: str, dtype: str, count: int | None = None) -> NDArray[Any]:
        if (member := self._members.get(name)) is None:
            raise _damaged(f"has no {name}")
        found = member.size // np.dtype(dtype).itemsize
        if count not in (None, found):
            raise _damaged(f"has {found:,} values in {name}, not {count:,}")
        return np.fromfile(self._path, dtype, found, offset=member.offset_data)

    def _flags(self, name: str) -> Flags:
        words = self._array(name, "<u8", math.ceil(self.size / _BITS_PER_WORD))
        return np.unpackbits(words.view(np.uint8), count=self.size, bitorder="little") > 0


def _damaged(fault: str) -> ModelError:
    return ModelError(
        f"Storm's export of the model {fault}. Check that the folder for temporary files is not "
        "full. If it is not, this version of stormpy may write another format: try stormpy 2.0."
    )
