"""The textbook control function, against which the width of a risk ratio is measured."""

import numpy as np
import pandas as pd
from scipy.special import expit


def plain_limits(frame: pd.DataFrame, pair: tuple[float, float]) -> np.ndarray:
    """95% limits of the risk ratio by the textbook control function.

    That is a logistic regression on a cubic in the dose, the linear first stage's residual and the
    covariate. Its variance is the sandwich of both stages, by the delta method for the log ratio.
    """
    first = np.column_stack([np.ones(len(frame)), frame.Z, frame.L])
    residual = frame.A.to_numpy() - first @ np.linalg.lstsq(first, frame.A)[0]
    centre, spread = frame.A.mean(), frame.A.std()

    def columns(dose: np.ndarray) -> np.ndarray:
        cubic = np.vander((dose - centre) / spread, 4)
        return np.column_stack([residual, cubic, frame.L])

    observed, outcome = columns(frame.A.to_numpy()), frame.Y.to_numpy()
    slopes = np.zeros(observed.shape[1])
    for _ in range(12):
        risk = expit(observed @ slopes)
        weighted = observed.T * (risk * (1 - risk))
        slopes += np.linalg.solve(weighted @ observed, observed.T @ (outcome - risk))
    of_first = np.linalg.solve(first.T @ first, first.T * residual)
    scores = observed.T * (outcome - risk) + slopes[0] * weighted @ first @ of_first
    of_slopes = np.linalg.solve(weighted @ observed, scores)

    log_ratio, influence = 0.0, np.zeros(len(frame))
    for sign, dose in zip((1, -1), pair, strict=True):
        at_dose = columns(np.full(len(frame), dose))
        risks = expit(at_dose @ slopes)
        rises = risks * (1 - risks)
        total = rises @ at_dose @ of_slopes - slopes[0] * rises @ first @ of_first
        log_ratio += sign * np.log(risks.mean())
        influence += sign * (total + risks - risks.mean()) / risks.sum()
    return np.exp(log_ratio + np.array([-1.96, 1.96]) * np.linalg.norm(influence))
