"""A named tuple of parameters that is also indexed by their names."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

from ..._common.labels import printable


class Named(tuple[Any, ...]):
    """A tuple in the order of a distribution's arguments, which is also indexed by their names.

    ``values.alpha``, ``values["alpha"]``, ``values[0]``, ``dict(values)`` and ``cts(*values)`` all
    work. ``Named(names, values)`` is of a subclass for those names, which is built from its values
    as any named tuple is: `dataclasses.asdict` and pandas rely on that.
    """

    _fields: tuple[str, ...] = ()

    def __new__(cls, *arguments: Any) -> Named:
        """Pair the names with the values."""
        if cls is Named:
            return tuple.__new__(_subclass(tuple(arguments[0])), arguments[1])
        return super().__new__(cls, arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Named, (self._fields, tuple(self))

    def __getitem__(self, key: Any) -> Any:
        return self._asdict()[key] if isinstance(key, str) else super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        return key in self._fields if isinstance(key, str) else super().__contains__(key)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._fields:
            raise AttributeError(f"there is no parameter {name!r}")
        return self[name]

    def __repr__(self) -> str:
        pairs = (f"{printable(name)}={value!r}" for name, value in self.items())
        return f"({', '.join(pairs)})"

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))

    @classmethod
    def _make(cls, values: Iterable[Any]) -> Named:
        return cls(*values)

    def _replace(self, **values: Any) -> Named:
        return type(self)(*(self._asdict() | values).values())

    def keys(self) -> Any:
        """Return the names."""
        return self._asdict().keys()

    def values(self) -> Any:
        """Return the values."""
        return self._asdict().values()

    def items(self) -> Any:
        """Return the pairs of name and value."""
        return self._asdict().items()


@cache
def _subclass(names: tuple[str, ...]) -> type[Named]:
    return type("Named", (Named,), {"_fields": names})


def frozen_at(family: Any, params: Any) -> Any:
    """Freeze a family at its shapes, `loc` and `scale`, which come in that order."""
    return family(*params[:-2], loc=params[-2], scale=params[-1])
