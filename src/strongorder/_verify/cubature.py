"""Rules that integrate polynomials in independent standard normals exactly."""

import itertools
from typing import NamedTuple

import numpy as np

from ..arrays import Array

#: The rule of degree 7 has ``4**n`` nodes, so it takes no more normals than this.
MAX_NORMALS_OF_DEGREE_7 = 6


class Rule(NamedTuple):
    #: Shape ``(normals, nodes)``.
    nodes: Array
    weights: Array


def rule(normals: int, degree: int, rng: np.random.Generator) -> Rule:
    """Of degree 5 or 7. It is turned at random, so that no node lies on an axis."""
    if not normals:
        return Rule(np.zeros((0, 1)), np.ones(1))
    nodes, weights = _stroud(normals) if degree <= 5 else _gauss_hermite(normals)
    return Rule(np.linalg.qr(rng.normal(size=(normals, normals)))[0] @ nodes, weights)


def _stroud(n: int) -> Rule:
    """The rule of degree 5 with ``2 n**2 + 1`` nodes (Stroud, 1971)."""
    axes, (i, j) = np.eye(n) * (n + 2) ** 0.5, np.triu_indices(n, 1)
    half = np.vstack([axes, (axes[i] + axes[j]) / 2**0.5, (axes[i] - axes[j]) / 2**0.5])
    weights = np.repeat([(4 - n) / 2, 1], [n, 2 * len(i)]) / (n + 2) ** 2
    return Rule(np.vstack([np.zeros(n), half, -half]).T, np.r_[2 / (n + 2), weights, weights])


def _gauss_hermite(n: int) -> Rule:
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    places = np.array(list(itertools.product(range(4), repeat=n))).T
    return Rule(nodes[places], (weights / weights.sum())[places].prod(axis=0))
