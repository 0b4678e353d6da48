"""Whatever can be estimated comes back from its file the same, once its folder is gone."""

import pickle
import shutil
from concurrent import futures

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import pydsge_pymc as dsge
from pydsge_pymc.estimation import storage
from pydsge_pymc.idata import groups_of

pytestmark = pytest.mark.filterwarnings("ignore::pydsge_pymc.DSGEWarning")
QUICK = {"sampler": "rwmh", "draws": 20, "tune": 20, "chains": 1, "seed": 0, "progressbar": False}
Y = np.random.default_rng(0).normal(size=24)
STEADY_FILE = {"m_steadystate.m": "function [ys, params, check] = m_steadystate(ys)"}


def text(start="mu = 0.1; rho = 0.5;", equation="y = mu + rho*y(-1) + e;", end=""):
    return f"""var y; varexo e; parameters rho mu;
        {start}
        model; {equation} end;
        shocks; var e; stderr 1; end;
        estimated_params; rho, 0.5, , , beta_pdf, 0.5, 0.2; end;
        varobs y;
        {end}"""


def steady(params):
    return {"mu": 0.1, "y": 0.1 / (1 - params["rho"])}


# The model's text, the files beside it, and the arguments of load_model.
MODELS = {
    "load and a function": (text("load c.mat;\nrho = 0.5;"), STEADY_FILE, {"steady_state": steady}),
    "load and values": (
        text("load c.mat;\nrho = 0.5;"),
        STEADY_FILE,
        {"steady_state": {"mu": 0.1, "y": 0.2}},
    ),
    "a steady state that is not checked": (
        text(equation="y = mu + y(-1) + rho*e;", end="estimation(diffuse_filter);"),
        STEADY_FILE,
        {"steady_state": lambda params: {"y": 0.0}},
    ),
    "a function that sets parameters": (
        text("mu = 7; rho = 0.5;\nx = calibrate(1);", "y = 0.1 + rho*y(-1) + e;"),
        {"calibrate.m": "function x = calibrate(k)\nglobal M_\nM_.params(2) = 3;\nx = 1;"},
        {"parameters": {"rho": 0.4}},
    ),
    "a steady-state file, a function and a table": (
        text("load start.txt\nrho = start(2);"),
        {
            "start.txt": "0 0.5",
            "m_steadystate.m": "function [y, p, check] = f(y, e, M_)\np = [M_.params(1); 0.1];\n"
            "y = fsolve(@(y) gap(y, p), 0); check = 0;",
            "gap.m": "function f = gap(y, p)\nf = p(2) + p(1)*y - y;",
        },
        {},
    ),
    "a steady-state file that takes another branch at some draws": (
        text(),
        {
            "m_steadystate.m": "function [y, p, check] = f(y, e, M_)\np = M_.params; check = 0;\n"
            "y = p(2)/(1 - p(1));\nif floor(2*p(1)) < 1, y = same(y); end",
            "same.m": "function y = same(y)",
        },
        {},
    ),
    "saved values": (
        text("load_params_and_steady_state('values.txt');"),
        {"values.txt": "rho 0.5\nmu 0.3\ny 0.6"},
        {},
    ),
    "macros": (
        text('@#include "values.mod"\n// @{note}'),
        {"values.mod": "mu = @{level}; rho = 0.5;"},
        {"defines": {"level": 0.25, "note": "@{not a macro} é"}},
    ),
    "a value from MATLAB": (text("mu = 2 * level; rho = 0.5;"), {}, {"parameters": {"level": 0.2}}),
    "sunspots": (
        text(equation="y = mu + (1 + rho)*y(+1) + e;"),
        {},
        {"sunspots": {"y": "nu"}, "parameters": {"stderr_e": 2}},
    ),
}


def assert_same(loaded, fit):
    pd.testing.assert_frame_equal(loaded.data, fit.data, check_index_type=True)
    assert (loaded.data.attrs, loaded.options) == (fit.data.attrs, fit.options)
    assert (loaded.settings, loaded.warnings, loaded.log) == (fit.settings, fit.warnings, fit.log)
    assert groups_of(loaded.idata).keys() == groups_of(fit.idata).keys()
    for name, group in groups_of(fit.idata).items():
        xr.testing.assert_equal(groups_of(loaded.idata)[name], group)
    np.testing.assert_equal(dict(loaded.model.parameters), dict(fit.model.parameters))
    assert loaded.likelihood({"rho": 0.4}) == fit.likelihood({"rho": 0.4}) > -np.inf
    xr.testing.assert_equal(dsge.smooth(loaded, draws=2), dsge.smooth(fit, draws=2))


def model_in(folder, case):
    main, others, arguments = MODELS[case]
    folder.mkdir()
    for name, content in {"m.mod": main, **others}.items():
        (folder / name).write_text(content, "utf-8")
    model = dsge.load_model(folder / "m.mod", **arguments)
    shutil.rmtree(folder)
    return model, model.compiled.steady_function


@pytest.mark.parametrize("case", MODELS)
def test_a_model_needs_none_of_the_files_it_was_read_with(tmp_path, case):
    model, function = model_in(tmp_path / "source", case)
    fit = dsge.estimate(model, Y, **QUICK)
    fit.save(tmp_path / "fit.nc")
    # Saved again by someone who lacks the function.
    dsge.load_fit(tmp_path / "fit.nc").save(tmp_path / "fit.nc")
    assert_same(dsge.load_fit(tmp_path / "fit.nc", steady_state=function), fit)


def test_batches_pickles_and_earlier_formats_rebuild_it_too(tmp_path):
    model, _ = model_in(tmp_path / "source", "load and values")
    with futures.ThreadPoolExecutor(1) as pool:
        fit, again = (
            dsge.estimate_many({"a": model}, Y, folder=tmp_path, executor=pool, **QUICK)["a"]
            for _ in range(2)
        )
    assert_same(pickle.loads(pickle.dumps(again)), fit)
    record = storage.model_record(model)
    del record["beside"]
    assert storage.model_from(record, None, tmp_path).likelihood(Y)() == fit.likelihood()


def test_an_edited_matlab_file_makes_another_model(tmp_path):
    def model(mu):
        (tmp_path / "m.mod").write_text(text("rho = 0.5;\nmu = level(1);"))
        (tmp_path / "level.m").write_text(f"function mu = level(k)\nmu = {mu};")
        return dsge.load_model(tmp_path / "m.mod")

    with futures.ThreadPoolExecutor(1) as pool:
        batch = {"folder": tmp_path / "fits", "executor": pool, **QUICK}
        dsge.estimate_many({"a": model(0.1)}, Y, **batch)
        with pytest.raises(dsge.DSGEError, match="model"):
            dsge.estimate_many({"a": model(0.2)}, Y, **batch)
    # A checkpoint is tied to this text.
    same, again, other = (model(mu).likelihood(Y).function.definition() for mu in (0.1, 0.1, 0.2))
    assert same == again != other


INDEXES = {
    "counter": pd.Index(np.arange(24) + 5),
    "words": pd.Index([f"row {k}" for k in range(24)]),
    "years": pd.Index(np.arange(1950, 1974), name="year"),
    "fiscal quarters": pd.period_range("1700Q1", periods=24, freq="Q-MAR", name=("a", "b")),
    "months": pd.date_range("2000-01-01", periods=24, freq="MS", tz="Europe/Oslo"),
    "weeks": pd.date_range("2000-01-05", periods=24, freq="W-WED"),
    "days": pd.period_range("2000-01-01", periods=24, freq="D", name=np.int64(3)),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_every_kind_of_index(tmp_path, index):
    model = dsge.parse_model(text(), name="é/\udcff 'x'")
    fit = dsge.estimate(model, pd.DataFrame({"y": Y}, index), first_obs=3, **QUICK)
    fit.save(tmp_path / "é [1].nc")
    assert_same(loaded := dsge.load_fit(tmp_path / "é [1].nc"), fit)
    assert loaded.model.name == model.name


@pytest.mark.parametrize("sampler", ["nuts", "smc"])
def test_mixed_frequency_under_the_other_samplers_with_all_groups(tmp_path, sampler):
    model = dsge.parse_model(
        text(equation="y = rho*y(-1) + e; z = y + u;", start="var z; varexo u; rho = 0.5; mu = 0;")
        .replace("varobs y", "varobs y z")
        .replace("shocks;", "shocks; var u; stderr 1;")
    )
    data = {
        "y": pd.Series(Y, pd.period_range("2000-01", periods=24, freq="M")),
        "z": pd.Series(Y[:8], pd.period_range("2000Q1", periods=8, freq="Q")),
    }
    settings = QUICK | {"sampler": sampler, "draws": 100, "seed": 2**70}
    fit = dsge.estimate(model, data, aggregation={"z": "sum"}, **settings)
    fit.add_groups(prior_draws=5, seed=0)
    fit.save(tmp_path / "fit.nc")
    assert_same(dsge.load_fit(tmp_path / "fit.nc"), fit)


def test_a_pymc_model_with_names_labels_and_attributes_that_netcdf_lacks(tmp_path):
    model, function = model_in(tmp_path / "source", "load and a function")
    with pm.Model(coords={"dsge_row": ["a", "b"]}) as pymc_model:
        pm.Data("dsge_data", [1.0, 2.0], dims="dsge_row")
        dsge.DSGE("obs", model, {"rho": pm.Beta("ρ, persistence", 2, 2)}, observed=Y)
        fit = dsge.estimate(**QUICK)
    fit.save(tmp_path / "fit.nc")
    assert_same(dsge.load_fit(tmp_path / "fit.nc", steady_state=function), fit)
    assert_same(dsge.load_fit(tmp_path / "fit.nc", pymc_model=pymc_model), fit)

    draws = fit.idata.posterior
    draws.attrs.update(settings={"a": None}, tuned=True, seed=2**70, names=["a", "b"], nothing=[])
    draws["by date"] = xr.DataArray(
        [1, 2], {"date": pd.period_range("2000Q1", periods=2, freq="Q")}
    )
    draws["by pair"] = xr.DataArray(pd.Series([3], pd.MultiIndex.from_tuples([("a", 1)])))
    draws["message"] = xr.DataArray(np.array([None, "diverged\0"], dtype=object), dims="k")
    fit.save(tmp_path / "fit.nc")
    loaded = dsge.load_fit(tmp_path / "fit.nc").idata.posterior
    assert loaded["by date"].sel(date="2000Q2") == 2 and loaded["by pair"].item() == 3
    assert loaded.attrs["settings"] == '{"a": null}'
    # Some versions of xarray turn the None into NaN on the way in.
    assert loaded["message"].values.tolist() == [str(draws["message"].item(0)), "diverged\\0"]


def test_a_name_with_a_slash_is_saved_or_else_refused_before_sampling(tmp_path):
    with pm.Model(coords={"k/y": ["a"]}):
        rho = pm.Beta("rho", 2, 2, dims="k/y")
        dsge.DSGE("obs", dsge.parse_model(text()), {"rho": rho[0]}, observed=Y)
        if not pm.__version__.startswith("5."):
            with pytest.raises(dsge.DSGEError, match="cannot hold the name 'k/y'"):
                dsge.estimate(**QUICK)
            return
        fit = dsge.estimate(**QUICK)
    fit.save(tmp_path / "fit.nc")
    assert_same(dsge.load_fit(tmp_path / "fit.nc"), fit)


def test_no_attribute_or_early_date_changes_the_values_or_spoils_the_file(tmp_path):
    fit = dsge.estimate(dsge.parse_model(text()), Y, **QUICK)
    draws = fit.idata.posterior
    draws["rho"].attrs.update(scale_factor=100, missing_value=draws["rho"].max().item(), NAME="ρ")
    draws["peak"] = xr.DataArray([1.5], dims="k", attrs={"units": "quarters since 1990"})
    draws["start"] = xr.DataArray(np.array(["1500-01-01"], "M8[s]"), dims="k")
    fit.save(tmp_path / "fit.nc")
    loaded = dsge.load_fit(tmp_path / "fit.nc").idata.posterior
    xr.testing.assert_equal(loaded["rho"], draws["rho"])
    assert loaded["rho"].attrs["scale_factor_"] == 100 and loaded["peak"] == 1.5
    assert loaded["start"].item().startswith("1500-01-01")


def test_a_function_that_no_longer_works_does_not_stop_a_save(tmp_path):
    (table := tmp_path / "mu.txt").write_text("0.1")

    def from_table(params):
        return {"y": float(table.read_text()) / (1 - params["rho"])}

    with pm.Model():
        model = dsge.parse_model(text(), steady_state=from_table)
        dsge.DSGE("obs", model, {"rho": pm.Beta("rho", 2, 2)}, observed=Y)
        fit = dsge.estimate(**QUICK | {"draws": 200})
    table.unlink()
    fit.save(tmp_path / "fit.nc")
    loaded = dsge.load_fit(tmp_path / "fit.nc")
    xr.testing.assert_equal(loaded.idata.posterior["rho"], fit.idata.posterior["rho"])
    with pytest.raises(dsge.DSGEError, match=r"mu\.txt"):
        loaded.marginal_likelihood()
