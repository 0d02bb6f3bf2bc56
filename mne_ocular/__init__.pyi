from . import metrics, viz
from ._comparison import compare_methods
from .batch import clean_files
from .channels import References, find_references
from .detection import annotate_ocular
from .ica import find_bads, fit_ica
from .io import read_cleaner
from .methods.awica import AWICA
from .methods.component_presets import ICARLS, REGICA, ComponentCleaner
from .methods.rar import RAR
from .methods.regression import AdaptiveRegression
from .methods.shrinkage import WaveletThreshold
from .methods.table import METHODS, remove_ocular
from .methods.wavelet_adaptive import WaveletAdaptive
from .methods.wiener import OcularWiener
from .simulation import Simulation, simulate_eeg
from .streaming import Stream
from .viz.report import add_to_report

__version__: str
__all__ = [
    "AWICA",
    "ICARLS",
    "METHODS",
    "RAR",
    "REGICA",
    "AdaptiveRegression",
    "ComponentCleaner",
    "OcularWiener",
    "References",
    "Simulation",
    "Stream",
    "WaveletAdaptive",
    "WaveletThreshold",
    "add_to_report",
    "annotate_ocular",
    "clean_files",
    "compare_methods",
    "find_bads",
    "find_references",
    "fit_ica",
    "metrics",
    "read_cleaner",
    "remove_ocular",
    "simulate_eeg",
    "viz",
]
