"""Ctrl-C, checkpoints, and more draws for a finished fit."""

import _thread
import itertools
import signal
import threading
from concurrent import futures
from pathlib import Path

import loky
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from references import normal_mean_model
from scipy import stats

import pydsge_pymc as dsge
from pydsge_pymc.idata import groups_of
from pydsge_pymc.posterior.from_file import ModelPosterior
from pydsge_pymc.samplers.running import checkpoint, runner

Y = np.random.default_rng(0).normal(0.5, 1, 20)
EXACT = stats.norm((Y.sum() + 0.25) / 20.25, 20.25**-0.5)
SETTINGS = {
    "nuts": {"draws": 700, "tune": 100},
    "rwmh": {"draws": 3000, "tune": 500, "thin": 2},
    "smc": {"draws": 1000},
}
pytestmark = pytest.mark.filterwarnings("ignore::pydsge_pymc.DSGEWarning")


def estimate(sampler, data=Y, **options):
    options = {"seed": 1, "chains": 2, "progressbar": False, **SETTINGS[sampler], **options}
    return dsge.estimate(normal_mean_model(), data, sampler, **options)


def mu(fit):
    return fit.idata.posterior["mu"].to_numpy()


@pytest.fixture(autouse=True)
def interruptible():
    """A shell starts a background job with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


class Watch:
    """Counts the evaluations that chains make, and can press Ctrl-C or crash at one of them."""

    def __init__(self, monkeypatch):
        self.restart()
        monkeypatch.setattr(runner, "_HERE", 0.01)
        for name in ("log_density", "log_density_and_grad"):
            monkeypatch.setattr(ModelPosterior, name, self._watched(getattr(ModelPosterior, name)))

    def restart(self, at=-1, event=_thread.interrupt_main):
        self._calls, self.count, self._at, self._event = itertools.count(), 0, at, event

    def _watched(self, original):
        def method(posterior, point):
            if threading.current_thread() is not threading.main_thread():
                self.count = call = next(self._calls)
                if call == self._at:
                    self._event()
            return original(posterior, point)

        return method


@pytest.fixture
def watch(monkeypatch):
    return Watch(monkeypatch)


@pytest.mark.parametrize("sampler", ["nuts", "rwmh"])
@pytest.mark.parametrize("on_executor", [False, True])
def test_ctrl_c_keeps_the_draws_so_far_and_stops_the_work(watch, sampler, on_executor):
    watch.restart(8000)
    with futures.ThreadPoolExecutor(2) as pool:
        fit = estimate(sampler, draws=10**6, executor=pool if on_executor else None)
        at_return = watch.count
    assert watch.count == at_return
    assert "interrupted" in fit.warnings[0] and 300 < mu(fit).shape[1] < 10**6
    assert mu(fit).mean() == pytest.approx(EXACT.mean(), abs=0.05)


def test_ctrl_c_keeps_the_draws_of_other_processes(monkeypatch):
    original = vars(runner.Runner)["_report"]

    def interrupting(self, jobs):
        original(self, jobs)
        if all(job.length == 10**7 and job.completed for job in jobs):
            raise KeyboardInterrupt

    monkeypatch.setattr(runner.Runner, "_report", interrupting)
    # Leaving the block waits for the workers, and ten million draws would take an hour.
    with loky.ProcessPoolExecutor(1) as pool:
        fit = estimate("nuts", draws=10**7, executor=pool)
    assert "interrupted" in fit.warnings[0]
    whole = mu(estimate("nuts"))
    length = min(whole.shape[1], mu(fit).shape[1])
    np.testing.assert_array_equal(mu(fit)[:, :length], whole[:, :length])


def crash():
    raise MemoryError


@pytest.mark.parametrize("sampler", SETTINGS)
def test_a_crashed_run_resumes_to_the_same_draws(watch, monkeypatch, tmp_path, sampler):
    whole, total = estimate(sampler), watch.count
    monkeypatch.setenv("PYDSGE_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(checkpoint.Checkpoint, "is_due", True)
    watch.restart(int(0.8 * total), crash)
    with pytest.raises(MemoryError):
        estimate(sampler, cores=1)
    assert len(list(tmp_path.rglob("*.npz"))) == 1
    watch.restart()
    resumed = estimate(sampler)
    assert watch.count < 0.5 * total
    np.testing.assert_array_equal(mu(resumed), mu(whole))
    assert resumed.log[1:] == whole.log and not list(tmp_path.rglob("*.npz"))


def test_only_the_same_run_resumes_from_a_folder(watch, tmp_path):
    watch.restart(3000)
    first = estimate("nuts", seed=None, checkpoint=tmp_path)
    (left,) = tmp_path.iterdir()
    for other in ({"data": Y + 1e-3}, {"draws": 701}):
        fit = estimate("nuts", seed=None, checkpoint=tmp_path, **other)
        assert fit.settings["seed"] != first.settings["seed"] and left.exists()
    resumed = estimate("nuts", seed=None, checkpoint=tmp_path)
    assert resumed.settings["seed"] == first.settings["seed"] and not left.exists()
    np.testing.assert_array_equal(mu(resumed)[:, : mu(first).shape[1]], mu(first))


def test_a_restriction_on_the_posteriors_tail_makes_another_run(monkeypatch, tmp_path):
    def run(least):
        with pm.Model():
            mean = pm.Normal("mu", 1, 2)
            dsge.DSGE("obs", normal_mean_model(), {"mu": mean}, observed=Y)
            pm.Potential("cut", pm.math.switch(abs(mean - 0.3) > least, 0, -np.inf))
            return dsge.estimate(draws=50, tune=50, seed=1, progressbar=False, checkpoint=tmp_path)

    monkeypatch.setattr(checkpoint.Checkpoint, "remove", checkpoint.Checkpoint.write)
    run(0.01)
    assert "Resuming" in run(0.01).log[0] and "Resuming" not in run(0.0001).log[0]


def test_a_change_in_python_code_drops_the_checkpoint(monkeypatch, tmp_path):
    def run(gap):
        def steady(params):
            return {"y": np.nan if abs(params["mu"] - 0.5) < gap else params["mu"]}

        model = dsge.parse_model(normal_mean_model().text, steady_state=steady)
        options = {"draws": 400, "tune": 50, "chains": 1, "progressbar": False, "seed": 1}
        return dsge.estimate(model, Y, checkpoint=tmp_path, **options)

    monkeypatch.setattr(checkpoint.Checkpoint, "remove", checkpoint.Checkpoint.write)
    run(0.0)
    changed = run(0.01)
    assert abs(mu(changed) - 0.5).min() >= 0.01 and "is dropped" in " ".join(changed.log)


def test_more_draws_do_not_erase_a_doubt_that_they_cannot_mend():
    fit = estimate("smc", chains=1, budget=100)
    (doubt,) = (text for text in fit.warnings if "cut SMC's moves short" in text)
    assert doubt in fit.extend(progressbar=False).warnings


@pytest.mark.parametrize(
    "damage", [lambda whole: whole[:2000], lambda whole: whole.replace(b"0.rng", b"0.rnh")]
)
def test_a_damaged_checkpoint_costs_only_time(watch, tmp_path, damage):
    watch.restart(3000)
    estimate("nuts", checkpoint=tmp_path)
    (left,) = tmp_path.iterdir()
    left.write_bytes(damage(left.read_bytes()))
    with pytest.warns(dsge.DSGEWarning, match="starts afresh"):
        fit = estimate("nuts", checkpoint=tmp_path)
    np.testing.assert_array_equal(mu(fit), mu(estimate("nuts")))


@pytest.mark.parametrize("sampler", SETTINGS)
def test_a_saved_fit_can_be_extended(tmp_path, sampler):
    fit = estimate(sampler)
    fit.save(tmp_path / "fit.nc")
    longer = dsge.load_fit(tmp_path / "fit.nc").extend(progressbar=False)
    chains, length = mu(fit).shape
    assert mu(longer).size == 2 * mu(fit).size
    assert (longer.settings["chains"], longer.settings["draws"]) == mu(longer).shape
    np.testing.assert_array_equal(mu(longer)[:chains, :length], mu(fit))
    np.testing.assert_array_equal(mu(longer), mu(fit.extend(progressbar=False)))
    new = mu(longer)[chains:] if sampler == "smc" else mu(longer)[:, length:]
    assert stats.kstest(new.ravel(), EXACT.cdf).statistic < 0.06
    assert longer.log[: len(fit.log)] == fit.log and "Extended" in longer.log[-1]
    assert longer.marginal_likelihood().value == pytest.approx(
        fit.marginal_likelihood().value, abs=0.03
    )


def test_fits_of_the_first_format_can_be_extended():
    path = Path(__file__).parent / "saved" / "format_1_pymc_5.nc"
    fit = dsge.load_fit(path)
    assert fit.log == [] and fit.modes is None
    sizes = fit.extend(20, progressbar=False).idata.posterior.sizes
    assert sizes["draw"] == fit.idata.posterior.sizes["draw"] + 20


def test_one_unit_of_a_panel_can_be_extended():
    panel = {"a": pd.DataFrame({"y": Y}), "b": pd.DataFrame({"y": Y + 5})}
    with pm.Model(coords={"country": ["a", "b"]}):
        means = pm.Normal("means", 1, 2, dims="country")
        dsge.DSGE("obs", normal_mean_model(), {"mu": means}, observed=panel)
        fit = dsge.estimate(draws=100, tune=100, chains=2, seed=1, progressbar=False)
    longer = fit.select("obs", "b").extend(50, progressbar=False)
    groups = groups_of(longer.idata)
    np.testing.assert_array_equal(
        groups["dsge_parameters"]["obs"][..., 0], groups["posterior"]["means"].sel(country="b")
    )
    assert longer.summary().loc["means[b]", "mean"] == pytest.approx(EXACT.mean() + 4.94, abs=0.1)


def test_the_steps_and_the_time_left_are_shown(capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("COLUMNS", "200")
    fit = estimate("nuts", progressbar=True)
    shown = capsys.readouterr().err
    assert all(line in shown for line in fit.log) and " left" in shown
