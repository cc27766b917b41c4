"""The intensity of a self-exciting point process."""

from dataclasses import dataclass

import numpy as np

from ..._jit.sampling.normals import step_law
from ..._jit.sampling.streams import Stream
from ..._support import validate
from ..._support.interrupt import checkpoint
from ...arrays import Array
from .. import laws
from ..laws import Law
from ..mesh import Mesh
from .events import Events, painter, poisson_times, refuse_crowd
from .gaussian import relaxed
from .noise import BlockNoise
from .sampler import Fill, Sampler, remembered

#: This limit is lower than that of Poisson processes, because only a simulation shows that a Hawkes
#: process explodes.
MAX_EVENTS = 100_000
_REMEDY = "If the mean of jumps exceeds decay the events explode: lower jumps, raise decay"


@dataclass(frozen=True)
class Hawkes(BlockNoise):
    """The intensity of a Hawkes process with exponential decay.

    Events come at this intensity, and each of them raises it. A path with more than 100,000 events
    is refused.

    Source: Hawkes and Oakes (1974), in :doc:`/references`.

    Parameters
    ----------
    initial : float
        The intensity at the first time.
    base : float
        The level towards which the intensity decays.
    decay : float
        The rate of that decay.
    jumps : float or distribution
        The law of the amount by which an event raises the intensity.

    Raises
    ------
    ValueError
        If ``decay`` is not positive, or another argument is negative.

    Examples
    --------
    >>> so.Hawkes(initial=3, base=2, decay=3, jumps=stats.expon(scale=0.5)).sample([0, 1])[:, 0]
    array([3.])
    """

    initial: float
    base: float
    decay: float
    jumps: Law

    def __post_init__(self) -> None:
        validate.settle(
            self,
            initial=validate.real("initial", self.initial, at_least=0),
            base=validate.real("base", self.base, at_least=0),
            decay=validate.real("decay", self.decay, above=0),
            jumps=laws.checked("jumps", self.jumps),
        )
        laws.draw_nonnegative("jumps", self.jumps, np.random.default_rng(0), 64)

    def _events(self, mesh: Mesh, rng: np.random.Generator, lanes: int) -> Events:
        """Draw the events generation by generation: each has Poisson offspring of its own."""
        ceiling = max(self.initial, self.base)
        lane, times = poisson_times(ceiling, mesh, rng, lanes)
        unexcited = self.base + (self.initial - self.base) * np.exp(self.decay * (mesh.t0 - times))
        kept = ceiling * rng.random(len(lane)) < unexcited
        lane, times = lane[kept], times[kept]
        generations, counts = [], np.zeros(lanes)
        while True:
            checkpoint()
            jumps, index = (
                laws.draw_nonnegative("jumps", self.jumps, rng, len(lane)),
                mesh.locate(times),
            )
            seen = jumps * np.exp(self.decay * np.minimum(times - mesh.at(index), 0))
            generations.append((index, lane, seen))
            if len(lane) == 0:
                return Events(*map(np.concatenate, zip(*generations, strict=True)))
            reach = relaxed(self.decay, np.maximum(mesh.t1 - times, 0))
            counts += np.bincount(lane, minlength=lanes)
            foreseen = counts + np.bincount(lane, jumps * reach, lanes)
            refuse_crowd("Hawkes", foreseen.max(), MAX_EVENTS, _REMEDY)
            parent = np.repeat(np.arange(len(lane)), rng.poisson(jumps * reach))
            delay = -np.log1p(-rng.random(len(parent)) * self.decay * reach[parent]) / self.decay
            lane, times = lane[parent], times[parent] + delay

    def _sampler(self, mesh: Mesh) -> Sampler:
        unexcited = max(self.initial, self.base) * mesh.duration
        refuse_crowd("Hawkes", unexcited, MAX_EVENTS, "Lower initial and base")

        def law(start: int, rows: int) -> Array:
            exponent = -self.decay * mesh.widths(start, rows)
            return step_law(rows, keep=np.exp(exponent), shift=-self.base * np.expm1(exponent))

        relaxation = remembered(law, mesh, stationary=True)

        def begin(stream: Stream, lanes: int) -> Fill:
            events = self._events(mesh, stream.generator(), lanes)
            return painter(events, lanes, y0=self.initial, relaxation=relaxation)

        return Sampler(begin, faults_persist=True)
