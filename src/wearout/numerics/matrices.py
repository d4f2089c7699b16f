"""Linear algebra on small matrices that is safe under ``vmap``.

JAX spreads a large batch of LAPACK calls over its threads, and blocks one of those threads to wait
for them. Two such batches at once leave a machine with two cores no thread to run them, and hang.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

#: A batch of up to this many cells, times the size of a matrix, stays on its own thread.
_INLINE = 4000


def cholesky(matrix: Array) -> Array:
    """The lower Cholesky factor. It holds NaN if the matrix is not positive definite.

    Examples:
        >>> cholesky(np.array([[4.0, 2.0], [2.0, 10.0]])).tolist()
        [[2.0, 0.0], [1.0, 3.0]]
    """

    def eliminate(left: Array, k: Any) -> tuple[Array, Array]:
        column = jnp.where(np.arange(len(matrix)) >= k, left[k], 0.0) / jnp.sqrt(left[k, k])
        return left - jnp.outer(column, column), column

    return lax.scan(eliminate, jnp.asarray(matrix), np.arange(len(matrix)))[1].T


def solve_lower(matrix: Array, wanted: Array) -> Array:
    """The solution of a lower triangular system, by forward substitution."""

    def substitute(found: Array, row: Any) -> tuple[Array, None]:
        own, value, diagonal, k = row
        new = (value - (own * found).sum()) / diagonal
        return jnp.where(np.arange(len(wanted)) == k, new, found), None

    rows = matrix, wanted, jnp.diag(matrix), np.arange(len(wanted))
    return lax.scan(substitute, jnp.zeros(len(wanted)), rows)[0]


def solve_positive(matrix: Array, wanted: Array) -> Array:
    """The solution of a system whose matrix is positive definite.

    Examples:
        >>> solve_positive(np.array([[4.0, 2.0], [2.0, 10.0]]), np.array([8.0, 22.0])).tolist()
        [1.0, 2.0]
    """
    root = cholesky(matrix)
    return solve_lower(root.T[::-1, ::-1], solve_lower(root, wanted)[::-1])[::-1]


def eigh(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues and the eigenvectors of a symmetric matrix. Do not differentiate them."""
    if len(matrix) == 1:
        return matrix[0], jnp.ones((1, 1))
    return _stacked_eigh(matrix)


@jax.custom_batching.custom_vmap
def _stacked_eigh(stack: Array) -> tuple[Array, Array]:
    size = stack.shape[-1]
    flat, most = stack.reshape(-1, size, size), max(_INLINE // size**3, 1)
    if len(flat) <= most:
        return tuple(jnp.linalg.eigh(stack))  # type: ignore[return-value]
    batches = jnp.resize(flat, (-(-len(flat) // most), most, size, size))
    values, vectors = lax.map(jnp.linalg.eigh, batches)
    return (
        values.reshape(-1, size)[: len(flat)].reshape(stack.shape[:-1]),
        vectors.reshape(-1, size, size)[: len(flat)].reshape(stack.shape),
    )


_stacked_eigh.def_vmap(lambda _, batched, stack: (_stacked_eigh(stack), (batched[0],) * 2))
