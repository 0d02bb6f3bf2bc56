"""Turn the model in a file of each earlier format into that of the next.

A *tree* has the ``class``, its ``params`` and the fitted ``state``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._data.runs import compared_channels
from .._eyes.bands import SLOW
from .old_eyes import covariance_for, eye_model, from_first_network, from_wiener_filter

# Format 1 had the names of attributes for keys. Those not listed lose their underscores.
_RENAMED_IN_2 = {
    "_references": "reference_weights",
    "_model": "wiener",
    "_free": "regressed",
    "_most": "most_components",
    "_n_rows": "n_decomposed",
    "p": "inverse_information",
}
_CROSSOVER = 0.8  # Hz, in place of the 5 Hz of format 4, which took the brain's delta waves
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
        state |= dict(sources=None, selected=every)
    if "selected" in state:
        state |= dict(proposed=state["selected"], corrected=state["selected"])
    return tree | dict(state=state)


def _filters(designs: list[Any], old: dict[str, Any]) -> dict[str, Any] | None:
    bands = dict(wavelet=old.get("wavelet"), level=old.get("level", 0))
    return dict(designs=designs, **bands) if designs else None


def _state_from_3(name: str, old: dict[str, Any], has_asked: bool) -> dict[str, Any]:
    """Convert the state of one kind of run. Keys that its class does not have are ignored."""
    tracing = old.get("tracing") or dict(sources=None, are_references=False)
    traces = dict(model=tracing["sources"], are_references=tracing["are_references"])
    state: dict[str, Any] = old | dict(selected=old.get("proposed"), excluded=[], departures=[])
    state["uses_network"] = has_asked or bool(traces["model"] or traces["are_references"])
    if name in ("OcularWiener", "OcularSpatial"):
        state["uses_network"] = True
    else:
        state["departures"] = [
            "an earlier release made this fit, and did not record how it differed"
        ]
    if name == "OcularWiener":
        # The correction by condition is dropped, which leaves the gain alone.
        estimator = old["wiener"] or old["eyes"]
        return state | dict(
            kind="WienerState", model=old["sources"], slow=None, estimator=estimator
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
        correction = old["correction"]
        if correction:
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


def _wiener_from_4(old: dict[str, Any], layout: dict[str, Any]) -> dict[str, Any]:
    """Convert a state of the default method, which may hold the estimator of format 1 or 2."""
    model, estimator = old["model"], old.get("estimator")
    if estimator and "roots" in estimator:
        model = from_wiener_filter(estimator, old["removed"], layout)
    elif estimator:
        model = from_first_network(estimator)
    state = old | dict(kind="WienerState", uses_network=True, crossover=0.0)
    if model is None:
        return state | dict(source_covariance=None, slow_brain=None)
    model = eye_model(model, layout)
    power = model.event_power[SLOW].sum(axis=0) * model.weights**2
    brain, matrix = 2 * model.brain[SLOW].sum(axis=0), (old["slow"] or {}).get("matrix")
    if matrix is not None:
        noise = np.diag(matrix @ brain @ matrix.T)
        brain = covariance_for(matrix, model.patterns, brain, noise)
        state["crossover"] = _CROSSOVER
    return state | dict(model=model, source_covariance=np.diag(power), slow_brain=brain)


def _state_from_4(old: dict[str, Any], layout: dict[str, Any]) -> dict[str, Any]:
    if "WienerState" in old["kind"]:
        return _wiener_from_4(old, layout)
    traces = old.get("regressors", old).get("traces")
    if traces and traces["model"]:
        traces["model"] = eye_model(traces["model"], layout)
    correction = old.get("correction")
    if correction and not (correction["filters"] or correction["shrinkage"]):
        return old | dict(correction=None)  # it held only a part of the ICA's matrices
    return old


def _from_format_4(tree: dict[str, Any]) -> dict[str, Any]:
    params = {name: value for name, value in tree["params"].items() if name != "task_events"}
    if tree["class"] == "OcularWiener":
        params["linear_below"] = _CROSSOVER
    layout = tree["state"]["layout"]
    layout["compensation_grade"] = None
    if set(layout["types"][: layout["n_targets"]]) != {"eeg"}:  # then nobody had looked for one
        layout["average_reference"] = _has_average_reference(layout)
    for signature in tree["state"]["signatures"]:
        # No covariance was noted. The same one in all leaves the choice to the rest.
        count = len(compared_channels(len(signature["topography"])))
        signature["covariance"] = np.eye(count)
        signature["level"] = float(np.median(signature["levels"], axis=1).mean())
    states = [_state_from_4(state, layout) for state in tree["state"]["states"]]
    if layout["covariance"] is None:  # of format 1 or 2
        layout |= dict(wander=layout["largest"], covariance=np.diag((layout["typical"] / 3) ** 2))
        if states[0].get("model"):
            patterns, power = states[0]["model"].patterns, states[0]["source_covariance"]
            layout["covariance"] += patterns @ power @ patterns.T
    return tree | dict(params=params, state=tree["state"] | dict(states=states))


# The steps on decoded trees, by the format that each starts from.
MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    2: _from_format_2,
    3: _from_format_3,
    4: _from_format_4,
}
