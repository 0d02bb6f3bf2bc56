"""Docstring entries that several public objects share."""

import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from .bibliography import WORKS

_Object = TypeVar("_Object", bound=Callable[..., Any])

_ENTRIES = {
    "eog_picks": """
eog : str | list | None
    The channels that show the eyes. Give names, or pairs ``(up, down)`` whose difference is
    taken. If None, the EOG channels are used, or frontal EEG if there are none. See
    :func:`find_references`.
picks : str | list | slice | None
    The channels to clean. If None, these are the good EEG or CSD channels. In a recording
    without any, they are the MEG channels.""",
    "strict": """
strict : bool
    If True, eye activity counts only if the recording has some clear blinks or saccades, so
    that clean data stay untouched. Set it to False if all the eye activity is small.""",
    "task_events": """
task_events : numpy.ndarray, shape (n_events, 3) | False | None
    It has no effect, and is accepted so that older scripts still run. The result is the same for
    every way of dividing the trials into conditions.""",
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
    A fitted decomposition to use instead of a new one. It is never fitted again or changed.
rng : int | numpy.random.Generator | None
    The seed for algorithms that have a random start.""",
    "components": """
ica_ : mne.preprocessing.ICA
    The decomposition. Its ``exclude`` is set to ``selected_``.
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
