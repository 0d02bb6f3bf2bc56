"""Remove blinks and eye movements from EEG in MNE-Python.

The public interface is the names exported here and those of :mod:`mne_ocular.metrics` and
:mod:`mne_ocular.viz`. Every other module is internal.
"""

import lazy_loader as _lazy_loader

from ._algorithms.compilation import provide_cache as _provide_cache

__version__ = "0.5.0.dev0"

# The names are listed in __init__.pyi and imported on first use.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_provide_cache()
