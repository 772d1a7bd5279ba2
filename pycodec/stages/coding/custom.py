"""The stages that a script can replace: calls to its functions, and checks of what they return."""

from __future__ import annotations

from typing import get_args

from pycodec.errors import InvalidTypeError, InvalidValueError
from pycodec.frame import Frame
from pycodec.lazy import np
from pycodec.options import MotionEstimator, Options, Role

# The side of the areas that each have a qp, in luma samples.
_AREA = 32
# Lambda goes with the square of the step, and six qps double the step.
_QPS_PER_DOUBLING = 3
# Weights count up to this many times more, or less, than 1.
_WEIGHT_RANGE = 64


def role_of(frame: Frame, number: int, options: Options) -> Role | None:
    role = options.frame_plan(frame, number) if options.frame_plan else None
    if role is not None and (not isinstance(role, str) or role not in get_args(Role)):
        raise InvalidValueError(
            f"frame_plan gives {', '.join(get_args(Role))} or None, not {role!r} (frame {number})"
        )
    if role == "between" and (options.low_delay or options.error_bound is not None):
        raise InvalidValueError(f"frame {number} cannot be 'between': this mode does not reorder frames")
    return role


def importance_offsets(frame: Frame, number: int, options: Options) -> np.typing.NDArray[np.float32] | float:
    """For each area, the qp to add for its weight."""
    given = options.importance(frame, number) if options.importance else None
    if given is None:
        return 0.0
    weights = _as_numbers(given, f"the importance of frame {number}")
    if weights.ndim not in (0, 2) or not weights.size:
        raise InvalidValueError(
            f"importance is a number or (rows, columns), not {weights.shape} (frame {number})"
        )
    if (wrong := weights[~(np.isfinite(weights) & (weights >= 0))]).size:
        raise InvalidValueError(f"importance is finite and not negative, not {wrong[0]} (frame {number})")
    weights = np.atleast_2d(weights)
    means = _shares(frame.height, weights.shape[0]) @ weights @ _shares(frame.width, weights.shape[1]).T
    return np.asarray(-_QPS_PER_DOUBLING * np.log2(means.clip(1 / _WEIGHT_RANGE, _WEIGHT_RANGE)), np.float32)


def _shares(side: int, cells: int) -> np.typing.NDArray[np.float32]:
    """For each area along a side, the share of it that each of so many equal cells covers."""
    edges = np.minimum(np.arange(0, side + _AREA, _AREA), side)[:, None] * cells / side
    covered = np.diff((edges - np.arange(cells)).clip(0, 1), axis=0)
    return np.asarray(covered / covered.sum(axis=1, keepdims=True), np.float32)


def estimated_motion(
    frame: Frame, reference: Frame, estimator: MotionEstimator
) -> np.typing.NDArray[np.float32] | None:
    if (given := estimator(frame, reference)) is None:
        return None
    vectors = _as_numbers(given, "motion")
    if vectors.shape == (2,):
        return vectors.reshape(1, 1, 2)
    if vectors.ndim != 3 or vectors.shape[2] != 2 or not vectors.size:
        raise InvalidValueError(f"motion is (x, y) or an array (rows, columns, 2), not {vectors.shape}")
    return vectors


def _as_numbers(value: object, name: str) -> np.typing.NDArray[np.float32]:
    """A copy, as the function may reuse its array."""
    try:
        return np.asarray(value).astype(np.float32, casting="same_kind")
    except (TypeError, ValueError):
        found = getattr(value, "dtype", type(value).__name__)
        raise InvalidTypeError(f"{name} is an array of real numbers, not of {found}") from None
