"""One BLAS thread while ivdose computes."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401 - loads SciPy's own BLAS, so that the controller sees it
from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def single_blas_thread() -> AbstractContextManager[object]:
    """The matrices here are small, and NumPy's and SciPy's thread pools would only contend.

    It also keeps rounding the same however many cores a machine has.
    """
    limits: AbstractContextManager[object] = _controller().limit(limits=1, user_api="blas")
    return limits
