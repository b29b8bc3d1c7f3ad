"""The commands and their flags."""

import argparse
from typing import Any

from .. import __version__

_OUTPUT = """\
Each command writes to one folder: report.html (self-contained), tables.xlsx, a CSV
file for each table, a PNG file for each figure, and fit.nc, which ordinal_pp.load opens.

exit status: 0 done, 1 failed, 2 wrong arguments, 3 written but not to be trusted yet"""


def make_parser() -> argparse.ArgumentParser:
    """The parser of `ordinal-pp`."""
    parser = argparse.ArgumentParser(
        prog="ordinal-pp",
        description="Fit models for answers that come in ordered or grouped boxes.",
        epilog=_OUTPUT,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands", metavar="COMMAND")

    def command(name: str, summary: str, example: str = "") -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=summary[0].upper() + summary[1:] + ".",
            usage=f"%(prog)s {'FILE ' if example else ''}{'FORMULA ' if '~' in example else ''}[options]",
            prog=f"ordinal-pp {name}",
            epilog=f"example:\n  ordinal-pp {name} {example}\n\n{_OUTPUT}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )

    demo = command("demo", "a correlated ordered probit and regret on a bundled election survey")
    probit = command(
        "probit",
        "an ordered probit with effects and regret; correlated, given several formulas",
        'survey.dta "happy ~ age + C(region)" --weights wt --missing 98 99',
    )
    median = command(
        "median",
        "median regression of an ordered answer, with no assumption on its errors",
        'survey.csv "happy ~ income + age" --unit income --levels low mid high',
    )
    income = command(
        "income",
        "an income distribution and its Gini from published brackets or quantiles",
        'brackets.xlsx --table "All Races" --n 75000',
    )
    cohort = command(
        "cohort",
        "age, period and cohort effects from repeated surveys",
        "table.csv --where sex=female --open-width 10 --forecast 2030",
    )
    for one in (probit, median, income, cohort):
        one.add_argument("file", metavar="FILE", help="CSV, TSV, Excel, Stata, SPSS or Parquet")
    _probit(probit)
    _median(median)
    _income(income.add_argument_group("the model"))
    _cohort(cohort.add_argument_group("the model"))
    for one in (probit, median, income, cohort):
        _reading(one.add_argument_group("reading the file (each is detected unless given)"))
    for one in (demo, probit, income, cohort):
        _sampling(one.add_argument_group("sampling"))
    for name, one in commands.choices.items():
        _output(one.add_argument_group("output"), name)
    return parser


def _pair(text: str) -> tuple[str, str]:
    name, found, value = text.partition("=")
    if not found:
        raise argparse.ArgumentTypeError(f"write it as NAME=VALUE, not {text!r}")
    return name, value


def _survey(group: Any) -> None:
    add = group.add_argument
    add(
        "--levels",
        nargs="+",
        action="append",
        metavar="ANSWER",
        help="the answers from lowest to highest; for several outcomes, repeat it, outcome first",
    )
    add("--weights", metavar="COLUMN", help="each row's weight")
    add("--weight-kind", choices=["survey", "frequency"], default="survey", help="default: survey")
    add("--clusters", metavar="COLUMN", help="the survey's primary sampling units")
    add("--strata", metavar="COLUMN", help="the survey's strata")


def _probit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formulas", nargs="+", metavar="FORMULA", help='such as "happy ~ age + C(region)"')
    group = parser.add_argument_group("the model")
    _survey(group)
    group.add_argument(
        "--scale", metavar="TERMS", help='terms of log sigma, such as "~ female"; one outcome only'
    )
    group.add_argument("--link", choices=["probit", "logit"], default="probit", help="default: probit")
    group.add_argument("--priors", choices=["paper"], help="use the paper's priors")


def _median(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("formula", metavar="FORMULA", help='such as "happy ~ income + age"')
    group = parser.add_argument_group("the model")
    add = group.add_argument
    add("--unit", required=True, metavar="TERM", help="the term whose coefficient is +1 or -1 (required)")
    add("--quantile", type=float, default=0.5, metavar="Q", help="default: 0.5")
    _survey(group)
    add("--time-limit", type=float, default=60.0, metavar="SECONDS", help="for search and proof; default: 60")
    add("--bootstrap", type=int, default=500, metavar="N", help="resamples for intervals, or 0; default: 500")


def _income(group: Any) -> None:
    add = group.add_argument
    add("--n", type=int, help="the size of the survey's sample, unless the counts are the sample")
    add("--table", metavar="NAME", help="which distribution, if the file has several")
    add("--mean", type=float, metavar="AMOUNT", help="the known mean income")
    add("--probs", type=_pair, nargs="+", metavar="LABEL=P", help="the fraction below each limit, as Q1=0.2")
    add("--family", default="gb2", metavar="NAME", help="gb2 (default), or one within it, such as dagum")
    add("--priors", choices=["paper"], help="use the paper's priors")


def _cohort(group: Any) -> None:
    add = group.add_argument
    add("--age", metavar="COLUMN", help="the ages or age groups")
    add("--period", metavar="COLUMN", help="the survey years")
    add("--answers", nargs="+", metavar="ANSWER", help="the answers to keep, in order")
    add("--where", type=_pair, nargs="+", metavar="COLUMN=VALUE", help="keep only these rows")
    add("--n", help="for percentages: the label of the sample sizes, or one size for all cells")
    add("--respondents", metavar="COLUMN", help="the file has a row for each person, with the answer here")
    add("--weights", metavar="COLUMN", help="survey weights, with --respondents")
    add("--age-width", type=int, metavar="YEARS", help="join ages into groups this wide")
    add("--age-range", type=int, nargs=2, metavar=("FIRST", "LAST"), help="keep only these ages")
    add("--open-width", type=int, metavar="YEARS", help="the years that a group such as 70+ spans")
    choice = group.add_mutually_exclusive_group()
    choice.add_argument(
        "--effects", metavar="SPEC", help="a sub-model, such as AP/C/APC; default: all effects"
    )
    choice.add_argument("--select", action="store_true", help="fit the sub-model of least ABIC")
    add("--forecast", type=int, nargs="+", metavar="YEAR", help="forecast the shares in these years")


def _reading(group: Any) -> None:
    add = group.add_argument
    add(
        "--missing",
        nargs="+",
        metavar="CODE",
        help="more missing codes or labels; COLUMN=CODE for one column",
    )
    add("--no-labels", dest="labels", action="store_false", help="keep Stata and SPSS codes as numbers")
    add("--sheet", metavar="NAME", help="the Excel sheet")
    add("--header", type=int, nargs="+", metavar="ROW", help="the rows with the column names, from 1")
    add("--no-header", dest="header", action="store_const", const=[], help="name the columns x1, x2, ...")
    add("--rows", type=int, nargs=2, metavar=("FIRST", "LAST"), help="look only at these rows")
    add("--sep", metavar="CHAR", help="the separator; \\t for a tab")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="such as cp1252 or cp932")


def _sampling(group: Any) -> None:
    add = group.add_argument
    add("--draws", type=int, default=1000, metavar="N", help="in each chain; default: 1000")
    add("--chains", type=int, default=4, metavar="N", help="default: 4")
    add("--tune", type=int, metavar="N", help="tuning steps in each chain")
    add("--target-accept", type=float, metavar="RATE", help="raise towards 0.99 against divergences")
    add("--sampler", default="nutpie", metavar="NAME", help="nutpie (default), laplace, pymc, numpyro, ...")


def _output(group: Any, name: str) -> None:
    add = group.add_argument
    add("--out", default=f"{name}-output", metavar="FOLDER", help="default: %(default)s")
    add("--overwrite", action="store_true", help="write into a folder that already has files")
    add("--seed", type=int, default=1, metavar="N", help="the same seed gives the same results; default: 1")
    add("--quiet", action="store_true", help="print only warnings and errors")
    add("--traceback", action="store_true", help="show where an error arose")
