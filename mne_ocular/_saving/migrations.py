"""Turn the model in a file of each earlier format into that of the next.

A *tree* has the ``class``, its ``params`` and the fitted ``state``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

# Format 1 had the names of attributes for keys. Those not listed lose their underscores.
_RENAMED_IN_2 = {
    "_references": "reference_weights",
    "_model": "wiener",
    "_free": "regressed",
    "_most": "most_components",
    "_n_rows": "n_decomposed",
    "p": "inverse_information",
}
_RECORDS_OF_1 = "Correction Design Layout References Regression Shrinkage WienerModel".split()


def _plain(node: Any) -> Any:
    """Drop the names of classes from a node of format 1."""
    if isinstance(node, list):
        return [_plain(item) for item in node]
    if not isinstance(node, dict) or node["type"] not in _RECORDS_OF_1:
        return node
    return dict(type="dict", value=_from_1(node["value"]["value"]))


def _from_1(state: dict[str, Any]) -> dict[str, Any]:
    return {
        _RENAMED_IN_2.get(name, name.strip("_")): _plain(node)
        for name, node in state.items()
        if name not in ("ch_names_", "references_")  # the layout has them
    }


def from_format_1(tree: dict[str, Any]) -> dict[str, Any]:
    """Convert a tree before it is decoded, since only format 1 has nodes that name a record."""
    state = _from_1(tree["state"]) | ({"eyes": None} if "_model" in tree["state"] else {})
    always = {"per_band": True} if tree["class"] in ("AWICA", "RAR") else {}
    return tree | dict(params=tree["params"] | always, state=state)


def _from_format_2(tree: dict[str, Any]) -> dict[str, Any]:
    state = tree["state"] | dict(signatures=[], other_runs=[], tracing=None)
    state["layout"] |= dict(wander=None, covariance=None)
    if tree["class"] == "OcularWiener":
        every = list(range(state["patterns"].shape[1]))
        state |= dict(sources=None, corrections=None, selected=every)
    if "selected" in state:
        state |= dict(proposed=state["selected"], corrected=state["selected"])
    return tree | dict(state=state)


def _filters(designs: list[Any], old: dict[str, Any]) -> dict[str, Any] | None:
    bands = dict(wavelet=old.get("wavelet"), level=old.get("level", 0))
    return dict(designs=designs, **bands) if designs else None


def _with_weights(model: dict[str, Any] | None) -> dict[str, Any] | None:
    return model and model | dict(network=3)


def _state_from_3(name: str, old: dict[str, Any], has_asked: bool) -> dict[str, Any]:
    """Convert the state of one kind of run. Keys that its class does not have are ignored."""
    tracing = old.get("tracing") or dict(sources=None, are_references=False)
    traces = dict(model=_with_weights(tracing["sources"]), are_references=tracing["are_references"])
    state: dict[str, Any] = old | dict(selected=old.get("proposed"), excluded=[], departures=[])
    state["uses_network"] = has_asked or bool(traces["model"] or traces["are_references"])
    if name in ("OcularWiener", "OcularSpatial"):
        state["uses_network"] = not old.get("wiener")
    else:
        state["departures"] = [
            "an earlier release made this fit, and did not record how it differed"
        ]
    if name == "OcularWiener":
        # The correction by condition is dropped, which leaves the gain alone.
        slow = old["corrections"] and dict(matrix=None, drift=old["corrections"]["drift"])
        estimator = old["wiener"] or old["eyes"]
        kind = "EarlierWienerState" if estimator else "WienerState"
        return state | dict(
            kind=kind, model=_with_weights(old["sources"]), slow=slow, estimator=estimator
        )
    if name == "OcularSpatial":
        return state | dict(kind="SpatialState", has_head_model=old["modelled"])
    if name in ("AdaptiveRegression", "WaveletAdaptive"):
        if name == "AdaptiveRegression":
            regression = old["regression"] or dict(design=None, references=np.zeros((0, 0)))
            state["designs"] = [regression["design"]] if regression["design"] else []
            state["reference_weights"] = regression["references"]
        references, is_regressed = state["reference_weights"], old["regressed"]
        regressors = dict(traces=traces, references=references, is_regressed=is_regressed)
        filters = _filters(state["designs"], old)
        return state | dict(kind="RegressionState", regressors=regressors, filters=filters)
    if "ica" in old:
        if correction := old["correction"]:
            regression = correction["regression"]
            correction["filters"] = regression and _filters([regression["design"]], {})
        return state | dict(
            kind="ComponentState", traces=traces, references=old["reference_weights"]
        )
    kinds = dict(AWICA="AwicaState", RAR="RarState", WaveletThreshold="ThresholdState")
    return state | dict(kind=kinds[name])


def _from_format_3(tree: dict[str, Any]) -> dict[str, Any]:
    name, old = tree["class"], tree["state"]
    # Criteria have asked the network since format 3, which is the first with a wander.
    has_asked = str(tree["params"].get("criterion")) in ("eye_field", "eog_rls") or name == "ICARLS"
    has_asked &= old["layout"]["wander"] is not None and tree["params"].get("n_remove") is None
    states = [_state_from_3(name, each, has_asked) for each in (old, *old["other_runs"])]
    layout = old["layout"] | dict(channels=old["layout"]["rows"])
    params = tree["params"] | (dict(sparing=True) if name == "OcularWiener" else {})
    state = old | dict(
        layout=layout,
        states=states,
        selection=list(old.get("selected", [])),
        remarks=[],
        tracker=None,
    )
    return tree | dict(params=params, state=state)


def _has_average_reference(layout: dict[str, Any]) -> bool:
    """Say whether the means of the fitted EEG channels sum to zero."""
    count = layout["n_targets"]
    means = layout["level"][:count][np.equal(layout["types"][:count], "eeg")]
    return len(means) > 2 and bool(abs(means.mean()) < 1e-4 * means.std())


def _from_format_4(tree: dict[str, Any]) -> dict[str, Any]:
    params = {name: value for name, value in tree["params"].items() if name != "task_events"}
    if tree["class"] == "OcularWiener":
        params["linear_below"] = 0.8  # its own 5 Hz took the brain's delta waves
    layout = tree["state"]["layout"]
    layout["compensation_grade"] = None
    if set(layout["types"][: layout["n_targets"]]) != {"eeg"}:  # then nobody had looked for one
        layout["average_reference"] = _has_average_reference(layout)
    return tree | dict(params=params)


# The steps on decoded trees, by the format that each starts from.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    2: _from_format_2,
    3: _from_format_3,
    4: _from_format_4,
}
