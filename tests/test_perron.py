"""The sparse spectral radius, null space and stability, on the cases that defeat plain methods."""

import numpy as np
import pytest
from scipy import sparse
from support import close

from arboflow.numerics.null_space import left_null_space
from arboflow.numerics.perron import perron_root, perron_vectors
from arboflow.numerics.sparse import is_stable


def host_vector(contacts, back=None):
    """F and V of hosts and vectors. The eigenvalues of FV⁻¹ come in pairs, +r and -r."""
    f = sparse.block_array([[None, contacts], [contacts if back is None else back, None]])
    return sparse.csr_array(f), sparse.eye_array(f.shape[0], format="csr")


def chain(size, below, above):
    return sparse.diags_array([below, 1.0, above], offsets=[-1, 0, 1], shape=(size, size)).tocsr()


@pytest.mark.parametrize(("size", "below", "above"), [(2800, 0.05, 0.05), (400, 0.01, 0.25)])
def test_chain_with_a_tiny_gap_or_a_vast_eigenvector(size, below, above):
    """The eigenvalues of a tridiagonal Toeplitz matrix are known. LAPACK is 1% off on the second."""
    expected = 1 + 2 * np.sqrt(below * above) * np.cos(np.pi / (size + 1))
    assert perron_root(*host_vector(chain(size, below, above))) == close(expected, 1e-12)


def test_chain_of_unequal_towns_whose_eigenvector_underflows():
    from scipy.linalg import eigvalsh_tridiagonal

    own = np.random.default_rng(0).uniform(1, 2, 1000)
    contacts = chain(1000, 1e-3, 1e-3) + sparse.diags_array(own - 1)
    expected = eigvalsh_tridiagonal(own, np.full(999, 1e-3))[-1]
    assert perron_root(*host_vector(contacts)) == close(expected, 1e-12)


@pytest.mark.parametrize("density", [1.0, 0.03])
def test_weak_coupling_against_lapack(density):
    random = np.random.default_rng(1)
    contacts = chain(120, 1e-4, 1e-4) + 1e-3 * sparse.random_array(
        (120, 120), density=density, rng=random
    )
    f, v = host_vector(contacts, sparse.diags_array(random.uniform(1, 2, 120)) @ contacts)
    root = perron_root(f, v)
    assert root == close(np.abs(np.linalg.eigvals(f.toarray())).max(), 1e-12)
    ((left, right),) = perron_vectors(f, v, root, np.ones((1, 240)))
    assert f @ right == close(root * right) and left @ f == close(root * left)


def test_no_root_where_infection_grows_by_itself():
    assert np.isnan(perron_root(chain(50, 1.0, 1.0), chain(50, -0.6, -0.6)))


@pytest.mark.parametrize("leak", [0, 1e-8])
def test_migration_conserves_one_total_unless_it_leaks(leak):
    moves = chain(300, 0.1, 0.1) - sparse.eye_array(300)
    jacobian = sparse.csr_array(moves - sparse.diags_array(moves.sum(axis=0) + leak))
    basis = left_null_space([jacobian], [abs(jacobian)]).toarray()
    assert basis.tolist() == ([] if leak else [[1.0] * 300])
    assert is_stable(jacobian, conserved=1)
    assert is_stable(jacobian) == bool(leak)
    assert not is_stable(sparse.csr_array(jacobian + 1e-7 * sparse.eye_array(300)), conserved=1)
