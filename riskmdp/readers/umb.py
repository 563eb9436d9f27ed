"""Read a model that Storm has exported in its binary format, UMB: a tar file of flat arrays."""

import json
import tarfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Ints, owners


class Archive:
    """An uncompressed export. Storm leaves out an array that holds nothing but the default."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with tarfile.open(path) as tar:
            self.members = {member.name: member for member in tar}
        index = json.loads(self._array("index.json", "u1").tobytes())
        self.annotations = index.get("annotations") or {}
        sizes = index["transition-system"]
        self.size: int = sizes["#states"]
        self.state = self._owners("state-to-choices.bin", sizes["#choices"])  # per choice
        self.choice = self._owners("choice-to-branches.bin", sizes["#branches"])  # per outcome
        self.target = self._array("branch-to-target.bin", "<i8")
        self.probability = self._array("branch-to-probability.bin", "<f8")
        self.initial = self._flags("state-is-initial.bin")

    def label(self, name: str) -> Flags:
        """Which states have a label."""
        found = self._folders("aps").get(name)
        return self._flags(f"{found}/states/values.bin") if found else np.zeros(self.size, bool)

    def reward(self, name: str) -> Floats:
        """Per outcome, the sum of a structure's rewards for states, actions and transitions."""
        folder = self._folders("rewards").get(name)
        total = np.zeros(len(self.choice))
        for kind, owner in (
            ("states", self.state[self.choice]),
            ("choices", self.choice),
            ("branches", slice(None)),
        ):
            if (member := f"{folder}/{kind}/values.bin") in self.members:
                total += self._array(member, "<f8")[owner]
        return total

    def has_action_rewards(self, name: str) -> bool:
        """Whether a structure rewards actions, and not only states."""
        return f"{self._folders('rewards').get(name)}/choices/values.bin" in self.members

    def actions(self) -> tuple[Ints, list[str]]:
        """Each choice's index into the names of the actions. An unnamed action has the name ""."""
        if "actions/choices/strings.bin" not in self.members:
            return np.zeros(len(self.state), np.int64), [""]
        text = self._array("actions/choices/strings.bin", "u1").tobytes()
        bounds = self._array("actions/choices/string-mapping.bin", "<i8").tolist()
        names = [text[bounds[i] : bounds[i + 1]].decode() for i in range(len(bounds) - 1)]
        if "actions/choices/values.bin" not in self.members:
            return np.zeros(len(self.state), np.int64), names
        return self._array("actions/choices/values.bin", "<u4").astype(np.int64), names

    def _folders(self, kind: str) -> dict[str, str]:
        entries = self.annotations.get(kind) or {}
        return {
            about.get("alias") or name: f"annotations/{kind}/{name}"
            for name, about in entries.items()
        }

    def _array(self, name: str, dtype: str) -> NDArray[Any]:
        member = self.members[name]
        count = member.size // np.dtype(dtype).itemsize
        return np.fromfile(self.path, dtype, count, offset=member.offset_data)

    def _owners(self, name: str, count: int) -> Ints:
        return owners(self._array(name, "<i8")) if name in self.members else np.arange(count)

    def _flags(self, name: str) -> Flags:
        return np.unpackbits(self._array(name, "u1"), count=self.size, bitorder="little") > 0
