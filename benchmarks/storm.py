"""A whole AVaR solve beside Storm's one query for the best chance of meeting a deadline.

Both start from a loaded model; each time is the median of three runs. Every reference answer is
checked on the way.
"""

from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import stormpy
from common import data_folder, timed, warm_up

import riskmdp as rm


def storm(path: Path, entry: dict[str, Any]) -> tuple[float, float]:
    """Seconds, and the least probability of missing the deadline."""
    program = stormpy.parse_prism_program(str(path))
    constants = ",".join(f"{name}={value}" for name, value in entry["constants"].items())
    program = stormpy.instantiate_constants(program, constants)[0]
    query = f'Pmax=? [F{{"{entry["reward"]}"}}<={entry["deadline"]} {entry["goal"]}]'
    formula = stormpy.parse_property(query, program)
    model = stormpy.build_model(program, options=stormpy.BuilderOptions([formula]))
    check = stormpy.model_checking
    runs = [timed(check, model, formula, only_initial_states=True) for _ in range(3)]
    return median(t for t, _ in runs), 1 - runs[0][1].get_value(model.initial_states[0])


def main() -> None:
    folder, answers = data_folder(__doc__)
    warm_up()
    print("model           states  AVaR error   Storm s  riskmdp s   ratio")
    ratios = []
    for entry in answers["prism"]:
        path, given = folder / "prism" / entry["file"], ("goal", "reward", "constants")
        mdp = rm.read_prism(path, **{name: entry[name] for name in given})
        error = max(
            abs(rm.solve(mdp, rm.AVaR(float(tau))).value / right - 1)
            for tau, right in entry["avar"].items()
        )
        late = rm.solve(mdp, rm.Exceeds(entry["deadline"])).value
        assert error < 1e-8
        assert abs(late - entry["least_exceeds"]) < 1e-5
        line = f"{entry['file']:12}{entry['states']:10,}{error:12.0e}"
        if entry["states"] > 20_000:
            ours = median(timed(rm.solve, mdp, rm.AVaR(0.95))[0] for _ in range(3))
            theirs, their_late = storm(path, entry)
            assert abs(late - their_late) < 1e-5
            ratios.append(theirs / ours)
            line += f"{theirs:10.3f}{ours:11.3f}{ratios[-1]:8.1f}"
        print(line, flush=True)
    print(f"geometric mean of the ratios: {geometric_mean(ratios):.1f}")


if __name__ == "__main__":
    main()
