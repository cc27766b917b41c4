"""Noises that are constant between their jumps."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._jit.sampling.streams import Stream
from ..._support import validate
from ..._support.interrupt import checkpoint
from ...arrays import Array
from .. import laws
from ..laws import Law
from ..mesh import Mesh
from .events import EVENT_BYTES, MAX_EVENTS, Events, painter, poisson_times, refuse_crowd
from .integrals import TimeFunction, checked_breaks, checked_time_function, evaluator, over_steps
from .noise import BlockNoise
from .sampler import Fill, Sampler, prepared
from .switches import switching_times


def _poisson_driven(
    noise: BlockNoise, rate: float, name: str, law: Law, mesh: Mesh, *, replace: bool
) -> Sampler:
    expected = rate * mesh.duration
    refuse_crowd(type(noise).__name__, expected, MAX_EVENTS, "Lower rate")

    def begin(stream: Stream, lanes: int) -> Fill:
        rng = stream.generator()
        lane, times = poisson_times(rate, mesh, rng, lanes)
        sizes = laws.draw(name, law, rng, len(lane))
        return painter(Events(mesh.locate(times), lane, sizes), lanes, replace=replace)

    return Sampler(begin, path_bytes=int(EVENT_BYTES * expected), faults_persist=True)


@dataclass(frozen=True)
class CompoundPoisson(BlockNoise):
    """A compound Poisson process, which is the sum of its jumps so far.

    Parameters
    ----------
    rate : float
        The mean number of jumps in a unit of time.
    jumps : float or distribution
        The size of a jump, or its law.

    Raises
    ------
    ValueError
        If ``rate`` is negative.

    Examples
    --------
    >>> claims = so.CompoundPoisson(rate=8, jumps=stats.uniform(0, 0.2))
    >>> jump_diffusion = so.Wiener() + claims
    """

    rate: float
    jumps: Law

    def __post_init__(self) -> None:
        rate = validate.real("rate", self.rate, at_least=0)
        validate.settle(self, rate=rate, jumps=laws.checked("jumps", self.jumps))

    def _sampler(self, mesh: Mesh) -> Sampler:
        return _poisson_driven(self, self.rate, "jumps", self.jumps, mesh, replace=False)


@dataclass(frozen=True)
class PoissonStep(BlockNoise):
    """A process that takes a new, independent value at each event of a Poisson process.

    It is 0 until the first event.

    Parameters
    ----------
    rate : float
        The mean number of events in a unit of time.
    values : float or distribution
        The law of the values.

    Raises
    ------
    ValueError
        If ``rate`` is negative.

    Examples
    --------
    >>> so.PoissonStep(rate=100, values=3).sample([0, 1])
    array([[0., 3.]])
    """

    rate: float
    values: Law

    def __post_init__(self) -> None:
        rate = validate.real("rate", self.rate, at_least=0)
        validate.settle(self, rate=rate, values=laws.checked("values", self.values))

    def _sampler(self, mesh: Mesh) -> Sampler:
        return _poisson_driven(self, self.rate, "values", self.values, mesh, replace=True)


@dataclass(frozen=True)
class InhomogeneousPoisson(BlockNoise):
    """A compound Poisson process whose rate is a function of the time.

    The package integrates the rate itself, and finds any burst that lasts 1/50,000 of the time
    span.

    Source: Devroye (1986), in :doc:`/references`.

    Parameters
    ----------
    rate : float or callable
        ``rate(t)`` is the intensity of the jumps, which must not be negative.
    jumps : float or distribution, default 1
        The size of a jump, or its law. By default the process counts its events.
    breaks : sequence of float, optional
        The times at which a shorter burst begins and ends, unless comparisons in ``rate`` mark it.

    Examples
    --------
    >>> so.InhomogeneousPoisson(lambda t: 20.0 * (t > 1)).sample([0, 0.5, 1])
    array([[0., 0., 0.]])
    """

    rate: TimeFunction
    jumps: Law = 1.0
    breaks: Sequence[float] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        validate.settle(self, breaks=checked_breaks(self.breaks))
        rate = checked_time_function("rate", self.rate)
        if not callable(rate):
            validate.real("rate", rate, at_least=0)
        validate.settle(self, rate=rate, jumps=laws.checked("jumps", self.jumps))

    @staticmethod
    def _checked(rate: Array, t: Array) -> Array:
        if rate.min() < -1e-12:
            raise ValueError(
                f"rate must be at least 0, but rate({t[rate.argmin()]:.6g}) = {rate.min():.6g}."
            )
        return np.maximum(rate, 0)

    def _sampler(self, mesh: Mesh) -> Sampler:
        validate.fits_in_memory("InhomogeneousPoisson", 128 * mesh.steps, "Use fewer steps")
        # On the clock of the integrated rate, the events are those of a unit Poisson process.
        rate = prepared(self, lambda: evaluator("rate", self.rate, mesh))
        breaks = [*self.breaks, *switching_times(self.rate, mesh)]
        counts = over_steps(
            "rate", lambda t: self._checked(rate(t), t), mesh, 0, mesh.steps + 1, breaks
        )
        clock = np.cumsum(counts)
        on_clock = Mesh(0.0, float(clock[-1]), mesh.steps, clock)
        return _poisson_driven(self, 1.0, "jumps", self.jumps, on_clock, replace=False)


@dataclass(frozen=True)
class RenewalReward(BlockNoise):
    """A renewal-reward process, which is the sum of its rewards so far.

    An event that falls on a time of the mesh counts at that time.

    Parameters
    ----------
    waits : float or distribution
        The law of the independent waiting times between events. The first begins at the first time
        of the mesh.
    rewards : float or distribution, default 1
        The law of the rewards, which are independent of the waiting times.

    Raises
    ------
    ValueError
        If ``waits`` draws a negative number, or only 0.

    Examples
    --------
    >>> so.RenewalReward(waits=0.4, rewards=10).sample([0, 0.5, 1])
    array([[ 0., 10., 20.]])
    """

    waits: Law
    rewards: Law = 1.0

    def __post_init__(self) -> None:
        waits = laws.checked("waits", self.waits)
        validate.settle(self, waits=waits, rewards=laws.checked("rewards", self.rewards))
        if not laws.draw_nonnegative("waits", self.waits, np.random.default_rng(0), 256).any():
            raise ValueError("waits must be positive, but it draws only 0.")

    def _times(self, mesh: Mesh, rng: np.random.Generator, lanes: int) -> Array:
        """Event times, shape ``(lanes, n)``, until every path has passed the end of the mesh."""
        waited = np.zeros((lanes, 1))
        while (waited[:, -1] <= mesh.duration).any():
            checkpoint()
            drawn = waited.shape[1] - 1
            refuse_crowd("RenewalReward", drawn, MAX_EVENTS, "Lengthen waits")
            waits = laws.draw_nonnegative("waits", self.waits, rng, lanes * max(drawn, 16))
            waited = np.hstack([waited, waited[:, -1:] + waits.reshape(lanes, -1).cumsum(axis=1)])
        # Each event time is lowered by as much as rounding can have added to it, so that an event
        # that is due at a time of the mesh does not slip to the next one.
        slack = np.arange(waited.shape[1]) * waited / 2 + 4 * max(abs(mesh.t0), abs(mesh.t1))
        return (mesh.t0 + (waited - np.finfo(float).eps * np.minimum(slack, 1e300)))[:, 1:]

    def _sampler(self, mesh: Mesh) -> Sampler:
        def begin(stream: Stream, lanes: int) -> Fill:
            rng = stream.generator()
            times = self._times(mesh, rng, lanes)
            inside = (times <= mesh.t1) & (mesh.steps > 0)
            lane = np.nonzero(inside)[0].copy()
            rewards = laws.draw("rewards", self.rewards, rng, len(lane))
            return painter(Events(mesh.locate(times[inside]), lane, rewards), lanes)

        trial = self._times(mesh, np.random.default_rng(0), 1)
        return Sampler(begin, path_bytes=EVENT_BYTES * trial.size)
