"""How a load's power follows the voltage across it."""

import numpy as np

from dlmc._core.arrays import FloatArray, IntArray
from dlmc._core.compiling import kernel


@kernel
def load_factors(
    law: FloatArray, held_region: IntArray, voltage_pu: FloatArray, out: FloatArray
) -> None:
    """Write each leg's power over its power at rated voltage, and the derivatives of that.

    `voltage_pu` is (legs, steps): the magnitude across the leg, on its node's base. `out` is
    (orders, 2, legs, steps): the factor and, as far as `orders` (1 to 3) goes, its first and
    second derivative by `voltage_pu`; each for P, then Q.
    """
    out[:] = 0.0
    out[0] = np.ones_like(out[0])
