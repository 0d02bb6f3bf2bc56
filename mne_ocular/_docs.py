"""The bibliography, and the docstring entries that several public objects share."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar


@dataclass(frozen=True)
class Work:
    """One publication. ``authors`` are surnames with initials, separated by commas."""

    authors: str
    year: int
    title: str
    source: str

    @property
    def citation(self) -> str:
        """The short form for running text, such as "Berg and Scherg, 1994"."""
        surnames = [author.rsplit(" ", 1)[0] for author in self.authors.split(", ")]
        names = " and ".join(surnames) if len(surnames) < 3 else f"{surnames[0]} et al."
        return f"{names}, {self.year}"

    def __str__(self) -> str:
        return f"{self.authors} ({self.year}). {self.title}. {self.source}"


def cite(*keys: str) -> str:
    """Return the short forms of some works."""
    return "; ".join(WORKS[key].citation for key in keys)


def with_references(text: str) -> str:
    """Add the full reference of each work that a text cites."""
    works = sorted(str(work) for work in WORKS.values() if work.citation in text)
    return "\n".join([text, "", "References:", *works])


WORKS = {
    "Ablin2018": Work(
        "Ablin P, Cardoso JF, Gramfort A",
        2018,
        "Faster independent component analysis by preconditioning with Hessian approximations",
        "IEEE Transactions on Signal Processing 66(15), 4040-4049. doi:10.1109/TSP.2018.2844203",
    ),
    "Belouchrani1997": Work(
        "Belouchrani A, Abed-Meraim K, Cardoso JF, Moulines E",
        1997,
        "A blind source separation technique using second-order statistics",
        "IEEE Transactions on Signal Processing 45(2), 434-444.",
    ),
    "Berg1994": Work(
        "Berg P, Scherg M",
        1994,
        "A multiple source approach to the correction of eye artifacts",
        "Electroencephalography and Clinical Neurophysiology 90(3), 229-241. "
        "doi:10.1016/0013-4694(94)90094-9",
    ),
    "Cardoso1999": Work(
        "Cardoso JF",
        1999,
        "High-order contrasts for independent component analysis",
        "Neural Computation, 157-192.",
    ),
    "Castellanos2006": Work(
        "Castellanos NP, Makarov VA",
        2006,
        "Recovering EEG brain signals: artifact suppression with wavelet enhanced independent "
        "component analysis",
        "Journal of Neuroscience Methods 158, 300-312.",
    ),
    "DeClercq2006": Work(
        "De Clercq W, Vergult A, Vanrumste B, Van Paesschen W, Van Huffel S",
        2006,
        "Canonical correlation analysis applied to remove muscle artifacts from the "
        "electroencephalogram",
        "IEEE Transactions on Biomedical Engineering 53(12), 2583-2587.",
    ),
    "Ghandeharion2010": Work(
        "Ghandeharion H, Erfanian A",
        2010,
        "A fully automatic ocular artifact suppression from EEG data using higher order "
        "statistics: improved performance by wavelet analysis",
        "Medical Engineering and Physics 32(7), 720-729.",
    ),
    "Ghirnikar1990": Work(
        "Ghirnikar A, Alexander ST",
        1990,
        "Stable recursive least squares filtering using an inverse QR decomposition",
        "Proceedings of ICASSP-90, volume 3, 1623-1626.",
    ),
    "GomezHerrero2006": Work(
        "Gómez-Herrero G, De Clercq W, Anwar H, Kara O, Egiazarian K, Van Huffel S, Van "
        "Paesschen W",
        2006,
        "Automatic removal of ocular artifacts in the EEG without an EOG reference channel",
        "Proceedings of NORSIG 2006, 130-133.",
    ),
    "GomezHerrero2007": Work(
        "Gómez-Herrero G",
        2007,
        "Automatic Artifact Removal (AAR) toolbox v1.3 for MATLAB",
        "Manual, Tampere University of Technology.",
    ),
    "GomezHerreroEtAl2007": Work(
        "Gómez-Herrero G, Koldovský Z, Tichavský P, Egiazarian K",
        2007,
        "A fast algorithm for blind separation of non-Gaussian and time-correlated signals",
        "Proceedings of EUSIPCO 2007.",
    ),
    "Gramfort2013": Work(
        "Gramfort A, Luessi M, Larson E, Engemann DA, Strohmeier D, Brodbeck C, Goj R, Jas M, "
        "Brooks T, Parkkonen L, Hämäläinen MS",
        2013,
        "MEG and EEG data analysis with MNE-Python",
        "Frontiers in Neuroscience 7, 267. doi:10.3389/fnins.2013.00267",
    ),
    "Guerrero2012": Work(
        "Guerrero-Mosquera C, Navia-Vázquez A",
        2012,
        "Automatic removal of ocular artefacts using adaptive filtering and independent "
        "component analysis for electroencephalogram data",
        "IET Signal Processing. doi:10.1049/iet-spr.2010.0135",
    ),
    "He2004": Work(
        "He P, Wilson G, Russell C",
        2004,
        "Removal of ocular artifacts from electro-encephalogram by adaptive filtering",
        "Medical and Biological Engineering and Computing 42, 407-412.",
    ),
    "Kirkove2013": Work(
        "Kirkove M, François C, Libotte A, Verly JG",
        2013,
        "Performance evaluation of methods for correcting ocular artifacts in "
        "electroencephalographic (EEG) recordings",
        "SciTePress.",
    ),
    "Klados2011": Work(
        "Klados MA, Papadelis C, Braun C, Bamidis PD",
        2011,
        "REG-ICA: a hybrid methodology combining blind source separation and regression "
        "techniques for the rejection of ocular artifacts",
        "Biomedical Signal Processing and Control. doi:10.1016/j.bspc.2011.02.001",
    ),
    "Koldovsky2006": Work(
        "Koldovský Z, Tichavský P, Oja E",
        2006,
        "Efficient variant of algorithm FastICA for independent component analysis attaining "
        "the Cramér-Rao lower bound",
        "IEEE Transactions on Neural Networks 17(5), 1265-1277.",
    ),
    "Krishnaveni2006": Work(
        "Krishnaveni V, Jayaraman S, Anitha L, Ramadoss K",
        2006,
        "Removal of ocular artifacts from EEG using adaptive thresholding of wavelet coefficients",
        "Journal of Neural Engineering 3(4), 338-346.",
    ),
    "Mammone2012": Work(
        "Mammone N, La Foresta F, Morabito FC",
        2012,
        "Automatic artifact rejection from multichannel scalp EEG by wavelet ICA",
        "IEEE Sensors Journal 12(3), 533-542.",
    ),
    "PionTonachini2019": Work(
        "Pion-Tonachini L, Kreutz-Delgado K, Makeig S",
        2019,
        "ICLabel: an automated electroencephalographic independent component classifier, "
        "dataset, and website",
        "NeuroImage 198, 181-197. doi:10.1016/j.neuroimage.2019.05.026",
    ),
    "Puthusserypady2005": Work(
        "Puthusserypady S, Ratnarajah T",
        2005,
        "H∞ adaptive filters for eye blink artifact minimization from electroencephalogram",
        "IEEE Signal Processing Letters 12(12), 816-819.",
    ),
    "Ronneberger2015": Work(
        "Ronneberger O, Fischer P, Brox T",
        2015,
        "U-Net: convolutional networks for biomedical image segmentation",
        "Proceedings of MICCAI 2015, 234-241. doi:10.1007/978-3-319-24574-4_28",
    ),
    "Tichavsky2006": Work(
        "Tichavský P, Doron E, Yeredor A",
        2006,
        "A computationally affordable implementation of an asymptotically optimal BSS algorithm"
        " for AR sources",
        "Proceedings of EUSIPCO 2006.",
    ),
    "Tichavsky2008": Work(
        "Tichavský P, Koldovský Z, Yeredor A, Gómez-Herrero G, Doron E",
        2008,
        "A hybrid technique for blind separation of non-Gaussian and time-correlated sources "
        "using a multicomponent approach",
        "IEEE Transactions on Neural Networks.",
    ),
    "Tichavsky2009": Work(
        "Tichavský P, Yeredor A",
        2009,
        "Fast approximate joint diagonalization incorporating weight matrices",
        "IEEE Transactions on Signal Processing 57, 878-891.",
    ),
    "Valipour2016": Work(
        "Valipour S, Ziaratban M, Shaligram AD",
        2016,
        "Improving capabilities of the adaptive recursive least-squares filter in the ocular "
        "artifact removal from EEG signal",
        "Indian Journal of Science and Technology 9(13), 1-11.",
    ),
    "VanVeen1997": Work(
        "Van Veen BD, van Drongelen W, Yuchtman M, Suzuki A",
        1997,
        "Localization of brain electrical activity via linearly constrained minimum variance "
        "spatial filtering",
        "IEEE Transactions on Biomedical Engineering 44(9), 867-880. doi:10.1109/10.623056",
    ),
    "Zima2012": Work(
        "Zima M, Tichavský P, Paul K, Krajča V",
        2012,
        "Robust removal of short-duration artifacts in long neonatal EEG recordings using "
        "wavelet-enhanced ICA and adaptive combining of tentative reconstructions",
        "Physiological Measurement 33(8), 39-49.",
    ),
}


_Object = TypeVar("_Object", bound=Callable[..., Any])

_ENTRIES = {
    "eog_picks": """
eog : str | list | None
    The channels that show the eyes. Give names, or pairs ``(up, down)`` whose difference is
    taken. If None, the EOG channels are used, or frontal EEG if there are none. See
    :func:`find_references`. The gaze channels of an :ref:`eye tracker <eye-tracker>` can be
    named too.
picks : str | list | slice | None
    The channels to clean. If None, these are the good EEG, CSD and MEG channels.
    ``["eeg", "eog"]`` cleans the EOG too.""",
    "assisted": """
assisted : bool
    If False, the network of the default method never runs, and the references must be EOG or be
    named. :meth:`as_published` sets it so, together with the paper's other settings.

    .. versionadded:: 0.4""",
    "strict": """
strict : bool
    If True, eye activity counts only if the recording has some clear blinks or saccades, so
    that clean data stay untouched. Set it to False if all the eye activity is small.""",
    "kinds": """
kinds : "all" | list of str | None
    The kinds of event to list, from ``"blink"``, ``"saccade"`` and ``"closure"``. If None,
    these are the blinks and the saccades. A closure lasts from when the eyes close until they
    open again. Its two edges are not listed as blinks or saccades.

    .. versionadded:: 0.3""",
    "max_patterns": """
max_patterns : int
    The largest number of eye topographies to learn. Blinks and gaze together usually need two
    or three.""",
    "found": """
selected_ : list of int
    The columns of ``patterns_`` that are removed, which at first are all. You can set it, and
    :meth:`transform` and :meth:`save` then follow your choice.
patterns_ : numpy.ndarray, shape (n_channels, n_patterns)
    The eyes' topographies over ``ch_names_``, with the strongest first. There are none if no
    eye activity was found.""",
    "verbose": """
verbose : bool | str | None
    MNE's log level for this call.""",
    "fitted": """
ch_names_ : list of str
    The channels that are cleaned.
references_ : References | None
    The channels that were used to see the eyes.
warnings_ : list of str
    The warnings that were given during the fit.""",
    "adaptive": """
step_size : float | None
    The step of LMS, in 1/µV². The published value is 1e-6.
forgetting : float | None
    The forgetting factor per sample. The published values are 0.9999 for RLS and 0.99 for
    H∞ EW.
sigma : float | None
    RLS starts from P = I / sigma. The unit is µV², and the published value is 0.01.
eta, rho : float | None
    The H∞ filters start from P = eta I, and H∞ TV adds rho I at each sample. The unit is 1/µV²,
    and the published values are 5e-3 and 1e-5.
epsilon : float
    The bound of the H∞ filters. It must be above 1.
aligned : bool | None
    Whether H∞ EW uses the aligned recursion. AAR's own is off by one sample, and can diverge.
    If None, it is aligned when ``warm_start`` is True.
highpass : float | None
    The filter learns from the data above this frequency in Hz. It still cleans all frequencies.
warm_start : bool
    If True, the filter starts from the least-squares weights of the fitted data. The constants
    that are left at None then give it a memory of 50 s, in any unit and at any rate. If False,
    it starts from zero, and those constants take their published values.""",
    "decomposition": """
n_components : int | "auto" | None
    The largest number of components to find. ``"auto"`` means 24, and None means the rank of
    the data.
l_freq : float | None
    The copy that is decomposed and scored is high-passed at this frequency in Hz. If None, it
    is not filtered.
fit_params : dict | None
    The algorithm's settings, as in :func:`fit_ica`.
ica : mne.preprocessing.ICA | None
    A fitted decomposition to use instead of a new one. It is never fitted again or changed. The
    components in its ``exclude`` are removed whole, beside those that the method selects.
rng : int | numpy.random.Generator | None
    The seed for algorithms that have a random start.""",
    "components": """
ica_ : mne.preprocessing.ICA
    The decomposition. Its ``exclude`` is ``selected_``, and you may change either.
selected_ : list of int
    The components that are corrected, with the most artifact-like first. You can set it, and
    :meth:`transform` and :meth:`save` then follow your choice.
scores_ : numpy.ndarray, shape (n_components,)
    The score of every component.
threshold_ : float | None
    The score that separates the selected components from the others, if the criterion has one.""",
    "example": """
>>> import mne_ocular as mo
>>> raw, truth, events = mo.simulate_eeg(30, sfreq=128, channels=8)""",
}


def _entry(name: str, *works: str) -> str:
    if name != "references":
        return _ENTRIES[name].strip()
    items = (textwrap.fill(f"- {WORKS[key]}", 92, subsequent_indent="  ") for key in works)
    return "\n".join(["References", "----------", *items])


def fill(documented: _Object) -> _Object:
    """Replace each line ``%(name)s`` of a docstring by the entry of that name.

    The line ``%(references Key1 Key2)s`` becomes a section with those works of the bibliography.
    """
    lines = []
    for line in (documented.__doc__ or "").splitlines():
        if line.strip().startswith("%("):
            indent = line[: line.index("%")]
            line = textwrap.indent(_entry(*line.strip()[2:-2].split()), indent)
        lines.append(line)
    documented.__doc__ = "\n".join(lines)
    return documented
