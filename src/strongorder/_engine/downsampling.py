"""Passes the noise on to a coarser mesh."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, aligned

#: ``feed(noise, start, stop)`` takes the indices from ``start`` to ``stop - 1``, in the rows of
#: ``noise``, shape ``(width, rows, lanes)``, from 1 on. Row 0 is the index before them.
Feed = Callable[[Array, int, int], None]

# A coarse mesh gathers about this many values before it takes their steps.
_GATHERED_VALUES = 2**18


class Downsampler:
    """Gathers every ``skip``-th value for a mesh of ``steps``, and hands them on in blocks.

    Each block ends on a multiple of ``whole`` of those steps.
    """

    def __init__(self, receiver: Feed, skip: int, steps: int, whole: int = 1) -> None:
        self._receiver, self._skip, self._steps, self._whole = receiver, skip, steps, whole
        self._gathered = np.empty((0, 0, 0))
        self._start = self._stop = 0

    def __call__(self, noise: Array, start: int, stop: int) -> None:
        if self._skip == self._whole == 1 < self._steps:
            self._receiver(noise, start, stop)
            return
        own = noise[:, 1 + -start % self._skip : 1 + stop - start : self._skip]
        width, count, lanes = own.shape
        if start == 0:
            rows = max(_GATHERED_VALUES // (width * lanes), noise.shape[1] // self._skip + 1)
            self._gathered = aligned(width, 2 + min(rows + self._whole, self._steps), lanes)
            self._gathered[:, 0] = 0.0
        if 1 + self._stop - self._start + count > self._gathered.shape[1]:
            self._flush()
        row = 1 + self._stop - self._start
        self._gathered[:, row : row + count] = own
        self._stop += count
        if self._stop > self._steps and count:
            self._flush()

    def _flush(self) -> None:
        stop = self._stop - (self._stop - 1) % self._whole
        self._receiver(self._gathered, self._start, stop)
        kept = self._gathered[:, stop - self._start : 1 + self._stop - self._start]
        self._gathered[:, : kept.shape[1]] = kept
        self._start = stop
