"""The cohort family: ``python -m benchmarks.cohort [speed] [accuracy]``.

`accuracy` is made of the parts abic, search, nuts and forecast, which can be named one by one.
"""

import os
import sys
import time
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import ordinal_pp as opp
from ordinal_pp.datasets import party_identification, simulate_cohort

FOLDER = os.environ.get("ORDINAL_PP_REFERENCE_DATA")
SEXES = ("female", "male")
# Six General Social Surveys that asked the question on gender roles, as near to five years apart as they
# come.
SIX_SURVEYS = [1988, 1993, 1998, 2004, 2008, 2014]


def _table(data: pd.DataFrame, sex: str, years: list[int] | None = None) -> opp.CohortTable:
    rows = data[(data.sex == sex) & (data.year.isin(years) if years else True)]
    options = {"age": data.columns[2], "age_width": 5, "age_range": (20, 79)}
    return opp.CohortTable.from_counts(rows, period="year", answers=list(data.columns[3:]), **options)


def _reference(name: str, sex: str, years: list[int] | None = None) -> opp.CohortTable:
    return _table(pd.read_csv(Path(FOLDER) / "cohort" / f"gss_{name}.csv"), sex, years)


def _party(sex: str, strength: bool = False) -> opp.CohortTable:
    return _table(party_identification(strength=strength), sex, list(range(1973, 1999, 5)))


def _has_reference(what: str) -> bool:
    if not FOLDER:
        print(f"Skipped {what}: ORDINAL_PP_REFERENCE_DATA is not set.")
    return bool(FOLDER)


def speed() -> None:
    print("ABIC search on 12 x 6 tables, warm cache")
    opp.select_cohort_model(_party("male").against_rest("democrat"), progress=False)
    cases = [
        ("party", _party("female"), None, 5),
        ("simulated", simulate_cohort(answers=4, seed=1)[0], None, 30),
    ]
    cases += [(*cases[1][:2], True, None), ("party", _party("female", strength=True), None, 120)]
    for name, table, exhaustive, target in cases:
        began = time.perf_counter()
        search = opp.select_cohort_model(table, exhaustive=exhaustive, progress=False)
        print(
            f"  {len(table.answers)} answers, {name}: {time.perf_counter() - began:.1f} s"
            f"{f' (target {target} s)' if target else ''}, {search.tried:,} of {search.total:,} models"
        )
    model = opp.CohortModel(_party("female"))
    model.fit(seed=0, progress=False)
    for sampler in ("nutpie", "pymc"):
        began = time.perf_counter()
        ess = model.fit(seed=1, sampler=sampler, progress=False).diagnostics().min_ess
        seconds = time.perf_counter() - began
        print(f"  fit, 3 answers, {sampler}: {seconds:.1f} s, {ess / seconds:.0f} ESS/s")


def abic() -> None:
    if not _has_reference("the reference values of ABIC"):
        return
    table = _reference("conclerg_standard_table", "female")
    models = {
        284.6774: opp.CohortModel(table, "0"),
        233.3202: opp.CohortModel(table, "APC/APC/APC", variances=0.1),
        114.2989: opp.CohortModel(table.against_rest(table.answers[0]), variances=0.01),
        197.8472: opp.select_cohort_model(table, progress=False).best,
    }
    print("ABIC against a separate implementation")
    for expected, model in models.items():
        print(f"  {model.effects:12} {model.mode().abic:.5f}, expected {expected}")


def _search_tables() -> Iterator[tuple[str, opp.CohortTable]]:
    for sex in SEXES:
        yield f"party, {sex}", _party(sex)
    if _has_reference("the search on the reference tables"):
        for sex in SEXES:
            yield f"clergy, {sex}", _reference("conclerg_standard_table", sex)
            yield f"gender roles, {sex}", _reference("fefam_by_single_age", sex, SIX_SURVEYS)
    truths = [None, "AP/C/APC", "PC/PC/0", "A/A/A", None, "AP/C/APC/0", "AC/P/PC/A", "C/C/C/C"]
    for seed, effects in enumerate(truths):
        table, _ = simulate_cohort(answers=3 + seed // 4, effects=effects, seed=seed)
        yield f"simulated {effects or 'APC'}", table


def search() -> None:
    print("The fast search against trying every model")
    for name, table in _search_tables():
        fast, full = (opp.select_cohort_model(table, exhaustive=e, progress=False) for e in (False, True))
        same = all(
            getattr(fast.best, a) == getattr(full.best, a) for a in ("effects", "balance", "variances")
        )
        shared = len(set(fast.summary().model) & set(full.summary().model))
        print(
            f"  {name:22} {full.best.effects:16} ABIC {full.mode.abic:8.3f}  same best: {same}; {shared} of "
            f"the top 20; tried {fast.tried:,} of {full.total:,}",
            flush=True,
        )


def nuts() -> None:
    print("NUTS with default settings")
    if _has_reference("NUTS on the reference tables"):
        names = ("conclerg_standard_table", "fefam_by_single_age")
        for name, sex, seed in product(names, SEXES, (1, 2)):
            fit = opp.CohortModel(_reference(name, sex)).fit(seed=seed, progress=False)
            print(f"  {name}, {sex}, seed {seed}: {fit.diagnostics()}", flush=True)
        table = _reference(names[0], "female")
        found = opp.select_cohort_model(table, progress=False)
        draws = found.best.fit(seed=1, progress=False).posterior
        gaps = [
            float(
                ((draws[v].mean(("chain", "draw")) - found.mode[v]) / draws[v].std(("chain", "draw")))
                .pipe(abs)
                .max()
            )
            for v in ("intercept", "age_effect", "period_effect", "cohort_effect")
        ]
        print(f"  fixed variances: posterior means lie within {max(gaps):.3f} SD of the mode")
    rows = []
    for seed in range(10):
        table, truth = simulate_cohort(n=1000, seed=seed)
        fit = opp.CohortModel(table).fit(seed=seed, progress=False)
        for effect in ("age", "period", "cohort"):
            true = table.contrasts(effect).to_numpy() @ truth[f"{effect}_effect"].values
            rows.append(opp.summarize(fit.contrasts(effect)).assign(truth=true.ravel()))
    found = pd.concat(rows)
    print(
        "  simulated curvature, 10 tables: 95% intervals hold "
        f"{found.truth.between(found.lower, found.upper).mean():.1%} of {len(found)} second differences; "
        f"correlation with the truth {found.truth.corr(found['mean']):.3f}"
    )


def _forecast_tables() -> Iterator[tuple[str, opp.CohortTable]]:
    for sex in SEXES:
        yield f"party, {sex}", _table(party_identification(), sex)
    if _has_reference("forecasts of the reference tables"):
        names = {"clergy, standard": "conclerg_standard_table", "clergy": "conclerg_by_single_age"}
        for (label, name), sex in product((names | {"gender roles": "fefam_by_single_age"}).items(), SEXES):
            yield f"{label}, {sex}", _reference(name, sex)


def forecast() -> None:
    print("The last survey held out: RMSE of its shares in percentage points, and coverage of 95% intervals")
    rows = {}
    for name, table in _forecast_tables():
        *_, previous, last = table.periods
        observed, before = (table.shares().sel(period=year).values for year in (last, previous))
        n, n_before = (table.counts.sel(period=year).sum("answer").values for year in (last, previous))
        fit = opp.CohortModel(table.until(previous)).fit(seed=1, progress=False)
        mean = fit.forecast(last).mean(("chain", "draw")).values[0]
        survey = opp.summarize(fit.forecast(last, n=n))
        # Carrying forward allows for the sampling error of both surveys, and for no change.
        error = 1.96 * np.sqrt(before * (1 - before) * (1 / n + 1 / n_before)[:, None])
        rows[name] = {
            "rmse": 100 * np.sqrt(np.mean((mean - observed) ** 2)),
            "rmse_carried": 100 * np.sqrt(np.mean((before - observed) ** 2)),
            "coverage": 100
            * ((survey.lower <= observed.ravel()) & (observed.ravel() <= survey.upper)).mean(),
            "coverage_carried": 100 * (np.abs(before - observed) <= error).mean(),
            "width": 100 * (survey.upper - survey.lower).mean(),
            "width_carried": 200 * error.mean(),
        }
    result = pd.DataFrame(rows).T
    result.loc["mean"] = result.mean()
    print(result.round(1).to_string())


def accuracy() -> None:
    for part in (abic, search, nuts, forecast):
        part()


PARTS = {part.__name__: part for part in (speed, accuracy, abic, search, nuts, forecast)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown part {sorted(unknown)}. Choose from {list(PARTS)}.")
    warnings.simplefilter("always", opp.FitWarning)
    for chosen in sys.argv[1:] or ("speed", "accuracy"):
        PARTS[chosen]()
