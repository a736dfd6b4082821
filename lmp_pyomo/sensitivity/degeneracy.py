"""All the valid multipliers at an optimum: many, if the rows that bind are dependent."""

from __future__ import annotations

import highspy
import numpy as np
import scipy.linalg
import scipy.sparse as sp

from lmp_pyomo.errors import SolverError
from lmp_pyomo.linalg import factorised, matched
from lmp_pyomo.solvers.kkt import NOISE, KktPoint, KktSystem
from lmp_pyomo.sparsity import Submatrix

_UNBOUNDED = highspy.HighsModelStatus.kUnbounded, highspy.HighsModelStatus.kUnboundedOrInfeasible


def _null_space(matrix: sp.csr_array) -> sp.csr_array:
    """A sparse basis of the duals that `matrix.T` sends to zero, from random projections."""
    saddle, random, size = KktSystem(matrix), np.random.default_rng(0), 8
    while True:
        found = saddle.null_part(random.standard_normal((matrix.shape[0], size)))
        vectors, strengths, _ = np.linalg.svd(found, full_matrices=False)
        basis = vectors[:, strengths > 1e-3]
        if basis.shape[1] <= size - 4:
            break
        size *= 4
    if basis.shape[1]:
        pivots = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
        basis = np.linalg.solve(basis[pivots].T, basis.T).T
    return sp.csr_array(np.where(abs(basis) > 1e-11, basis, 0.0))


def are_independent(matrix: sp.csr_array, quick: bool) -> bool:
    """Whether the rows are surely independent: each has its own column, in a regular square."""
    if not matrix.nnz:
        return False
    own = matched(matrix)
    if quick or (own < 0).any():
        return bool((own >= 0).all())
    if (factors := factorised(matrix[:, own], regular_pattern=True)) is None:
        return False
    probes = np.random.default_rng(0).standard_normal((len(own), 3))
    return bool(np.linalg.norm(factors.solve(probes)) < 1e7)


def binding_part(kkt: KktPoint) -> sp.csr_array:
    """Return the scaled Jacobian of the rows that bind, in the columns that are not at a bound."""
    rows, columns = kkt.rows.active.nonzero()[0], (~kkt.columns.active).nonzero()[0]
    part = Submatrix(kkt.arrays.layout.jacobian, rows, columns)
    by_row, by_column = 1 / kkt.row_magnitude[rows], kkt.magnitude[columns]
    return part.pattern.pruned(part.scaled(kkt.jacobian.data, by_row, by_column))


class DualFaces:
    """For optima whose Jacobians have their zeros in the same places. Binding sets recur."""

    MOST = 256  # sets that are remembered

    def __init__(self) -> None:
        self._independent: dict[bool, set[bytes]] = {True: set(), False: set()}  # by `quick`
        self._numbers = b""

    def at(self, kkt: KktPoint, quick: bool) -> DualFace | None:
        """Return the face of an optimum, or None if its multipliers are surely unique."""
        known = self._independent[quick]
        if len(known) == self.MOST:
            known.clear()
        if not quick:  # then the verdicts hold only for the same numbers
            numbers = kkt.coefficients.tobytes() + kkt.magnitude.tobytes()
            if numbers != self._numbers:
                self._numbers = numbers
                known.clear()
        if (key := kkt.rows.active.tobytes() + kkt.columns.active.tobytes()) in known:
            return None
        if kkt.rows.active.any() and not are_independent(binding_part(kkt), quick):
            return DualFace(kkt, quick)
        known.add(key)
        return None


class DualFace:
    """The set of multipliers that are valid at an optimum, in `size` free coordinates `t`.

    Scaled duals may move by `rows @ t`, and reduced costs by `columns @ t`, while their signs hold.
    `quick` skips the numerical work where the pattern of the binding rows shows no dependence.
    """

    def __init__(self, kkt: KktPoint, quick: bool = False) -> None:
        rows, columns, jacobian = kkt.rows, kkt.columns, kkt.scaled_jacobian
        active, matrix = np.flatnonzero(rows.active), binding_part(kkt)
        independent = not len(active) or are_independent(matrix, quick)
        basis = sp.csr_array((len(active), 0)) if independent else _null_space(matrix)
        self.size = basis.shape[1]
        self.rows = sp.eye_array(len(rows.value), format="csc")[:, active] @ basis
        self.columns = sp.csr_array(-(jacobian.T @ self.rows))
        self.columns.data[abs(self.columns.data) < NOISE / 10] = 0.0
        self.columns.eliminate_zeros()
        if not self.size:
            return
        signs, duals = np.append(rows.sign, columns.sign), np.append(rows.dual, columns.dual)
        moves = sp.csr_array(sp.diags_array(signs) @ sp.vstack([self.rows, self.columns]))
        kept = np.flatnonzero(abs(moves).sum(axis=1) > NOISE)
        moves, floor = moves[kept], -(signs * duals)[kept].clip(min=0)
        highs = self._highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")  # with it, unbounded and infeasible look alike
        highs.addVars(self.size, np.full(self.size, -np.inf), np.full(self.size, np.inf))
        ceiling = np.full(len(kept), np.inf)
        highs.addRows(len(kept), floor, ceiling, moves.nnz, moves.indptr, moves.indices, moves.data)

    def furthest(self, direction: np.ndarray) -> np.ndarray | None:
        """The `t` that maximises `direction @ t`, or None if nothing bounds it."""
        if not direction.any():
            return np.zeros(self.size)
        highs = self._highs
        highs.changeColsCost(self.size, np.arange(self.size), -direction / abs(direction).max())
        highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            return np.array(highs.getSolution().col_value)
        if status not in _UNBOUNDED:
            raise SolverError(
                f"HiGHS found no range of prices: {highs.modelStatusToString(status)}"
            )
        highs.clearSolver()
        return None

    def reach(self, direction: np.ndarray) -> float:
        """Return the greatest valid `direction @ t`, which may be infinite."""
        t = self.furthest(direction)
        return np.inf if t is None else max(float(direction @ t), 0.0)

    def ranges(self, columns: np.ndarray) -> np.ndarray:
        """How far each column's scaled reduced cost can fall and rise."""
        moves, found = self.columns[columns], np.zeros((len(columns), 2))
        for n in np.flatnonzero(np.diff(moves.indptr)):
            direction = moves[[n]].toarray().ravel()
            found[n] = self.reach(-direction), self.reach(direction)
        return found

    def has_price_range(self, columns: np.ndarray) -> bool:
        """Whether the reduced cost of any of these columns has more than one valid value."""
        return self._has_range(self.columns[columns])

    def has_dual_range(self, rows: np.ndarray) -> bool:
        """Whether the dual of any of these rows has more than one valid value."""
        return self._has_range(sp.csr_array(self.rows)[rows])

    def _has_range(self, moves: sp.csr_array) -> bool:
        # If any of them can move, so can a random blend, which takes two solves in all.
        blend = np.random.default_rng(0).uniform(0.5, 1.0, moves.shape[0]) @ moves
        return self.reach(blend) + self.reach(-blend) > 10 * NOISE
