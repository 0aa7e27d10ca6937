"""Random numbers cheap enough to draw one for every host at every step.

The least of several costs, each less heat times a Gumbel variate, is a draw from their Boltzmann
distribution. The variates are drawn once, and each step reads them from a random offset.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from embedders.kernels.jit import step
from embedders.model.arrays import Ints

OFFSETS = 256
FRACTION_BITS = 8
MODULUS = 1 << 31


class Noise(NamedTuple):
    """A table of Gumbel variates in fixed point, and the state that picks a place in it."""

    variates: NDArray[np.int32]
    state: Ints


def new_noise(rng: Generator, hosts: int) -> Noise:
    """Draw a table that is long enough for this many hosts."""
    variates = rng.gumbel(scale=1 << FRACTION_BITS, size=hosts + OFFSETS)
    return Noise(-variates.astype(np.int32), np.array([int(rng.random() * MODULUS)]))


@step
def offset(noise: Noise) -> int:
    """A whole number under `OFFSETS`, from the high bits of a linear congruential generator."""
    noise.state[0] = (noise.state[0] * 1103515245 + 12345) % MODULUS
    return noise.state[0] * OFFSETS // MODULUS


@step
def shaken(variate: int, heat: int) -> np.int32:
    """What a variate adds to a cost at this heat."""
    return np.int32(heat * variate) >> FRACTION_BITS
