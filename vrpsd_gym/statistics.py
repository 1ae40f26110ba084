"""The uncertainty of a mean."""

import math

import numpy as np
from numpy.typing import ArrayLike


def standard_error(samples: ArrayLike) -> float:
    """The standard error of the mean, or NaN with fewer than two samples."""
    values = np.asarray(samples, np.float64)
    return float(values.std(ddof=1)) / math.sqrt(values.size) if values.size > 1 else math.nan


def half_width(samples: ArrayLike) -> float:
    """Half the width of Student's 95% interval for the mean, or NaN with fewer than two samples."""
    from scipy.special import stdtrit

    return float(stdtrit(max(np.size(samples) - 1, 1), 0.975)) * standard_error(samples)
