"""Fits Young's modulus to an indentation curve.

    python examples/fit_young.py [CURVE.csv]

The file has a header, and then rows of depth in mm and force in N, from a ball of 8 mm radius that is pressed
into a gel slab of 48 x 48 x 24 mm on a plate. With no file, a curve is made from a gel of 12 kPa, with noise.
"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

import sectile

RADIUS, HEIGHT = 8.0, 24.0
STEPS_AT_EACH_DEPTH = 2
SCENE = {
    "version": 1,
    "units": "mm",
    # Steps so long that inertia plays no part.
    "dt": 1.0,
    "materials": {"gel": {"young": 1e4, "poisson": 0.45, "friction": 0}},
    "bodies": [
        {
            "name": "slab",
            "model": "fem",
            "material": "gel",
            "box": {"min": [-24, -24, 0], "max": [24, 24, HEIGHT]},
            "cell_size": 2,
            "pins": [{"box": {"min": [-99, -99, -1], "max": [99, 99, 0.1]}}],
        }
    ],
    "tools": [{"name": "ball", "kind": "push", "radius": RADIUS}],
}


def forces(young: float, depths: NDArray[np.float64]) -> NDArray[np.float64]:
    simulation = sectile.Simulation(SCENE, overrides={"materials.gel.young": young})

    def press(depth: float) -> float:
        simulation.move_tool("ball", at=[0, 0, HEIGHT + RADIUS - depth])
        simulation.step(STEPS_AT_EACH_DEPTH)
        return float(simulation.force("ball")[2])

    press(0)
    return np.array([press(depth) for depth in depths])


def main() -> None:
    if len(sys.argv) > 1:
        depths, measured = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, ndmin=2, encoding="latin-1").T
    else:
        depths = np.linspace(0.5, 3, 6)
        measured = forces(12e3, depths) * np.random.default_rng(1).normal(1, 0.02, len(depths))

    def misfit(logarithm: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray((forces(np.exp(logarithm[0]), depths) - measured) / np.abs(measured).max())

    # The logarithm keeps the modulus positive. The difference must be well above the solver's tolerance.
    fit = least_squares(misfit, [np.log(5e3)], diff_step=1e-3, xtol=1e-4)
    print(f"Young's modulus: {np.exp(fit.x[0]):.0f} Pa")
    print(f"root mean square misfit: {np.sqrt(np.mean(fit.fun**2)):.1%} of the largest force")


if __name__ == "__main__":
    main()
