"""A whole AVaR solve beside Storm's one query for the best chance of meeting a deadline.

Both start from a loaded model; each time is the median of five runs, taken in turns. Every expected
value is checked on the way.

DATA/prism/ holds files of the PRISM benchmark suite, from its consensus, CSMA, FireWire and WLAN
models (github.com/prismmodelchecker/prism-benchmarks).
"""

from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

import stormpy
from common import data_folder, timed, warm_up

import riskmdp as rm

LEVELS = 0.9, 0.95, 0.99


class Protocol(NamedTuple):
    file: str
    constants: dict[str, int]
    goal: str
    reward: str
    states: int
    avar: tuple[float, float, float]  # at LEVELS, from a separate solver
    deadline: int
    least_late: float  # Storm's figure, good to 1e-5


PROTOCOLS = [
    Protocol(
        "coin2.nm",
        {"K": 2},
        '"finished"',
        "steps",
        272,
        (135.256238937, 161.570678003, 222.506404871),
        161,
        0.019667,
    ),
    Protocol(
        "coin4.nm",
        {"K": 2},
        '"finished"',
        "steps",
        22_656,
        (549.00936582, 656.198308988, 905.039678016),
        656,
        0.018298,
    ),
    Protocol(
        "csma2_2.nm",
        {},
        '"all_delivered"',
        "time",
        1_038,
        (76.9562225315, 79.6910579154, 86.1698107126),
        79,
        0.022089,
    ),
    Protocol(
        "csma3_2.nm",
        {},
        '"all_delivered"',
        "time",
        36_850,
        (101.748501639, 104.526984052, 111.114964373),
        104,
        0.016274,
    ),
    Protocol("firewire.nm", {"delay": 3}, '"done"', "time", 4_093, (159.0, 159.0, 159.0), 159, 0.0),
    Protocol(
        "firewire.nm", {"delay": 36}, '"done"', "time", 212_268, (159.0, 159.0, 159.0), 159, 0.0
    ),
    Protocol(
        "wlan2.nm",
        {"COL": 0},
        "s1=12 & s2=12",
        "time",
        28_480,
        (1681.25, 1700.0, 1700.0),
        1700,
        0.0,
    ),
    Protocol(
        "wlan4.nm",
        {"COL": 0},
        "s1=12 & s2=12",
        "time",
        345_000,
        (1681.25, 1700.0, 1700.0),
        1700,
        0.0,
    ),
]


def side_by_side(path: Path, protocol: Protocol, mdp: rm.MDP) -> tuple[float, float]:
    """Storm's seconds, and ours."""
    program = stormpy.parse_prism_program(str(path))
    constants = ",".join(f"{name}={value}" for name, value in protocol.constants.items())
    program = stormpy.instantiate_constants(program, constants)[0]
    query = f'Pmax=? [F{{"{protocol.reward}"}}<={protocol.deadline} {protocol.goal}]'
    formula = stormpy.parse_property(query, program)
    model = stormpy.build_model(program, options=stormpy.BuilderOptions([formula]))
    theirs, ours = [], []
    for _ in range(5):
        seconds, result = timed(stormpy.model_checking, model, formula, only_initial_states=True)
        assert abs(1 - result.get_value(model.initial_states[0]) - protocol.least_late) < 1e-5
        theirs.append(seconds)
        ours.append(timed(rm.solve, mdp, rm.AVaR(0.95))[0])
    return median(theirs), median(ours)


def main() -> None:
    folder = data_folder(__doc__)
    warm_up()
    print("model           states  AVaR error   Storm s  riskmdp s   ratio")
    ratios = []
    for protocol in PROTOCOLS:
        path = folder / "prism" / protocol.file
        mdp = rm.read_prism(
            path, goal=protocol.goal, reward=protocol.reward, constants=protocol.constants
        )
        error = max(
            abs(rm.solve(mdp, rm.AVaR(tau)).value / right - 1)
            for tau, right in zip(LEVELS, protocol.avar, strict=True)
        )
        assert error < 1e-8
        assert abs(rm.solve(mdp, rm.Exceeds(protocol.deadline)).value - protocol.least_late) < 1e-5
        line = f"{protocol.file:12}{protocol.states:10,}{error:12.0e}"
        if protocol.states > 20_000:
            theirs, ours = side_by_side(path, protocol, mdp)
            ratios.append(theirs / ours)
            line += f"{theirs:10.3f}{ours:11.3f}{ratios[-1]:8.1f}"
        print(line, flush=True)
    print(f"geometric mean of the ratios: {geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    main()
