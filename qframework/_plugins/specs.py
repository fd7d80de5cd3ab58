"""Names with options, such as ``qpso(pop_size=40)``, as the command line writes them."""

import ast
import keyword
from collections.abc import Callable, Mapping
from typing import Any


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    name, bracket, rest = text.partition("(")
    return name.strip(), read_options(bracket + rest, text) if bracket else {}


def split_list(text: str) -> list[str]:
    """Split at the commas that stand outside brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def read_literal(node: ast.expr) -> Any:
    """A Python literal. A bare word is a string, since quotes are awkward in a shell."""
    if isinstance(node, ast.Name):
        return {"true": True, "false": False}.get(node.id, node.id)
    return ast.literal_eval(node)


def read_options(
    text: str, whole: str, read_value: Callable[[ast.expr], Any] = read_literal
) -> dict[str, Any]:
    try:
        call = ast.parse(f"method{text}", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and not call.args:
            return {str(option.arg): read_value(option.value) for option in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError):
        pass
    raise ValueError(
        f"Cannot read the options of {whole!r}. Write them as (pop_size=40, sampler=harmonic)."
    )


def with_options(name: str, options: Mapping[str, Any]) -> str:
    listed = ", ".join(f"{key}={show_value(value)}" for key, value in sorted(options.items()))
    return f"{name}({listed})" if options else name


def show_value(value: Any) -> str:
    if isinstance(value, dict) and "class" in value:
        return with_options(value["class"], {k: v for k, v in value.items() if k != "class"})
    bare = isinstance(value, str) and value.isidentifier() and not keyword.iskeyword(value)
    return value if bare and value not in ("true", "false") else repr(value)
