"""Operations on the planes of one picture. They know nothing of frames or files, so `Frame` can use them."""

from typing import Any

from numpy.typing import NDArray

Plane = NDArray[Any]
Planes = tuple[Plane, ...]
