"""Motion and regions together, by a genetic algorithm on cells of 4x4 samples.

After Takagi, Koike and Matsumoto, "Moving Picture Coding Based on Region Segmentation Using Genetic
Algorithm" (KDD R&D Laboratories). Pictures and vectors are as in `codebooks`.
"""

from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pycodec.checks import DEFAULT_QP, MAX_QP, check_number
from pycodec.errors import InvalidValueError
from pycodec.kernels._matching import Pair

__all__ = ["Segmentation", "segment"]


class Segmentation(NamedTuple):
    """What `segment` found."""

    vectors: NDArray[np.float32]
    """The vector of each cell, in an array of (rows, columns, 2). `ga` may give a cell a flat level (NaN) or
    a second vector.
    """
    prediction: NDArray[Any]
    """The reference moved region by region, without overlap."""
    fitness: list[float]
    """The fitness of the best individual in each generation. It is the bits saved over 16x16 matching, or for
    `ga` over the quadtree search, with distortion counted at its worth in bits.
    """
    bits: float
    """What the range coder would spend on the vectors and the shapes."""

    @property
    def regions(self) -> NDArray[np.intp]:
        """A number for each cell, which the cells with the same vector share."""
        vectors = np.nan_to_num(self.vectors, nan=np.inf).reshape(-1, 2)
        return np.unique(vectors, axis=0, return_inverse=True)[1].reshape(self.vectors.shape[:2])


def segment(
    current: ArrayLike,
    reference: ArrayLike,
    method: Literal["ga", "ga-plain", "ga-paper"] = "ga-plain",
    *,
    qp: float = DEFAULT_QP,
    crossover: Literal["region", "rectangle", "uniform"] = "region",
    population: int = 10,
    generations: int = 100,
    patience: int = 10,
    mutation: float = 0.03,
    shortlist: int = 4,
    scaling: float = 1.5,
    alpha: float = 0.7,
    t1: float = 0.01,
    t2: float = 100.0,
    window: int = 15,
    seed: int = 0,
    threads: int = 0,
) -> Segmentation:
    """Evolves the regions of `current`, and their motion from `reference`.

    The defaults are the paper's table 1. `qp` sets its k, the worth of distortion in bits.

    `ga-paper` evolves the whole picture as published. `ga-plain` evolves each square of 64 on its own, and
    mutates whole blocks. `ga` does so from the quadtree search, in quarter samples. In streams, those
    two have a `mutation` of 0.1.

    The search ends after `generations`, or when the elite has stood for `patience`. A share `mutation` of
    a duplicate's genes becomes one of its cell's `shortlist` best vectors, of those up to `window` samples.
    `scaling` is the c of equation 10, `alpha` that of equation 2, and `t1` and `t2` bound reliability.
    """
    if method not in ("ga", "ga-plain", "ga-paper"):
        raise InvalidValueError(f"method is ga, ga-plain or ga-paper, not {method!r}")
    counts = {"population": population, "generations": generations, "patience": patience}
    counts |= {"shortlist": shortlist, "window": window, "seed": seed}
    reals = {"mutation": mutation, "scaling": scaling, "alpha": alpha, "t1": t1, "t2": t2}
    for name, value in (counts | reals).items():
        check_number(name, value, Integral if name in counts else Real, 0, (1 << 32) - 1)
    check_number("qp", qp, Real, 0, MAX_QP)
    manner = {"local": method != "ga-paper", "seeded": method == "ga", "crossover": str(crossover)}
    pair = Pair(current, reference, threads)
    (vectors, prediction), fitness, bits = pair.core.segment(qp, {**counts, **reals, **manner})
    return Segmentation(vectors, pair.samples(prediction), fitness, bits)
