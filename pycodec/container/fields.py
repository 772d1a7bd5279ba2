"""The integers, ratios and bytes that the chunks of metadata are made of."""

from fractions import Fraction

from pycodec.errors import CorruptStreamError, InvalidValueError

MAX_NUMBER_BYTES = 10


class Builder(bytearray):
    def number(self, *values: int) -> None:
        """Seven bits a byte, lowest first; the top bit says that more follow."""
        for value in values:
            if not 0 <= value < 1 << 64:
                raise InvalidValueError(f"{value} is out of range for a .pcv stream")
            while value >= 0x80:
                self.append(value & 0x7F | 0x80)
                value >>= 7
            self.append(value)

    def signed(self, value: int) -> None:
        """Stores 0, -1, 1, -2, ... as 0, 1, 2, 3, ..."""
        self.number(2 * value if value >= 0 else -2 * value - 1)

    def ratio(self, value: Fraction) -> None:
        self.signed(value.numerator)
        self.number(value.denominator)

    def blob(self, data: bytes) -> None:
        self.number(len(data))
        self.extend(data)


class Cursor:
    """Reads what `Builder` writes, and never past the end."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._position = 0

    @property
    def remaining(self) -> int:
        return len(self._data) - self._position

    def take(self, size: int) -> bytes:
        if size > self.remaining:
            raise CorruptStreamError("a field runs past the end of its chunk")
        self._position += size
        return self._data[self._position - size : self._position]

    def number(self) -> int:
        value = 0
        for index in range(MAX_NUMBER_BYTES):
            byte = self.take(1)[0]
            value |= (byte & 0x7F) << 7 * index
            if byte < 0x80 and value < 1 << 64:
                return value
        raise CorruptStreamError("a number is longer than 64 bits")

    def below(self, limit: int, what: str) -> int:
        value = self.number()
        if value >= limit:
            raise CorruptStreamError(f"{what} is {value}, and must be below {limit}")
        return value

    def signed(self) -> int:
        code = self.number()
        return -(code + 1) // 2 if code & 1 else code // 2

    def ratio(self) -> Fraction:
        numerator, denominator = self.signed(), self.number()
        if denominator == 0:
            raise CorruptStreamError("a ratio divides by zero")
        return Fraction(numerator, denominator)

    def blob(self) -> bytes:
        return self.take(self.number())
