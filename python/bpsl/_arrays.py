"""The library's arrays, as NumPy's."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ._native import _Array

# Up to here a double holds every whole number.
LARGEST_WHOLE = 2**53


class Labelled(NamedTuple):
    name: str
    values: NDArray[Any]
    labels: list[list[str] | None]


def labelled(array: "_Array") -> Labelled:
    name, shape, doubles, is_whole, labels = array
    values: NDArray[Any] = np.frombuffer(doubles, dtype=np.float64).reshape(shape)
    if is_whole and np.all(np.abs(values) <= LARGEST_WHOLE):
        values = values.astype(np.int64)
    return Labelled(name, values, labels)
