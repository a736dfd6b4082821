"""Uncertain inputs as points with weights (Hong's schemes), or as seeded samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e
from scipy import stats
from scipy.special import ndtr

from lmp_pyomo.arguments import shown
from lmp_pyomo.errors import UsageError
from lmp_pyomo.memory import check_fits

TERMS = 30  # of the series that gives a correlation from that of the underlying normals


@dataclass
class Marginal:
    """The distribution of one uncertain input.

    `kurtosis` is the excess kurtosis. `from_normal` maps standard normal values to the input's.
    """

    name: str
    mean: float
    std: float
    skewness: float
    kurtosis: float
    from_normal: Callable[[np.ndarray], np.ndarray]
    support: tuple[float, float] = (-np.inf, np.inf)

    @classmethod
    def normal(cls, name: str, mean: float, std: float) -> Marginal:
        return cls(name, mean, std, 0.0, 0.0, lambda z: mean + std * z)

    @classmethod
    def of(cls, name: str, given: Any) -> Marginal:
        """Read a frozen scipy.stats distribution, or one of its newer random variables."""
        try:
            if given is getattr(stats, getattr(given, "name", ""), None):
                raise TypeError  # a family without parameters would pass for its standard form
            with np.errstate(all="ignore"):
                if hasattr(given, "icdf"):
                    moments = given.mean(), given.variance(), given.skewness(), given.kurtosis() - 3
                    quantile = given.icdf
                else:
                    moments, quantile = given.stats(moments="mvsk"), given.ppf
            mean, variance, skewness, kurtosis = (np.asarray(m, float).item() for m in moments)
        except (AttributeError, TypeError, ValueError):
            raise UsageError(
                f"uncertain: {name} needs one scipy.stats distribution with its parameters, such "
                f"as norm(300, 15), not {shown(given)}"
            ) from None
        if not np.isfinite([mean, variance]).all():
            raise UsageError(f"uncertain: {name} has no finite mean and variance")

        def from_normal(z: np.ndarray) -> np.ndarray:
            return quantile(ndtr(z).clip(1e-15, 1 - 1e-15))

        std, (low, high) = max(variance, 0.0) ** 0.5, given.support()
        return cls(name, mean, std, skewness, kurtosis, from_normal, (float(low), float(high)))


def _root(correlation: np.ndarray, fault: str) -> np.ndarray:
    """Cholesky's factor, less the columns of inputs that earlier ones determine."""
    root = np.zeros_like(correlation)
    for k in range(len(root)):
        rest = correlation[k:, k] - root[k:, :k] @ root[k, :k]
        if rest[0] > 1e-10:
            root[k:, k] = rest / np.sqrt(rest[0])
    if abs(root @ root.T - correlation).max() > 1e-4:
        raise UsageError(f"correlation: {fault}")
    return root[:, root.any(axis=0)]


_IMPOSSIBLE = "no inputs can have these correlations: the matrix is not positive semidefinite"


def points(
    marginals: list[Marginal], correlation: np.ndarray | None, scheme: str
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of inputs and their weights. With "2m+1", the first row is of the means.

    Correlated inputs are sums of independent ones, with the moments that give each input its own.
    """
    moments = np.array([(one.mean, one.std, one.skewness, one.kurtosis) for one in marginals])
    mean, std, skewness, kurtosis = moments.T
    for one in marginals:
        if not np.isfinite([one.skewness, one.kurtosis][: 1 if scheme == "2m" else 2]).all():
            raise UsageError(
                f"uncertain: {one.name} lacks the finite moments that {scheme} needs; "
                "use scheme='monte-carlo'"
            )
    root = np.eye(len(mean))
    if correlation is not None:
        root = _root(correlation, _IMPOSSIBLE)
        skewness = np.linalg.lstsq(root**3, skewness, rcond=None)[0]
        kurtosis = np.linalg.lstsq(root**4, np.nan_to_num(kurtosis, posinf=0), rcond=None)[0]
    m = root.shape[1]
    if scheme == "2m":
        reach = np.sqrt(m + skewness**2 / 4)
    else:  # no distribution has a kurtosis below 1 + skewness**2
        reach = np.sqrt(np.maximum(kurtosis + 3, 1 + skewness**2) - 3 * skewness**2 / 4)
    high, low = skewness / 2 + reach, skewness / 2 - reach
    standard = np.column_stack([high, low]).ravel()
    rows = mean + standard[:, None] * np.repeat(root.T, 2, axis=0) * std
    rows[abs(rows) < 1e-9 * std] = 0.0  # a unit that is out has 0 MW, not -1e-14
    if scheme == "2m":
        return rows, (np.column_stack([-low, high]) / (m * (high - low))[:, None]).ravel()
    weights = (np.column_stack([1 / high, -1 / low]) / (high - low)[:, None]).ravel()
    return np.vstack([mean, rows]), np.append(1 - weights.sum(), weights)


def _of_normals(marginals: list[Marginal], correlation: np.ndarray) -> np.ndarray:
    """The correlation that normals need, to have the one asked for once they are mapped (Nataf).

    With each map as a Hermite series, the correlation after it is a power series in that before.
    """
    z = np.linspace(-7, 7, 2801)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    basis = hermite_e.hermevander(z, TERMS) / [factorial(k) ** 0.5 for k in range(TERMS + 1)]
    terms = np.array([(one.from_normal(z) - one.mean) / one.std * weights for one in marginals])
    terms = terms @ basis[:, 1:]
    first, second = np.nonzero(np.triu(correlation, 1))
    curved = abs(terms[:, 0] - 1) > 1e-7
    first, second = (side[curved[first] | curved[second]] for side in (first, second))
    what = "correlated pairs of inputs that are not both normal"
    check_fits(len(first), what, lambda pairs: 3 * 8 * TERMS * pairs)
    series, wanted = (terms[first] * terms[second]).T, correlation[first, second]
    low, high = np.full(len(first), -1.0), np.full(len(first), 1.0)
    for _ in range(40):
        middle = (low + high) / 2
        reached = middle * np.polynomial.polynomial.polyval(middle, series, tensor=False)
        low, high = (
            np.where(reached < wanted, middle, low),
            np.where(reached < wanted, high, middle),
        )
    for n in np.flatnonzero(abs(reached - wanted) > 0.01)[:1]:
        raise UsageError(
            f"correlation: the distributions of {marginals[first[n]].name} and "
            f"{marginals[second[n]].name} allow no more than {reached[n]:.2f}, not {wanted[n]:g}"
        )
    found = correlation.copy()
    found[first, second] = found[second, first] = middle
    return found


def draws(
    marginals: list[Marginal], correlation: np.ndarray | None, samples: int, seed: int
) -> np.ndarray:
    """Rows of inputs. Correlated ones are joined by a Gaussian copula."""
    normals = np.random.default_rng(seed).standard_normal((samples, len(marginals)))
    if correlation is not None:
        _root(correlation, _IMPOSSIBLE)
        fault = "a Gaussian copula cannot give these distributions these correlations"
        root = _root(_of_normals(marginals, correlation), fault)
        normals = normals[:, : root.shape[1]] @ root.T
    return np.column_stack([one.from_normal(z) for one, z in zip(marginals, normals.T)]) + 0.0
