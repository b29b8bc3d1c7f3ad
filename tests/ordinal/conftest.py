import numpy as np
import pytest
import xarray as xr

import ordinal_pp as opp
from ordinal_pp.core.compat import make_idata


@pytest.fixture(scope="session")
def made_up():
    """A fit whose every draw is the given point, so that its results can be worked out by hand."""

    def make(model, draws=50, **values):
        dims, coords = model._dims(), model._pymc_coords()
        if "cov" in values:
            sd = np.sqrt(np.diag(values["cov"]))
            values["corr"] = values["cov"] / np.outer(sd, sd)
        variables = {
            name: (
                ("chain", "draw", *dims.get(name, ("row",))),
                np.tile(v, (2, draws) + (1,) * np.ndim(v)) * 1.0,
            )
            for name, v in values.items()
        }
        used = {dim: coords[dim] for name in values for dim in dims.get(name, ())}
        posterior = xr.Dataset(variables, used | {"chain": [0, 1], "draw": np.arange(draws)})
        return model.wrap(make_idata({"posterior": posterior}))

    return make


@pytest.fixture
def survey():
    return opp.datasets.simulate_ordinal(300, seed=1)


@pytest.fixture(scope="session")
def single_fit():
    data = opp.datasets.simulate_ordinal(400, seed=2)
    return opp.OrderedProbit("y ~ x1 + x2", data).fit(seed=1, progress=False)


@pytest.fixture(scope="session")
def pair():
    return opp.datasets.simulate_multivariate(400, corr=0.6, seed=3)


@pytest.fixture(scope="session")
def pair_fit(pair):
    return opp.MultivariateOrderedProbit(["y1 ~ x1 + x2", "y2 ~ x1 + x2"], pair).fit(seed=1, progress=False)
