"""Square rubber isolators over the ranges of Bandini and Paultre, from a mechanical stand-in."""

import numpy as np

from bridgegp.structures.bearing import Bearing

SHAPE_FACTOR = (6.0, 20.0)
SLENDERNESS = (0.25, 0.75)
PRESSURE = (1.0, 12.0)  # MPa
# A bearing is a design only if, undisplaced, it could carry this many times its load.
LEAST_SAFETY = 1.5


def bearings(count: int = 8000, seed: int = 0) -> dict[str, np.ndarray]:
    """A table of simulated bearings, each with its failure mode and its critical shear strain."""
    lower, upper = zip(SHAPE_FACTOR, SLENDERNESS, PRESSURE, strict=True)
    draws = np.random.default_rng(seed).uniform(lower, upper, (2 * count + 100, 3))
    shape_factor, slenderness, pressure = draws.T
    shape_factor = np.round(4 * shape_factor * slenderness) / (4 * slenderness)  # whole layers
    bearing = Bearing(shape_factor, slenderness)
    mode, strain = bearing.limit_state(pressure)
    designs = (shape_factor >= SHAPE_FACTOR[0]) & (shape_factor <= SHAPE_FACTOR[1])
    designs &= bearing.critical_pressure >= LEAST_SAFETY * pressure
    columns = {
        "shape_factor": shape_factor,
        "slenderness": slenderness,
        "pressure": pressure,
        "mode": mode,
        "shear_strain": strain,
    }
    return {name: column[designs][:count] for name, column in columns.items()}
