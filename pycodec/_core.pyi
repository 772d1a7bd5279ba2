from typing import final

def simd_level() -> str: ...

@final
class Layout:
    def __new__(
        cls, width: int, height: int, depth: int, planes: int, chroma_shift: tuple[int, int], rgb: bool
    ) -> Layout: ...
