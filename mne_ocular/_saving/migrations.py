"""Turn the model in a file of each earlier format into that of the next."""

from collections.abc import Callable
from typing import Any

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


def _tree_from_1(tree: dict[str, Any]) -> dict[str, Any]:
    state = _from_1(tree["state"]) | ({"eyes": None} if "_model" in tree["state"] else {})
    always = {"per_band": True} if tree["class"] in ("AWICA", "RAR") else {}
    return tree | dict(params=tree["params"] | always, state=state)


def _tree_from_2(tree: dict[str, Any]) -> dict[str, Any]:
    state = tree["state"] | dict(signatures=[], other_runs=[])
    state["layout"]["value"] |= dict(wander=None, covariance=None)
    if tree["class"] == "OcularWiener":
        state |= dict(sources=None, corrections=None, proposed=None, selected=None)
    elif "selected" in state:
        state |= dict(proposed=state["selected"], corrected=state["selected"])
    if "regressed" in state or "n_decomposed" in state:
        state["tracing"] = None
    return tree | dict(state=state)


def _tree_from_3(tree: dict[str, Any]) -> dict[str, Any]:
    """Drop the default method's correction by condition, which leaves the gain alone."""
    if tree["class"] != "OcularWiener":
        return tree
    for state in [tree["state"], *(run["value"] for run in tree["state"]["other_runs"])]:
        state["slow"] = slow = state.pop("corrections")
        if slow is not None:
            slow["value"] = dict(matrix=None, drift=slow["value"]["drift"])
    return tree | dict(params=tree["params"] | dict(sparing=True))


MIGRATIONS: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {
    1: _tree_from_1,
    2: _tree_from_2,
    3: _tree_from_3,
}
