"""Docstring entries that several public objects share."""

import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

_Object = TypeVar("_Object", bound=Callable[..., Any])

_ENTRIES = {
    "eog_picks": """
eog : str | list | None
    Reference channels: names, or pairs ``(up, down)`` whose difference is taken. None uses the
    EOG channels or else frontal EEG; see :func:`find_references`.
picks : str | list | slice | None
    Channels to clean. None means the good EEG or CSD channels or, without any, the MEG.""",
    "strict": """
strict : bool
    If True, events count only when some are beyond doubt, so that clean data stay untouched.
    Set it to False for a recording whose only eye activity is small.""",
    "max_patterns": """
max_patterns : int
    The most eye patterns to learn. Blinks and gaze together usually need two or three.""",
    "found": """
patterns_ : numpy.ndarray, shape (n_channels, n_patterns)
    The eye patterns over ``ch_names_``, strongest first; none if there was no eye activity.
events_ : mne.Annotations
    The blinks and saccades that were found, as :func:`annotate_ocular` gives them. Epochs
    are counted end to end.""",
    "verbose": """
verbose : bool | str | None
    MNE's log level for this call.""",
    "fitted": """
ch_names_ : list of str
    The channels that are cleaned.
references_ : References | None
    The channels that stood for the eyes.
warnings_ : list of str
    The warnings given while fitting.""",
    "adaptive": """
step_size : float | None
    LMS step, in 1/µV². Published: 1e-6.
forgetting : float | None
    Forgetting factor per sample, for RLS and H∞ EW. Published: 0.9999 and 0.99.
sigma : float | None
    RLS starts from P = I / sigma; in µV². Published: 0.01.
eta, rho : float | None
    H∞ starts from P = eta I, and H∞ TV adds rho I at each sample; in 1/µV². Published: 5e-3
    and 1e-5.
epsilon : float
    The H∞ bound, above 1.
aligned : bool | None
    For H∞ EW, whether to use the aligned recursion instead of AAR's, which is one sample out
    and can diverge. None follows ``warm_start``.
highpass : float | None
    High-pass in Hz on what the filter learns from, but not on what it cleans.
warm_start : bool
    If True, the filter starts from the least-squares weights of the fitted data, and constants
    left at None give it a memory of 50 s in any unit and at any rate. If False, it starts from
    zero, and they take their published values.""",
    "decomposition": """
n_components : int | "auto" | None
    The most components to find. ``"auto"`` is at most 24, and None the rank of the data.
l_freq : float | None
    High-pass in Hz for the copy that is decomposed and scored. None for none.
fit_params : dict | None
    The algorithm's settings, as in :func:`fit_ica`.
ica : mne.preprocessing.ICA | None
    A fitted decomposition to use instead. It is never refitted or changed.
rng : int | numpy.random.Generator | None
    Seed for the algorithms with a random start.""",
    "components": """
ica_ : mne.preprocessing.ICA
    The decomposition, with ``exclude`` set to ``selected_``.
selected_ : list of int
    The components that are corrected, most artifact-like first.
scores_ : numpy.ndarray, shape (n_components,)
    Every component's score.
threshold_ : float | None
    The score that separates them, if the criterion has one.""",
}


def fill(documented: _Object) -> _Object:
    """Replace each line ``%(name)s`` of a docstring by the entry of that name."""
    lines = []
    for line in (documented.__doc__ or "").splitlines():
        if line.strip().startswith("%("):
            indent = line[: line.index("%")]
            line = textwrap.indent(_ENTRIES[line.strip()[2:-2]].strip(), indent)
        lines.append(line)
    documented.__doc__ = "\n".join(lines)
    return documented
