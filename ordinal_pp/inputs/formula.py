"""Formulas, parsed but not yet applied to data."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import formulaic
from formulaic.errors import FormulaicError
from formulaic.formula import SimpleFormula

from ..core.errors import DataError, check_choice
from ..core.storage import Trust
from .expressions import check_safe, is_builtin, names_in
from .limits import MAX_FORMULA_LENGTH


@dataclass(frozen=True)
class Formula:
    """An outcome column, if any, and the terms on the right, without the intercept."""

    text: str
    outcome: str
    terms: tuple[Any, ...]

    @classmethod
    def parse(cls, text: str, *, outcome: bool = True) -> Self:
        """Read "y ~ terms", or with ``outcome=False`` "~ terms" or just "terms"."""
        example = '"happy ~ age + income"' if outcome else '"~ age + income"'
        if not isinstance(text, str) or len(text) > MAX_FORMULA_LENGTH:
            raise DataError(f"A formula is text like {example}, of up to {MAX_FORMULA_LENGTH:,} characters.")
        left, right = re.fullmatch(r"(?:((?:`[^`]*`|[^`~(])*)~)?(.*)", text, re.DOTALL).groups()  # type: ignore[union-attr]
        name = (left or "").strip().removeprefix("`").removesuffix("`")
        if bool(name) != outcome:
            raise DataError(f"Write the formula {text!r} like {example}, with a plain column as any outcome.")
        try:
            parsed = formulaic.Formula(right.strip() or "1", _ordering="none")
        except (FormulaicError, SyntaxError) as error:
            reason = str(error).splitlines()[0].split(". ")[0]
            fix = (
                "Add random effects through build(offset=...)"
                if "|" in text
                else "Put odd names in `backticks`"
            )
            raise DataError(f"Cannot read the formula {text!r}: {reason.rstrip('.')}. {fix}.") from error
        if not isinstance(parsed, SimpleFormula):
            raise DataError(
                f"The formula {text!r} has several parts. Give a scale equation as scale=, and add random "
                "effects through build(offset=...)."
            )
        terms = sorted((term for term in parsed if term.degree), key=lambda term: term.degree)
        return cls(text, name, tuple(terms))

    @property
    def factors(self) -> list[Any]:
        """The distinct factors that the terms multiply."""
        factors = (factor for term in self.terms for factor in term.factors)
        return list(dict.fromkeys(factor for factor in factors if factor.eval_method.value != "literal"))

    def resolve(
        self, columns: Iterable[Any], namespace: Mapping[str, Any]
    ) -> tuple[list[str], dict[str, Any]]:
        """The columns that the terms read, and what they take from the user's namespace."""
        available = list(columns)
        used, context = [], {}
        for factor in self.factors:
            lookup = factor.eval_method.value == "lookup"
            read, called = factor_names(factor)
            for name in read:
                if name in available:
                    used.append(name)
                elif not lookup and name in namespace and not hasattr(namespace[name], "iloc"):
                    context[name] = namespace[name]
                elif lookup or not is_builtin(name):
                    check_choice("column", name, available)
            context |= {
                name: namespace[name] for name in called if not is_builtin(name) and name in namespace
            }
        return list(dict.fromkeys(used)), context

    def check_trust(self, trust: Trust) -> None:
        """Refuse a formula from a file unless it is harmless or trusted."""
        if trust is not True:
            for factor in self.factors:
                if factor.eval_method.value != "lookup":
                    check_safe(factor.expr, trust or {})


def factor_names(factor: Any) -> tuple[list[str], list[str]]:
    """The names that a factor reads, and those that it calls."""
    return ([factor.expr], []) if factor.eval_method.value == "lookup" else names_in(factor.expr)
