"""What the hand-written LLVM gains over plain numba, on the sweep alone and on whole solves.

The two forms take turns in one process, and must give the same bits. The gain is the share of the
plain form's time that the hand-written form saves. The models are those of sweeps.py.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from common import data_folder, warm_up
from sweeps import models, new_sweep

import riskmdp as rm
from riskmdp.dp.jit.compiling import Compiler, Form

FORMS = Form.SCALAR, Form.VECTOR
REPEATS = 3


def clocks() -> np.ndarray:
    """Elapsed time, and the CPU time of all threads."""
    return np.array([time.perf_counter(), time.process_time()])


def sweep(mdp: rm.MDP, step: float, total: float) -> tuple[np.ndarray, bytes]:
    one = new_sweep(mdp, step)
    began = clocks()
    one.extend(one.grid.steps_within(total))
    return clocks() - began, one.curve.tobytes()


def solve(mdp: rm.MDP) -> tuple[np.ndarray, bytes]:
    began = clocks()
    solution = rm.solve(mdp, rm.AVaR(0.95))
    return clocks() - began, np.array([solution.lower_bound, solution.value]).tobytes()


def compare(job: Callable[[], tuple[np.ndarray, bytes]]) -> str:
    """The least time of each form, and the gain: first elapsed, then on the CPU."""
    seconds, answers = {form: [] for form in FORMS}, set()
    for form in FORMS * REPEATS:
        Compiler.form = form
        spent, answer = job()
        assert Compiler.form == form, f"The form {form.name} does not compile."
        seconds[form].append(spent)
        answers.add(answer)
    assert len(answers) == 1
    plain, vector = (np.min(seconds[form], axis=0) for form in FORMS)
    return "".join(f"{p:9.2f}{v:9.2f}{1 - v / p:6.0%}" for p, v in zip(plain, vector, strict=True))


def main() -> None:
    folder = data_folder(__doc__)
    for form in FORMS:
        Compiler.form = form
        warm_up()
    print(f"{'':18}{'elapsed, s':>24}{'CPU, s':>24}")
    print(f"{'':18}" + "    plain     LLVM  gain" * 2)
    for name, mdp, step, total in models(folder):
        print(f"{name:12}sweep {compare(partial(sweep, mdp, step, total))}", flush=True)
        print(f"{name:12}solve {compare(partial(solve, mdp))}", flush=True)


if __name__ == "__main__":
    main()
