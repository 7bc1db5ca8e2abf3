"""Functions of the dose, in order from a straight line to the roughest."""

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from ivdose.arrays import FloatArray
from ivdose.curves import constants
from ivdose.curves.bins import Bins
from ivdose.numerics.columns import consecutive_slices
from ivdose.numerics.gram_schmidt import gram_schmidt
from ivdose.numerics.splines import spline_basis


def ordered_splines(places: FloatArray, mass: FloatArray, count: int) -> BSpline:
    """Up to ``count`` cubic splines, centred and orthonormal over places with these masses.

    The first three are the polynomials of degree one to three. Each later one changes sign once
    more than the one before it.
    """
    if len(places) <= count + 1:
        spline = make_interp_spline(places, np.eye(len(places)), k=min(3, len(places) - 1))
    else:
        spline = spline_basis(places, mass, count + 1)
    values = spline(places)
    size = values.shape[1]
    share = mass / mass.sum()
    centred = places - share @ places
    powers = np.vander(centred / np.sqrt(share @ centred**2), min(4, size), increasing=True)
    polynomials = np.linalg.lstsq(values, powers, rcond=1e-9)[0]
    cosines = np.cos(np.pi * np.outer(np.arange(size) + 0.5, np.arange(4, size)) / size)
    coefficients = np.hstack([polynomials, cosines])
    candidates = values @ coefficients
    mixing, _ = gram_schmidt(candidates.T * share @ candidates)
    without_constant = coefficients @ mixing[1:].T
    return BSpline(spline.t, np.ascontiguousarray(spline.c @ without_constant), spline.k)


class DoseBasis:
    """The terms of the curve θ(a) = constant + Σⱼ βⱼ·φⱼ(a).

    Attributes
    ----------
    terms : dict of slices
        Where each kind of term lies: ``"line"``, in the dose or its asinh transform;
        ``"untransformed"``, the dose itself if that differs; ``"jumps"``, an indicator for each
        point mass; and ``"nonlinear"``, the ordered splines beyond the line.
    at_bins : (terms, b) array
    share : (b,) array
        Each bin's share of the rows.
    places : (b,) array
        The bins on the scale of the line, in standard deviations from the mean.
    """

    def __init__(self, bins: Bins, point_masses: FloatArray, nonlinear_terms: int) -> None:
        self._bins = bins
        self._point_masses = point_masses
        self.share = share = bins.mass / bins.mass.sum()
        self._line = _standardiser(self._bins.transform(bins.dose), share)
        self._untransformed = _standardiser(bins.dose, share)
        self.places = self.line(bins.dose)
        inside, back = np.unique(self._clipped(self.places), return_inverse=True)
        self._splines = ordered_splines(
            inside, np.bincount(back, share).astype(float), nonlinear_terms + 1
        )
        sizes = {
            "line": 1,
            "untransformed": int(bool(bins.transform)),
            "jumps": len(self._point_masses),
            "nonlinear": self._splines.c.shape[1] - 1,
        }
        self.terms = consecutive_slices(sizes)
        self.at_bins = self(bins.dose)

    @classmethod
    def flexible(cls, bins: Bins, point_masses: FloatArray) -> "DoseBasis":
        """With as many nonlinear terms as the rows allow."""
        count = bins.independent_rows // constants.ROWS_PER_TERM
        count = min(max(count, constants.LEAST_DOSE_TERMS), constants.MOST_DOSE_TERMS)
        return cls(bins, point_masses, count - 1)

    def __len__(self) -> int:
        return len(self.at_bins)

    @property
    def modified(self) -> list[int]:
        """The positions of the terms that a covariate may modify."""
        nonlinear = range(len(self))[self.terms["nonlinear"]]
        return [0, *nonlinear][: constants.MODIFIED_TERMS]

    def __call__(self, doses: FloatArray) -> FloatArray:
        """Every term at these doses, as a (terms, m) array."""
        line = self.line(doses)
        values = np.empty((self.terms["nonlinear"].stop, len(doses)))
        values[self.terms["line"]] = line
        values[self.terms["untransformed"]] = self._untransformed(doses)
        values[self.terms["jumps"]] = self._point_masses[:, None] == doses
        values[self.terms["nonlinear"]] = self._splines(self._clipped(line)).T[1:]
        return values

    def line(self, doses: FloatArray) -> FloatArray:
        """The first term alone."""
        return self._line(self._bins.transform(doses))

    @staticmethod
    def _clipped(places: FloatArray) -> FloatArray:
        return np.clip(places, -constants.FARTHEST_DOSE, constants.FARTHEST_DOSE)


def _standardiser(values: FloatArray, share: FloatArray) -> np.polynomial.Polynomial:
    """The linear map that gives these values the mean 0 and the variance 1."""
    mean = share @ values
    spread = np.sqrt(share @ (values - mean) ** 2)
    return np.polynomial.Polynomial([0, 1], domain=[mean - spread, mean + spread])
