import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from references import normal_mean_model
from scipy import stats

import pydsge_pymc as dsge
from pydsge_pymc.estimation.plan import make_plan

pytestmark = pytest.mark.filterwarnings("ignore:.*(Do not trust|A chain accepted)")
Y = np.random.default_rng(0).normal(0.5, 1, 20)
QUICK = {"draws": 200, "tune": 100, "chains": 2, "seed": 3, "progressbar": False}


def variants(count):
    return {f"prior/{k}": normal_mean_model(f"0, , , normal_pdf, {k}, 2") for k in range(count)}


def draws(fit):
    return fit.idata.posterior["mu"].to_numpy()


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as connected:
        yield connected


@pytest.mark.parametrize("sampler", ["nuts", "rwmh"])
def test_a_cluster_gives_the_draws_of_one_machine(client, sampler):
    here, there = (
        dsge.estimate(normal_mean_model(), Y, sampler, executor=e, **QUICK) for e in (None, client)
    )
    np.testing.assert_array_equal(draws(here), draws(there))


@pytest.mark.slow
def test_killing_a_worker_loses_nothing(client, tmp_path):
    models, options = variants(6), QUICK | {"sampler": "rwmh", "draws": 10_000}
    victim = next(iter(client.run(os.getpid).values()))
    saved_at_death = {}

    def kill_after_the_first_result():
        deadline = time.monotonic() + 120
        while not saved_at_death and time.monotonic() < deadline:
            saved_at_death.update({path: path.stat().st_mtime_ns for path in tmp_path.glob("*.nc")})
            time.sleep(0.005)
        os.kill(victim, signal.SIGKILL)

    killer = threading.Thread(target=kill_after_the_first_result)
    killer.start()
    fits = dsge.estimate_many(models, Y, folder=tmp_path, executor=client, **options)
    killer.join()
    assert 0 < len(saved_at_death) < 6 == len(list(tmp_path.iterdir()))
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in saved_at_death.items())
    for name, model in models.items():
        np.testing.assert_array_equal(draws(fits[name]), draws(dsge.estimate(model, Y, **options)))


@pytest.mark.slow
def test_local_processes_survive_a_death(tmp_path):
    marker, parent = tmp_path / "died", os.getpid()

    def dies_once(params):
        if os.getpid() != parent and not marker.exists():
            marker.touch()
            os._exit(1)
        return {"y": params["mu"]}

    model = dsge.parse_model(normal_mean_model().text, steady_state=dies_once)
    fits = dsge.estimate_many({"only": model}, Y, **QUICK)
    assert marker.exists()
    np.testing.assert_array_equal(draws(fits["only"]), draws(dsge.estimate(model, Y, **QUICK)))


class Counting(ThreadPoolExecutor):
    """Fails the job whose number is `failing`."""

    count, failing = 0, None

    def submit(self, function, *arguments):
        self.count += 1
        return super().submit(
            *((divmod, 1, 0) if self.count == self.failing else (function, *arguments))
        )


def test_a_batch_keeps_what_finished_and_resumes(tmp_path):
    with Counting(1) as executor:
        options = {"folder": tmp_path, "executor": executor, **QUICK}
        executor.failing = 2
        with pytest.raises(dsge.DSGEError, match="prior/1 failed") as failure:
            dsge.estimate_many(variants(3), Y, **options)
        assert list(failure.value.finished) == ["prior/0", "prior/2"]
        fits = dsge.estimate_many(variants(3), Y, **options)
        assert (executor.count, list(fits)) == (4, list(variants(3)))
        np.testing.assert_array_equal(
            draws(fits["prior/2"]), draws(failure.value.finished["prior/2"])
        )
        for change, part in [
            ({"data": Y + 1}, "data"),
            ({"seed": 4}, "sampler settings"),
            ({"nobs": 9}, "options"),
        ]:
            with pytest.raises(dsge.DSGEError, match=f"differs from this one in its {part}"):
                dsge.estimate_many(variants(3), **{"data": Y, **options, **change})
        with pytest.raises(dsge.DataError, match="In 'bad'"):
            dsge.estimate_many({"bad": {"model": normal_mean_model(), "nobs": 99}}, Y, **options)
        assert executor.count == 4


@pytest.mark.parametrize("window", [None, 8])
def test_rolling_forecasts_have_their_closed_form(client, window):
    data = pd.DataFrame({"y": Y}, pd.period_range("2000Q1", periods=20, freq="Q"))
    options = QUICK | {"draws": 1500, "forecast_draws": 1000, "executor": client}
    result = dsge.rolling_forecasts(
        normal_mean_model(),
        data,
        first_origin="2003Q3",
        step=2,
        horizon=2,
        window=window,
        **options,
    )
    assert list(result.fits) == ["2003Q3", "2004Q1", "2004Q3"]
    seen = [Y[end - (window or end) : end] for end in (15, 17, 19)]
    precision = np.array([len(y) + 0.25 for y in seen])
    predictive = stats.norm([y.sum() + 0.25 for y in seen] / precision, np.sqrt(1 + 1 / precision))
    table, actual = result.summary().loc["y"], Y[15::2]
    assert table["count"].tolist() == [3, 2]
    assert table.loc[1, "rmse"] == pytest.approx(
        np.sqrt(np.mean((actual - predictive.mean()) ** 2)), abs=0.02
    )
    assert table.loc[1, "log_score"] == pytest.approx(predictive.logpdf(actual).mean(), abs=0.02)
    np.testing.assert_allclose(result.forecasts["sd"][:, 0, 0], predictive.std(), atol=0.01)


def test_moving_windows_keep_the_clock_of_the_data_commands_trend():
    model = dsge.parse_model(
        """var y; varexo e; parameters mu; mu = 0;
        model; y = mu + 0.5*y(-1) + e; end; shocks; var e; stderr 1; end; varobs y;
        estimated_params; mu, normal_pdf, 0, 1; end; observation_trends; y (0.3); end;
        filter_initial_state; y(0) = 1; end; data(file=a, first_obs=3Y); estimation;"""
    )
    with ThreadPoolExecutor(1) as pool, pytest.warns(dsge.DSGEWarning, match="same filter_initial"):
        result = dsge.rolling_forecasts(
            model, {"y": Y}, first_origin=18, window=10, executor=pool, **QUICK
        )
    for end, fit in zip((18, 19), result.fits.values(), strict=True):
        level = dsge.smooth(fit, draws=1)["endogenous"].squeeze()
        np.testing.assert_allclose(level, (Y - 0.3 * np.arange(-1, 19))[end - 10 : end])


@pytest.mark.parametrize(
    ("given", "saved", "is_its_own"),
    [
        ({}, {"draws": 2300, "target_accept": 0.975}, True),
        ({}, {"sampler": "smc", "draws": 1500, "tune": None, "target_accept": None}, True),
        ({}, {"budget": None}, True),
        ({}, {"budget": None, "draws": 500}, False),
        ({}, {"tune": 20}, False),
        ({}, {"target_accept": 0.3}, False),
        ({"target_accept": 0.9}, {"target_accept": 0.975}, False),
        ({"draws": 1000}, {"draws": 2300}, False),
        ({"seed": 2}, {}, False),
    ],
)
def test_which_saved_settings_a_run_could_have_ended_with(small_nk, given, saved, is_its_own):
    settings = make_plan(small_nk, seed=1).settings | saved
    settings = {name: value for name, value in settings.items() if value is not None}
    assert make_plan(small_nk, **given).may_end_with(settings) == is_its_own
