"""Prints the microseconds that Python adds to a step, for `sectile bench`."""

import time

from ._simulation import Simulation

STEPS = 2000
ROUNDS = 7


def overhead() -> float:
    """Single steps of a tiny body, against as many in one call."""
    body = {"name": "b", "material": "m", "box": {"min": [0, 0, 0], "max": [2, 2, 2]}, "cell_size": 1}
    simulation = Simulation({"version": 1, "materials": {"m": {"young": 1e4}}, "bodies": [body]}, "cpu")

    def seconds(calls: int) -> float:
        started = time.perf_counter()
        for _ in range(calls):
            simulation.step(STEPS // calls)
        return time.perf_counter() - started

    singly, at_once = zip(*((seconds(STEPS), seconds(1)) for _ in range(ROUNDS)), strict=True)
    return float(min(singly) - min(at_once)) / STEPS * 1e6


if __name__ == "__main__":
    print(overhead())
