"""The record of the solver's runs, which ``Solution.scan`` shows."""

import math

import numpy as np
import pandas as pd

from ...errors import warn
from ..solvers.job import SolverRun

DISAGREES = "disagrees"  # the termination of a run whose optimum is not the sweep's


class RunLog:
    """The solver's last run at each s, with the seconds of all its runs there.

    None stands for the s of a task that has no threshold.
    """

    def __init__(self) -> None:
        self.runs: dict[float | None, SolverRun] = {}
        self.doubts: dict[float | None, str] = {}  # why a run does not confirm the sweep

    def add(self, s: float | None, run: SolverRun | None, doubt: str | None = None) -> None:
        """Note a run, and a sentence on what was wrong with it."""
        assert run is not None
        earlier = self.runs[s].seconds if s in self.runs else 0.0
        self.runs[s] = run._replace(seconds=earlier + run.seconds)
        if doubt:
            self.doubts[s] = doubt

    def warn_of_doubts(self) -> None:
        """Say so if the solver failed, or did not find what the sweep found."""
        for s, doubt in list(self.doubts.items())[:1]:
            where = "" if s is None else f" At s = {s:.12g}:"
            more = len(self.doubts) - 1
            others = f" It did not confirm {more} more values of s either." if more else ""
            warn(
                f"The solver did not confirm the answer.{where} {doubt}{others} The policy, its "
                "value and its bound are the sweep's, and hold. But do not trust this solver on "
                "this model by hand. See solution.scan."
            )

    def joined_to(self, scan: pd.DataFrame, value: float, lists_no_s: bool) -> pd.DataFrame:
        """A scan with the columns of a run. An s that it lacks gets a row with this value.

        A task with no threshold gets one only if it is in doubt, or if ``lists_no_s``.
        """
        listed, runs = scan.s.to_numpy(float), {}
        added: list[float] = []
        for s, run in self.runs.items():
            at = np.flatnonzero(np.isclose(listed, math.nan if s is None else s, 1e-12, 0))
            if len(at):
                runs[int(at[0])] = run
            elif s is not None or lists_no_s or s in self.doubts:
                runs[len(listed) + len(added)] = run
                added.append(math.nan if s is None else s)
        if added:
            more = pd.DataFrame({"s": added, "objective": value, "status": "solved"})
            scan = pd.concat([scan, more], ignore_index=True) if len(scan) else more
        table = pd.DataFrame(list(runs.values()), list(runs), columns=list(SolverRun._fields))
        types = {"seconds": "float64", "variables": "Int64", "constraints": "Int64"}
        return scan.join(table.astype(types)).sort_values("s", ignore_index=True)
