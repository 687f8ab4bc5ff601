"""Groups of arrays, as ArviZ holds them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._arrays import Labelled
from ._native import VERSION

DRAWN = ["chain", "draw"]


def assemble(groups: Mapping[str, Iterable[Labelled]]) -> Any:
    """An `InferenceData` for ArviZ 0.23, and a `DataTree` for 1.x."""
    import arviz
    import xarray

    attributes = {"inference_library": "bpsl", "inference_library_version": VERSION}
    datasets: dict[str, Any] = {}
    for group, arrays in groups.items():
        leading = [] if group == "observed_data" else DRAWN
        variables = {array.name: _variable(array, leading, group == "posterior") for array in arrays}
        if variables:
            datasets[group] = xarray.Dataset(variables, attrs=attributes)
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xarray.DataTree.from_dict(datasets)


def _variable(array: Labelled, leading: list[str], drops_gaps: bool) -> Any:
    """Without labels, an array's coordinates count from 1, as the model's indices do."""
    import xarray

    name, values, labels = array
    own_shape = values.shape[len(leading) :]
    axes: list[list[Any]] = [own or [*range(1, size + 1)] for own, size in zip(labels[len(leading) :], own_shape)]
    if drops_gaps and own_shape and (absent := np.isnan(values).all(axis=(0, 1))).any():
        # Only some elements are recorded, such as the imputed ones, and the rest would show as failed diagnostics.
        places = [[axis[at] for axis, at in zip(axes, index)] for index in np.argwhere(~absent)]
        axes = [[place[0] if len(place) == 1 else ",".join(map(str, place)) for place in places]]
        values = values[:, :, ~absent]
    coordinates: dict[str, Any] = {dimension: np.arange(size) for dimension, size in zip(leading, values.shape)}
    coordinates |= {f"{name}_dim_{number}": axis for number, axis in enumerate(axes)}
    return xarray.DataArray(values, dims=list(coordinates), coords=coordinates)
