import jax
import numpy as np
import pytest
from scipy import linalg

from wearout.numerics import matrices


@pytest.mark.parametrize("size", [1, 2, 4, 24])
def test_against_lapack_in_batches_of_batches(size):
    rng = np.random.default_rng(size)
    roots = rng.standard_normal((3, 300 if size < 24 else 4, size, size + 2))
    stack, wanted = roots @ roots.swapaxes(-1, -2), roots[..., 0]

    def each(function, *arguments):
        return jax.jit(jax.vmap(jax.vmap(function)))(*arguments)

    np.testing.assert_allclose(
        each(matrices.cholesky, stack), np.linalg.cholesky(stack), atol=1e-10
    )
    solved = linalg.solve(stack, wanted[..., None])[..., 0]
    np.testing.assert_allclose(each(matrices.solve_positive, stack, wanted), solved, atol=1e-9)
    values, vectors = each(matrices.eigh, stack)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(stack), atol=1e-10)
    np.testing.assert_allclose(stack @ vectors, vectors * values[..., None, :], atol=1e-10)
