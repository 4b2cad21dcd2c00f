"""The full Graver basis of a small matrix, by Pottier's completion."""

import heapq
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from heuristics.graver.conformal import minimal_elements, normal_form
from instances.errors import InputError, UnsupportedError
from instances.types import Ints

MAX_COLUMNS = 64


def graver_basis(matrix: Any, *, max_elements: int = 1000) -> csr_array:
    """Every ⊑-minimal kernel vector, up to sign. Refuses once ``max_elements`` are exceeded."""
    sparse = csr_array(matrix)
    refusal = "a full Graver basis is out of reach past {}; use a partial basis"
    if sparse.shape[1] > MAX_COLUMNS:
        raise UnsupportedError(refusal.format(f"{MAX_COLUMNS} columns"))
    if (sparse.data != sparse.data.round()).any():
        raise InputError("a Graver basis needs a matrix of integers")
    elements = np.empty((max_elements, sparse.shape[1]), dtype=np.int64)
    generators = minimal_elements(_kernel_lattice(sparse.toarray()))
    count = 0
    sums: list[tuple[int, int, int, int]] = []  # norm, two elements and the second's sign
    pending = list(generators)
    while pending or sums:
        if pending:
            vector = pending.pop()
        else:
            _, first, second, sign = heapq.heappop(sums)
            vector = elements[first] + sign * elements[second]
        rest = normal_form(vector, elements[:count])
        if not rest.any():
            continue
        if count == max_elements:
            raise UnsupportedError(refusal.format(f"max_elements = {max_elements:,}"))
        for sign in (1, -1):  # A sum within one orthant reduces to zero.
            others = np.flatnonzero((sign * elements[:count] * rest < 0).any(axis=1))
            norms = np.abs(rest + sign * elements[others]).sum(axis=1)
            for norm, other in zip(norms.tolist(), others.tolist(), strict=True):
                heapq.heappush(sums, (norm, count, other, sign))
        elements[count] = rest
        count += 1
    return csr_array(minimal_elements(elements[:count]))


def _kernel_lattice(matrix: np.ndarray) -> Ints:
    """A basis of the integer kernel, by Euclid's algorithm on the columns, in exact integers."""
    m, n = matrix.shape
    columns = [[int(v) for v in matrix[:, j]] + [int(k == j) for k in range(n)] for j in range(n)]
    for row in range(m):
        while len(live := [column for column in columns if column[row]]) > 1:
            pivot = min(live, key=lambda column: abs(column[row]))
            for column in live:
                if column is not pivot:
                    times = column[row] // pivot[row]
                    column[:] = [a - times * b for a, b in zip(column, pivot, strict=True)]
        columns = [column for column in columns if not column[row]]
    if any(abs(value) > 2**30 for column in columns for value in column):
        raise UnsupportedError("the kernel's entries are too large for a full Graver basis")
    return np.array([column[m:] for column in columns], dtype=np.int64).reshape(-1, n)
