"""Small operations on SciPy CSR arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from .matrix import Indices, Vector

Sparse = Any


def tidy(data: Sparse) -> Sparse:
    """A copy without stored zeros, with the 32-bit indices that the libraries want."""
    copy = sp.csr_array((data.data.copy(), data.indices.astype(np.int32), data.indptr.astype(np.int32)), data.shape)
    copy.eliminate_zeros()
    return copy


def same_pattern(one: Sparse, other: Sparse) -> bool:
    return np.array_equal(one.indptr, other.indptr) and np.array_equal(one.indices, other.indices)


def per_entry(data: Sparse, per_row: Any) -> Any:
    return np.repeat(per_row, np.diff(data.indptr))


def row_of_entries(data: Sparse) -> Indices:
    return per_entry(data, np.arange(data.shape[0], dtype=data.indices.dtype))


def row_maxima(data: Sparse) -> Vector:
    """The largest magnitude in each row. No row may be empty."""
    return np.maximum.reduceat(np.abs(data.data), data.indptr[:-1])


def with_values(data: Sparse, values: Vector) -> Sparse:
    return sp.csr_array((values, data.indices, data.indptr), shape=data.shape)


def scale_rows(data: Sparse, factors: Vector) -> Sparse:
    return with_values(data, data.data * per_entry(data, factors))


def times_rows(factors: Vector, right: Vector) -> Vector:
    """`diag(factors) @ right`, for a vector or an array of columns."""
    return (factors * right.T).T
