"""The names under which the attributes of a model are saved."""

from collections.abc import Callable
from typing import Any


class Keys:
    """The keys under which an object is saved, each as ``key`` or ``key:attribute``.

    ``kind`` makes the object from its attributes. ``inner`` has the keys of those values that are
    such objects themselves, or lists of them.
    """

    def __init__(self, keys: str, kind: Callable[..., Any] = dict, /, **inner: "Keys") -> None:
        self.attributes = {key.split(":")[0]: key.split(":")[-1] for key in keys.split()}
        self.kind, self.inner = kind, inner

    def dump(self, item: Any) -> Any:
        """Return an object's values by key."""
        if item is None or isinstance(item, list):
            return item and [self.dump(entry) for entry in item]
        values = {key: getattr(item, name) for key, name in self.attributes.items()}
        return values | {key: keys.dump(values[key]) for key, keys in self.inner.items()}

    def load(self, values: Any) -> Any:
        """Make the object from its values."""
        if values is None or isinstance(values, list):
            return values and [self.load(entry) for entry in values]
        values = values | {key: keys.load(values[key]) for key, keys in self.inner.items()}
        return self.kind(**{name: values[key] for key, name in self.attributes.items()})
