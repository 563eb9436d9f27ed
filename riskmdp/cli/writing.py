"""The files that a solve writes."""

import io
import os
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import ModelError
from ..measures.distribution import Distribution
from ..policies.policy import Policy
from ..support.files import write_whole

_ENDINGS = {"policy": [".json", ".csv"], "distribution": [".csv"], "plot": [".png", ".pdf", ".svg"]}


def check_paths(options: Namespace) -> None:
    """Refuse now, not after a long solve, a file that cannot or must not be written."""
    taken = {"the input": options.file}
    for flag, endings in _ENDINGS.items():
        if (path := getattr(options, flag)) is None:
            continue
        if _ending(path) not in endings:
            raise ModelError(f"--{flag} takes a {' or '.join(endings)} file, not {path!r}.")
        if obstacle := _obstacle(_real(path), taken):
            raise ModelError(f"--{flag} cannot write {path!r}: {obstacle}.")
        taken[f"the file of --{flag}"] = path
    if options.plot:
        _figure()


def write_files(
    options: Namespace, policy: Policy, distributions: dict[str, Distribution], tau: float
) -> None:
    """Write the policy, the first distribution, and a plot of them all."""
    if options.policy and _ending(options.policy) == ".json":
        policy.save(options.policy)
    elif options.policy:
        _write_csv(options.policy, policy.to_frame())
    if options.distribution:
        _write_csv(options.distribution, next(iter(distributions.values())).to_frame())
    if options.plot:
        from ..plots import distribution

        figure, image = _figure(), io.BytesIO()
        distribution(distributions, tau=tau, deadline=options.deadline, ax=figure.subplots())
        figure.savefig(image, format=_ending(options.plot)[1:], dpi=150)
        write_whole(options.plot, image.getvalue())


def _ending(path: str) -> str:
    return Path(path).suffix.lower()


def _real(path: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def _obstacle(file: Path, taken: dict[str, str]) -> str | None:
    for name, path in taken.items():
        other = _real(path)
        if file == other or (file.exists() and other.exists() and file.samefile(other)):
            return f"it is {name}"
    if not file.parent.is_dir():
        return "its folder does not exist"
    if file.exists() and not file.is_file():
        return "it is not a plain file"
    if not all(os.access(path, os.W_OK) for path in (file.parent, file) if path.exists()):
        return "permission denied"
    return None


def _figure() -> Any:
    """A figure that needs no display."""
    from ..plots.canvas import matplotlib

    return matplotlib("figure").Figure(figsize=(6.4, 4), layout="constrained")


def _write_csv(path: str, frame: pd.DataFrame) -> None:
    texts = [name for name in ("progress", "state", "action") if name in frame]
    labels = {name: frame[name].map(_as_text) for name in texts}
    frame = frame.assign(**labels).rename(columns=_as_text)  # a header may name a resource
    text = frame.to_csv(index=False, lineterminator="\n")
    # Without a byte-order mark, Excel reads any other letters in the local code page.
    write_whole(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _as_text(label: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a label as a formula."""
    risky = isinstance(label, str) and label.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{label}" if risky else label
