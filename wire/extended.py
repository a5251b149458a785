"""Named tuples that gain attributes, and keep the length with which they were released."""

from typing import Any, NoReturn, Self


class Extended:
    """The first base of a record whose second is a named tuple. Its own annotated names are the later attributes.

    As with `os.stat_result`, those are read by name only: unpacking, indexing, comparing, `_fields` and `_asdict`
    see the tuple alone. They may be given to the constructor and to `_replace`. Their defaults stand in the class.
    """

    def __new__(cls, *values: Any, **named: Any) -> Self:
        record: Any = cls
        count, names = len(record._fields), later_names(cls)
        if len(values) > count + len(names):
            raise TypeError(f"{cls.__name__} takes at most {count + len(names)} values, but got {len(values)}")
        later = dict(zip(names, values[count:], strict=False))
        later |= {name: named.pop(name) for name in names if name in named and name not in later}
        self = super().__new__(cls, *values[:count], **named)
        vars(self).update(later)
        return self

    def _replace(self, /, **changes: Any) -> Self:
        return type(self)(**(whole(self) | changes))

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed: make another with _replace")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in whole(self).items())})"


def later_names(record: type) -> tuple[str, ...]:
    own = next((each for each in record.__mro__ if Extended in each.__bases__), None)
    return tuple(own.__annotations__) if own else ()


def whole(record: Any) -> dict[str, Any]:
    """The fields of a named tuple, and its later attributes."""
    return {name: getattr(record, name) for name in (*record._fields, *later_names(type(record)))}
