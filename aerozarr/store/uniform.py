"""A chunk with no data, which takes no memory and next to no time to compute with.

A cube's time axis can be mostly empty. NumPy would still go through each of its missing values,
which takes a minute for a year's mean.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

_REDUCTIONS = (np.sum, np.nansum, np.nanmin, np.nanmax)


class Uniform(np.ndarray):
    """A read-only array of one value. What Dask's reductions do to it is done to that value.

    All else sees a plain array, and gives one.
    """

    @classmethod
    def of(cls, value: Any, shape: tuple[int, ...]) -> np.ndarray:
        return np.broadcast_to(value, shape).view(cls)

    def copy(self, order: Any = "C") -> Any:
        return np.array(self, order=order)

    def astype(self, *arguments: Any, **options: Any) -> Any:
        if _is_uniform(self):
            return Uniform.of(_corner(self).astype(*arguments, **options), self.shape)
        return np.asarray(self).astype(*arguments, **options)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        function = getattr(ufunc, method)
        if method == "__call__" and ufunc.nout == 1 and not ufunc.signature:
            return _elementwise(function, inputs, options)
        if method == "reduce":
            return _reduced(function, inputs, options)
        return _plainly(function, inputs, options)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        if function is np.where and len(inputs) == 3:
            return _elementwise(function, inputs, options)
        if function in _REDUCTIONS:
            return _reduced(function, inputs, options)
        if function is np.concatenate:
            return _joined(inputs, options)
        return _plainly(function, inputs, options)


def _is_uniform(array: Any) -> bool:
    """By its strides, since Dask makes such arrays too, and some methods fill ours out."""
    if not (type(array) in (Uniform, np.ndarray) and array.size):
        return False
    return all(size == 1 or not step for size, step in zip(array.shape, array.strides, strict=True))


def _plain(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return value.view(np.ndarray) if isinstance(value, Uniform) else value


def _plainly(function: Callable[..., Any], inputs: Any, options: dict[str, Any]) -> Any:
    return function(*_plain(inputs), **{name: _plain(value) for name, value in options.items()})


def _corner(array: np.ndarray, whole_axes: tuple[int, ...] = ()) -> np.ndarray:
    ends = (None if axis in whole_axes else 1 for axis in range(array.ndim))
    return np.asarray(np.asarray(array)[tuple(map(partial(slice, 0), ends))])


def _elementwise(function: Callable[..., Any], inputs: Any, options: dict[str, Any]) -> Any:
    if options.keys() - {"dtype"} or not all(
        _is_uniform(one) or np.isscalar(one) for one in inputs
    ):
        return _plainly(function, inputs, options)
    value = function(*(_corner(one) if _is_uniform(one) else one for one in inputs), **options)
    return Uniform.of(value, np.broadcast_shapes(*map(np.shape, inputs)))


def _reduced(function: Callable[..., Any], inputs: Any, options: dict[str, Any]) -> Any:
    array, axis = inputs[0], options.get("axis")
    is_as_dask_does = len(inputs) == 1 and axis is not None and options.get("keepdims")
    is_partial = options.get("out") is not None or options.get("where", True) is not True
    if is_partial or not (is_as_dask_does and _is_uniform(array)):
        return _plainly(function, inputs, options)
    axes = normalize_axis_tuple(options["axis"], array.ndim)
    shape = tuple(1 if own in axes else size for own, size in enumerate(array.shape))
    return Uniform.of(function(_corner(array, axes), **options), shape)


def _joined(inputs: Any, options: dict[str, Any]) -> Any:
    arrays, axis = inputs[0], options.get("axis")
    if len(inputs) == 1 and options.keys() == {"axis"} and axis == 0:
        kinds = {
            (one.shape[1:], one.dtype, _corner(one).tobytes()) if _is_uniform(one) else None
            for one in arrays
        }
        if len(kinds) == 1 and None not in kinds:
            return Uniform.of(_corner(arrays[0]), (sum(map(len, arrays)), *arrays[0].shape[1:]))
    return _plainly(np.concatenate, inputs, options)
