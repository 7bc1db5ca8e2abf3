"""Sampling weights as a regression should see them."""

from ivdose.arrays import FloatArray, IntArray


def effective_weights(weights: FloatArray | None, rows: IntArray) -> FloatArray | None:
    """Some rows' weights, scaled to add up to Kish's effective sample size, (Σw)²/Σw².

    A weighted mean is as noisy as a plain mean of that many rows. Weights that added up to the
    number of rows would claim more information than there is, and a fit would undersmooth.
    """
    if weights is None:
        return None
    chosen = weights[rows]
    return chosen * (chosen.sum() / (chosen @ chosen))
