"""A file that simulates and saves its data is not estimated on an older file of that name."""

import pickle

import numpy as np
import pytest
from references import autoregression_terms
from scipy.io import savemat

import pydsge_pymc as dsge
from pydsge_pymc.matlab.random_numbers import RandomNumbers

pytestmark = pytest.mark.filterwarnings("error", "ignore:MATLAB code was passed over")

MODEL = """var y x; varexo e idle u; parameters rho mu;
rho = 0.7; mu = 1;
model; y = mu + rho*y(-1) + e; x = u + idle; end;
shocks; var e; stderr 1; var u; stderr 1; end;
stoch_simul(order=1, irf=0, periods=104);
{saving}
rho = 0.2;
varobs y;
estimated_params; rho, beta_pdf, 0.6, 0.1; end;
estimation(datafile={datafile});
"""
# The first values of y in Dynare 5.3 on Octave, and its next normal number.
DYNARE, NEXT = [2.1085, 2.0569, 3.0173], 0.7396622703
OLDER = np.arange(5.0)


@pytest.fixture
def load(tmp_path):
    savemat(tmp_path / "made.mat", {"y": OLDER})
    (tmp_path / "picked.m").write_text("load made\ny = y(1:50);")

    def load(saving, datafile="made"):
        (tmp_path / "m.mod").write_text(MODEL.format(saving=saving, datafile=datafile))
        return dsge.load_model(tmp_path / "m.mod")

    return load


def simulated(model):
    with pytest.warns(dsge.DSGEWarning, match="are simulated.*not those of Dynare"):
        return model.likelihood()


@pytest.mark.parametrize(
    ("saving", "datafile", "periods"),
    [
        ("save('made.mat', 'y');", "made", 104),
        ("save made.mat", "'made.mat'", 104),
        ("datatomfile('fresh', {'y'});", "fresh", 104),
        ("dynasave('fresh') y;", "fresh", 104),
        (
            "k = strmatch('y', M_.endo_names); y = oo_.endo_simul(k, 1:80)'; save fresh y",
            "fresh",
            80,
        ),
        ("save('made.mat', 'y');", "picked", 50),
    ],
)
def test_the_data_are_simulated_at_the_calibration_of_that_command(saving, datafile, periods, load):
    like = simulated(pickle.loads(pickle.dumps(load(saving, datafile))))
    y = like.data["y"].to_numpy()
    assert y.size == periods
    np.testing.assert_allclose(y[:3], DYNARE, atol=1e-4)
    assert like({"rho": 0.5}) == pytest.approx(autoregression_terms(y - 2, 0.5).sum())


def test_noise_and_seeds(load):
    plain = simulated(load("save('made.mat', 'y');")).data["y"]
    noisy = simulated(load("w = randn(104, 1); y = y + 0.1*w; save('made.mat', 'y');")).data["y"]
    assert noisy[0] - plain[0] == pytest.approx(0.1 * NEXT)
    again = "set_dynare_seed(7); stoch_simul(order=1); save('made.mat', 'y');"
    assert simulated(load(again)).data["y"][0] == pytest.approx(1 / 0.3 + 0.4806266941)


def test_random_numbers_are_those_of_octave():
    """Octave 7.3 after randn('state', 0). So many reach the tail and every wedge."""
    rng = RandomNumbers()
    assert sum(rng.normal() for _ in range(100_000)) == pytest.approx(-464.4097348262, abs=1e-9)


def test_data_that_are_only_computed_need_no_notice(load):
    like = load("load made; y = 2*y'; save('made.mat', 'y');").likelihood()
    assert like.data["y"].tolist() == (2 * OLDER).tolist()


@pytest.mark.parametrize(
    "saving",
    [
        "w = simult_(M_, options_, 1); y = w; save('made.mat', 'y');",
        "xlswrite('made', y);",
        "f = fopen('made.m', 'w');",
    ],
)
def test_data_that_we_cannot_make_are_refused_until_they_are_passed(saving, load, tmp_path):
    model = load(saving)
    with pytest.raises(dsge.DataError, match=r"line 10: the file writes made\..*pass"):
        model.likelihood()
    assert model.likelihood(tmp_path / "made.mat").data["y"].tolist() == OLDER.tolist()


def test_a_file_that_octave_would_leave_alone_is_read_with_a_warning(load):
    with pytest.warns(dsge.DSGEWarning, match=r"existing made\.mat.*add '\.mat'"):
        assert load("save('made', 'y');").likelihood().data["y"].tolist() == OLDER.tolist()
