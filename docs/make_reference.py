"""Write docs/reference.md from the docstrings: make reference"""

import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import ordinal_pp as opp

# What the public functions return. These are not made by name, so they are not exported.
RESULTS = [
    "cohort.binomial.BinomialSearches",
    "cohort.search.CohortSearch",
    "core.diagnostics.Diagnostics",
    "median.comparison.Trends",
    "median.fit.MedianFit",
    "ordinal.ranking_gap.MedianGap",
    "ordinal.regret.Regret",
    "ordinal.wellbeing.RegretStudy",
    "sampling.groups.GroupFits",
    "sampling.comparison.SamplerComparison",
]
SHARED = ["core.model.Model", "core.fit.Fit", "ordinal.base.OrdinalModel", "ordinal.fit.OrdinalFit"]
SHARED += ["income.measures.IncomeFit"]


def find(path):
    module, name = path.rsplit(".", 1)
    return getattr(import_module(f"ordinal_pp.{module}"), name)


def signature(function):
    found = inspect.signature(function)
    kept = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name not in ("self", "cls")]
    return str(found.replace(parameters=kept, return_annotation=found.empty))


def markdown(docstring):
    """numpydoc's sections as lists."""
    summary, *sections = re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(docstring or ""))
    lines = [summary]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        lines += ["", f"*{title}*", ""]
        lines += [
            line[2:] if line.startswith(" ") or not line else f"- `{line}`" for line in body.splitlines()
        ]
    return "\n".join(lines).replace("``", "`")


def members(cls, listed):
    """Public members, but for those of a base class that has its own entry."""
    for name in sorted(dir(cls)):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        if name.startswith("_") or not owner.__module__.startswith("ordinal_pp"):
            continue
        if owner is not cls and owner in listed:
            continue
        member = getattr(cls, name)
        if isinstance(member, property | cached_property):
            yield name, member.__doc__
        elif callable(member):
            yield name + signature(member), inspect.getdoc(member)


def entry(name, thing, listed, *, called=True):
    plain = inspect.isclass(thing) and (not called or issubclass(thing, BaseException))
    parts = [f"### {name}", *([] if plain else [f"`{name}{signature(thing)}`"]), markdown(thing.__doc__)]
    if inspect.isclass(thing):
        if bases := [f"[{b.__name__}](#{b.__name__.lower()})" for b in thing.__mro__[1:] if b in listed]:
            parts.append(f"It also has the methods of {' and '.join(bases)}.")
        for head, text in members(thing, listed):
            parts.append(f"**`.{head}`**" + (f": {markdown(text)}" if text else ""))
    return "\n\n".join(parts)


def page():
    exported = {name: getattr(opp, name) for name in sorted(opp.__all__, key=str.lower) if name != "datasets"}
    fits = [thing._fit_class for thing in exported.values() if hasattr(thing, "_fit_class")]
    shared, results = list(map(find, SHARED)), sorted([*fits, *map(find, RESULTS)], key=lambda c: c.__name__)
    listed = {*shared, *results, *(thing for thing in exported.values() if inspect.isclass(thing))}
    sections = {
        "ordinal_pp": [entry(name, thing, listed) for name, thing in exported.items()],
        "What models and fits share": [entry(c.__name__, c, listed, called=False) for c in shared],
        "Results": [entry(c.__name__, c, listed, called=False) for c in results],
        "ordinal_pp.datasets": [entry(n, getattr(opp.datasets, n), listed) for n in dir(opp.datasets)],
    }
    body = "\n\n".join(f"## {title}\n\n" + "\n\n".join(entries) for title, entries in sections.items())
    return f"# API reference\n\n`make reference` writes this page from the docstrings.\n\n{body}\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")
