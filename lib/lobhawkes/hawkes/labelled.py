"""Arrays get their labels here, for pandas and xarray. Neither library is imported until it is asked for."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lobhawkes.errors import SetupError
from lobhawkes.hawkes.state import StateFactors
from lobhawkes.hawkes.uncertainty import critical_value

_OWN_LAGS = {"cumulative_kernels": "up_to_s", "conditional_laws": "law_lag_s"}


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise SetupError(f"this needs {name}: pip install {name}") from None


def data_frame(columns: Mapping[str, Any]) -> Any:
    return _library("pandas").DataFrame(columns)


@dataclass(frozen=True, eq=False)
class Labelled:
    axes: dict[str, Any]
    arrays: dict[str, Any]

    def columns(self) -> dict[str, np.ndarray]:
        """Return columns with one row for each combination of the labels."""
        shape = tuple(map(len, self.axes.values()))
        labels = zip(self.axes, np.meshgrid(*self.axes.values(), indexing="ij"), strict=True)
        return {name: np.broadcast_to(values, shape).ravel() for name, values in (*labels, *self.arrays.items())}

    def to_frame(self) -> Any:
        return data_frame(self.columns())


def to_dataset(quantities: Mapping[str, Labelled]) -> Any:
    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}
    for quantity, one in quantities.items():
        axes = {_OWN_LAGS.get(quantity, name) if name == "lag_s" else name: list(at) for name, at in one.axes.items()}
        coordinates |= axes
        for name, values in one.arrays.items():
            variables[quantity if name == "value" else f"{quantity}_{name}"] = tuple(axes), values
    return _library("xarray").Dataset(variables, coordinates)


def state_columns(components: Sequence[str], state: StateFactors, groups: int) -> dict[str, np.ndarray]:
    half = state.stderr * critical_value(groups, 0.95)
    arrays: dict[str, Any] = {**state.bins.labels(), "events": state.events, "factor": state.factors}
    arrays |= {"factor_stderr": state.stderr, "factor_low": np.maximum(state.factors - half, 0)}
    arrays["factor_high"] = state.factors + half
    return Labelled({"target": components, "state": np.arange(state.bins.count)}, arrays).columns()
