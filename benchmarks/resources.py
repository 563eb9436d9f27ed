"""Bounds on the tail of a resource, and several levels of AVaR in one problem."""

from pathlib import Path

from common import data_folder, timed, warm_up

import riskmdp as rm
from riskmdp import AVaR, Exceeds

MODELS = Path(__file__).parent.parent / "models"


def main() -> None:
    roads = data_folder(__doc__) / "roads"
    models = {
        "rover": rm.deployment(MODELS / "rover.csv", start="base", goal="site"),
        "hospital": rm.deployment(MODELS / "deployment.csv", start="dock", goal="ward"),
        "Sioux Falls": rm.deployment(roads / "sioux_falls.csv", start=1, goal=20),
        "Anaheim": rm.deployment(roads / "anaheim.csv", start=60, goal=410),
    }
    warm_up()
    two, three = 0.5 * AVaR(0.5) + 0.5 * AVaR(0.99), AVaR(0.5) + AVaR(0.9) + AVaR(0.99)
    # Last is a range that holds the optimum, where a separate solver has found one.
    for name, objective, constraints, known in [
        ("Sioux Falls", AVaR(0.95), [Exceeds(1, "failures") <= 0.01], (50.300568, 50.300569)),
        ("Anaheim", AVaR(0.95), [Exceeds(2, "failures") <= 0.01], None),
        ("hospital", two, [], (14.474947, 14.474948)),
        ("Sioux Falls", two, [], None),
        ("Sioux Falls", AVaR(0.5), [AVaR(0.99) <= 58], None),
        ("Anaheim", two, [], None),
        ("hospital", three, [], None),
        ("rover", AVaR(0.5), [AVaR(0.99) <= 15, AVaR(0.9, "energy") <= 14], None),
    ]:
        seconds, solution = timed(rm.solve, models[name], objective, constraints=constraints)
        assert solution.gap <= 0.01
        assert not known or (solution.lower_bound <= known[1] and known[0] <= solution.value)
        under = " under " + " and ".join(map(str, constraints)) if constraints else ""
        print(
            f"{name}, {objective}{under}: {solution.lower_bound:.4f} to {solution.value:.4f}, "
            f"gap {solution.gap:.2%}, {seconds:.2f} s",
            flush=True,
        )


if __name__ == "__main__":
    main()
