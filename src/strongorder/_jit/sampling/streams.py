"""A tree of independent random streams under one seed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrays import LANES


@dataclass(frozen=True)
class Stream:
    """The stream at ``key`` in the tree. Distinct seeds or keys give independent streams."""

    seed: int
    key: tuple[int, ...] = ()

    def child(self, *key: int) -> "Stream":
        return Stream(self.seed, self.key + key)

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self._sequence())

    def lane_states(self) -> NDArray[np.uint64]:
        """One xoshiro256++ state for each lane, shape ``(4, LANES)``."""
        words = self._sequence().generate_state(4 * LANES, np.uint64)
        return np.array(words.reshape(LANES, 4).T, dtype=np.uint64, order="C")

    def _sequence(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=self.key)
