"""The channels that stand for the eyes."""

from typing import Any

import mne

from ._data.channels import References, choose_references, no_references
from ._docs import fill
from ._messages import logger


@fill
def find_references(info: mne.Info, eog: Any = None, *, verbose: Any = None) -> References:
    """Find the channels that show the eyes.

    These are the channels that have the type EOG or a name like "VEOG". If there are none, they are
    Fp1, Fp2, F7 and F8, or the channels nearest to those. EEG channels are recognised by their
    names in any usual spelling, or by their positions. Bad channels are never used. No channel is
    renamed or given another type.

    .. versionadded:: 0.1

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

    See Also
    --------
    remove_ocular : Takes the same ``eog`` argument.

    Examples
    --------
    %(example)s
    >>> mo.find_references(raw.info, verbose=False).ch_names
    ['VEOG', 'HEOG']
    >>> mo.find_references(raw.pick("eeg").info, verbose=False).ch_names
    ['Fp1', 'Fp2', 'F7', 'F8']
    """
    if not isinstance(info, mne.Info):
        raise TypeError(f"info must be an mne.Info such as raw.info, got {type(info).__name__}.")
    with mne.use_log_level(verbose):
        references = choose_references(info, eog, set())
        if references is None:
            raise no_references(info["ch_names"], info.get_channel_types())
        logger.info(f"Eye references: {references}")
    return references
