"""Dictionary learning on residuals, by sections 2.3 and 3 of the paper that `pursuit` follows.

A round pursues the residuals, then moves each function to the parameters with the greatest sum of
inner products over the blocks in which it was used (equation 9).
"""

from collections.abc import Iterable
from numbers import Integral, Real

from numpy.typing import ArrayLike

from pycodec import _core
from pycodec.checks import DEFAULT_QP, MAX_QP, check_number, check_threads
from pycodec.errors import InvalidValueError
from pycodec.kernels.dictionary import Dictionary, to_core
from pycodec.kernels.pursuit import as_residual

__all__ = ["adapt", "train"]

DEFAULT_ITERATIONS = 4


def train(
    residuals: Iterable[ArrayLike],
    start: Dictionary | None = None,
    *,
    qp: float = DEFAULT_QP,
    iterations: int = DEFAULT_ITERATIONS,
    threads: int = 0,
) -> Dictionary:
    """Does static learning over every scale, frequency and phase, until nothing moves or for `iterations`."""
    check_number("qp", qp, Real, 0, MAX_QP)
    check_number("iterations", iterations, Integral, 1, 1000)
    check_threads(threads)
    dictionary, arrays = to_core(start), [as_residual(residual) for residual in residuals]
    if not arrays:
        raise InvalidValueError("there are no residuals to train on")
    for _ in range(iterations):
        before, dictionary = dictionary, _core.learn_dictionary(arrays, dictionary, qp, False, threads)
        if dictionary.functions() == before.functions():
            break
    return Dictionary(*dictionary.functions())


def adapt(residual: ArrayLike, dictionary: Dictionary | None = None, *, qp: float = DEFAULT_QP) -> Dictionary:
    """Does one round of dynamic learning on one picture. A scale or a frequency moves by at most 1."""
    check_number("qp", qp, Real, 0, MAX_QP)
    return Dictionary(
        *_core.learn_dictionary([as_residual(residual)], to_core(dictionary), qp, True, 1).functions()
    )
