"""The channels that stand for the eyes."""

from typing import Any

import mne

from ._channels.references import References, choose_references, no_references
from ._text.messages import level_of, logger


def find_references(info: mne.Info, eog: Any = None, *, verbose: Any = None) -> References:
    """Find the channels that stand for the eyes.

    These are the EOG channels, by type or by name. Without any, they are Fp1, Fp2, F7 and F8 or
    the channels nearest to them, by name in any usual spelling or by montage position. Bad
    channels are never used. Nothing is renamed or retyped.

    Parameters
    ----------
    info : mne.Info
        The recording's measurement info.
    eog : str | list | None
        Channels to use instead: names, or pairs ``(up, down)`` whose difference is taken.
    verbose : bool | str | None
        MNE's log level for this call.

    Returns
    -------
    references : References
        The channels, and the signals made of them.
    """
    if not isinstance(info, mne.Info):
        raise TypeError(f"info must be an mne.Info such as raw.info, got {type(info).__name__}.")
    with mne.use_log_level(level_of(verbose)):
        if (references := choose_references(info, eog, set())) is None:
            raise no_references(info["ch_names"])
        logger.info(f"Eye references: {references}")
    return references
