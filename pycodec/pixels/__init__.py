"""Operations on the planes of one picture. They know nothing of frames or files, so `Frame` can use them."""

from typing import Any, TypeAlias

from pycodec.lazy import np

Plane: TypeAlias = "np.typing.NDArray[Any]"
Planes: TypeAlias = tuple[Plane, ...]
