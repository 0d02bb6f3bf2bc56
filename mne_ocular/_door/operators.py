"""Apply a matrix on some channels to a forward model or a covariance."""

from typing import Any

import mne
import numpy as np

from .._text.messages import listed
from .mne_private import lead_fields


def _rows(kind: str, present: list[str], names: list[str]) -> list[int]:
    if missing := [name for name in names if name not in present]:
        raise ValueError(
            f"The model was fitted with {listed(missing)}, missing from this {kind}. Make it for "
            "all the fitted channels, or fit again on the channels that both have."
        )
    return [present.index(name) for name in names]


def transform_operator(operator: Any, matrix: np.ndarray, names: list[str], copy: bool) -> Any:
    """Return the forward model or the covariance of data that are multiplied by the matrix."""
    if isinstance(operator, mne.Forward):
        rows = _rows("forward model", list(operator["sol"]["row_names"]), names)
        out = operator.copy() if copy else operator
        for gain in lead_fields(out):
            gain[rows] = matrix @ gain[rows]
        return out
    rows = _rows("covariance", list(operator.ch_names), names)
    data = np.diag(operator.data) if operator["diag"] else operator.data.copy()
    data[rows] = matrix @ data[rows]
    data[:, rows] = data[:, rows] @ matrix.T
    out = operator.copy() if copy else operator
    out.update(data=(data + data.T) / 2, diag=False, eig=None, eigvec=None)
    return out
