"""Locks that survive a fork."""

import functools
import os
from typing import TYPE_CHECKING, Any, TypeVar

_Lock = TypeVar("_Lock", bound=Any)
_Value = TypeVar("_Value")


def held_across_fork(lock: _Lock) -> _Lock:
    """Make a fork wait for the lock, so that no child starts with it held by a lost thread."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock


class cached_property(functools.cached_property[_Value]):  # noqa: TID251
    """Without the lock that Python 3.11 shares among all instances, which a fork can leave held."""

    if not TYPE_CHECKING:

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            value = instance.__dict__[self.attrname] = self.func(instance)
            return value
