from . import metrics as metrics
from . import viz as viz
from .assessment import compare_methods as compare_methods
from .batch import clean_files as clean_files
from .channels import References as References
from .channels import find_references as find_references
from .detection import annotate_ocular as annotate_ocular
from .ica import find_bads as find_bads
from .ica import fit_ica as fit_ica
from .io import read_cleaner as read_cleaner
from .methods.awica import AWICA as AWICA
from .methods.component_presets import ICARLS as ICARLS
from .methods.component_presets import REGICA as REGICA
from .methods.component_presets import ComponentCleaner as ComponentCleaner
from .methods.rar import RAR as RAR
from .methods.regression import AdaptiveRegression as AdaptiveRegression
from .methods.shrinkage import WaveletThreshold as WaveletThreshold
from .methods.table import METHODS as METHODS
from .methods.table import remove_ocular as remove_ocular
from .methods.wavelet_adaptive import WaveletAdaptive as WaveletAdaptive
from .methods.weights import weight_history as weight_history
from .methods.wiener import OcularWiener as OcularWiener
from .simulation import Simulation as Simulation
from .simulation import simulate_eeg as simulate_eeg
from .streaming import Stream as Stream
from .viz.report import add_to_report as add_to_report

__version__: str
