"""The Python inside a formula: which names it uses, and whether it is safe to run."""

import ast
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS
from formulaic.utils.code import sanitize_variable_names

from ..core.errors import DataError

_FUNCTIONS = {"C", "I", "Q", "abs", "bs", "cc", "center", "cr", "cs", "poly", "scale", "standardize"}
_FUNCTIONS |= {"exp", "exp10", "exp2", "log", "log10", "log2", "round"}
_FUNCTIONS |= {"Treatment", "Sum", "Helmert", "Diff", "Poly"}
_TYPES = {"int", "float", "bool", "str"}
_NUMPY = {"abs", "arcsinh", "cbrt", "ceil", "clip", "cos", "exp", "expm1", "floor", "inf", "isin", "log"}
_NUMPY |= {"log10", "log1p", "log2", "maximum", "mean", "median", "minimum", "pi", "power", "round", "sign"}
_NUMPY |= {"sin", "sqrt", "square", "std", "tanh", "where"}
_MEMBERS = {"np": _NUMPY, "contr": {"treatment", "sum", "helmert", "diff", "poly", "SAS"}}
_METHODS = {"abs", "astype", "between", "clip", "isin", "max", "mean", "median", "min", "round", "std"}
_NODES = (ast.Expression, ast.Constant, ast.Name, ast.Attribute, ast.Call, ast.keyword, ast.List, ast.Tuple)
_OPERATORS = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop, ast.Load)


def _parse(expression: str) -> tuple[ast.Expression, dict[str, str]]:
    aliases: dict[str, str] = {}
    try:
        return ast.parse(sanitize_variable_names(expression, {}, aliases).strip(), mode="eval"), aliases
    except SyntaxError as error:
        raise DataError(f"Cannot read {expression!r} in the formula: {error.msg}.") from error


def names_in(expression: str) -> tuple[list[str], list[str]]:
    """The names that an expression reads, and those that it calls or takes a member of."""
    tree, aliases = _parse(expression)
    nodes = list(ast.walk(tree))
    heads = [node.func for node in nodes if isinstance(node, ast.Call)]
    heads += [
        n.value for n in nodes if isinstance(n, ast.Attribute) and getattr(n.value, "id", "") in _MEMBERS
    ]
    read = [aliases.get(n.id, n.id) for n in nodes if isinstance(n, ast.Name) and n not in heads]
    for node in nodes:
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Q" and node.args:
            read.append(str(getattr(node.args[0], "value", "")))
    return read, [head.id for head in heads if isinstance(head, ast.Name)]


def is_builtin(name: str) -> bool:
    """Whether a formula knows this name without being told."""
    return name in TRANSFORMS or name in _FUNCTIONS or name in _TYPES


def caller_namespace() -> dict[str, Any]:
    """The variables of the first caller outside this package."""
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__name__", "").split(".")[0] == "ordinal_pp":
        frame = frame.f_back
    return {**frame.f_globals, **frame.f_locals}


def is_constant(value: object) -> bool:
    """Whether a value from the user's namespace can be saved as data."""
    if isinstance(value, list | tuple):
        return all(is_constant(item) for item in value)
    return isinstance(value, str | int | float | np.number | np.bool_)


def _is_allowed(node: ast.AST, trusted: Iterable[str]) -> bool:
    if isinstance(node, ast.Attribute):
        owner = getattr(node.value, "id", "")
        if owner in _MEMBERS:
            return node.attr in _MEMBERS[owner]
        return node.attr in _METHODS or (owner in trusted and not node.attr.startswith("_"))
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Attribute) or getattr(node.func, "id", "") in {*_FUNCTIONS, *trusted}
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow | ast.LShift):
        # Python's whole numbers have no ceiling, so 9**9**9 would never return.
        plain = [all(not isinstance(n, ast.Name) for n in ast.walk(side)) for side in (node.left, node.right)]
        small = isinstance(node.right, ast.Constant) and repr(node.right.value) in map(str, range(20))
        return not all(plain) or (small and isinstance(node.left, ast.Constant))
    return isinstance(node, _NODES + _OPERATORS)


def check_safe(expression: str, trusted: Mapping[str, Any]) -> None:
    """Refuse an expression from a file unless it holds only arithmetic and known functions."""
    for node in ast.walk(_parse(expression)[0]):
        if not _is_allowed(node, trusted):
            raise DataError(
                f"The saved formula holds {ast.unparse(node)!r}, which is not on the list of safe functions, "
                "and "
                "it was not run. To supply a function of your own, pass trust={'name': function} to load. "
                "If you trust whoever made the file, pass trust=True."
            )
