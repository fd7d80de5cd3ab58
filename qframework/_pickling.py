"""cloudpickle, also for functions and classes whose annotations cannot be evaluated.

It reads the annotations of whatever it sends by value, and since Python 3.14 that evaluates them.
Those that name something missing are sent as text.
"""

import io
import types
from typing import Any, ForwardRef

import cloudpickle

from qframework._introspection import annotations


def dumps(thing: Any) -> bytes:
    with io.BytesIO() as file:
        _Pickler(file).dump(thing)
        return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, ForwardRef):
            return str, (thing.__forward_arg__,)
        try:
            return super().reducer_override(thing)
        except NameError:
            if not isinstance(thing, types.FunctionType):
                raise
        function: Any = thing
        deferred, function.__annotations__ = function.__annotate__, annotations(function)
        try:
            return super().reducer_override(function)
        finally:
            function.__annotate__ = deferred
