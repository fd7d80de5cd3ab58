"""Reading the caller's functions and classes without evaluating their annotations.

Since Python 3.14 an annotation is evaluated when it is read, and raises NameError if it names
something that was imported only for a type checker.
"""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

if sys.version_info >= (3, 14):
    from annotationlib import Format, get_annotations

    signature = functools.partial(inspect.signature, annotation_format=Format.FORWARDREF)
    annotations = functools.partial(get_annotations, format=Format.STRING)
else:
    signature = inspect.signature
    annotations = inspect.get_annotations


def wants_result(callback: Callable[..., Any]) -> bool:
    """scipy tells its two forms of callback apart by the parameter's name."""
    try:
        return set(signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in such as list.append
        return False
