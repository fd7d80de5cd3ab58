"""A QUBO or an Ising model as a method reads it."""

from typing import TYPE_CHECKING, NamedTuple

from qframework._types import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class MatrixForm(NamedTuple):
    """Minimise h·s + s·J·s, with s = 2 x - 1, over search points x with lower <= A x <= upper.

    That differs by a constant from the values that a method receives, also when it maximises.

    Attributes
    ----------
    h : ndarray (dim,)
        The linear terms.
    J : scipy.sparse.csr_array (dim, dim)
        Symmetric, with nothing on its diagonal.
    A : scipy.sparse.csr_array (m, dim)
        The rows of all the constraints, in their order.
    lower, upper : ndarray (m,)
        Their limits, which may be infinite.

    Examples
    --------
    >>> class AgainstTheField(qf.Algorithm):
    ...     capabilities = qf.Capabilities(matrix=True)
    ...
    ...     def search(self, run):
    ...         yield [run.matrix_form().h < 0]
    >>> qf.minimize(qf.QUBO(np.diag([1, -2])), method=AgainstTheField()).x
    array([0., 1.])
    """

    h: Array
    J: "csr_array"
    A: "csr_array"
    lower: Array
    upper: Array
