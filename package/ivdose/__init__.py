"""Dose-response curves for a continuous treatment, with an instrument.

``__init__.pyi`` lists the public interface; submodules are private and may change. Each name
is imported on first use, so that the command line starts without NumPy or pandas.
"""

import lazy_loader

__version__ = "0.1.0"

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    from ivdose.signatures import shorten_signatures

    value = _load(name)
    shorten_signatures(value)
    globals()[name] = value
    return value
