"""Log-likelihoods from Dynare 5.3 with `riccati_tol = 0`, for variations on one file."""

import numpy as np
import pytest

import pydsge_pymc as dsge
from pydsge_pymc.bundled import bundled

SMALL = bundled(".mod")["small_nk"].read_text().split("estimation(")[0]
IDLE = SMALL.replace("varexo\n", "varexo u\n").replace("+ e_R;", "+ e_R + u;")
UNIT_ROOT = SMALL.replace("rho_g*g(-1)", "g(-1)").replace(
    "rho_g, 0.98, , , uniform_pdf, , , 0, 1;", ""
)
BOTH = "var e_R; periods 10:12; scales 2; var e_g; periods 31:33; values 1.4;"
MANY = """var e_R; periods 2:8, 73:76; scales 2, 1.5; var e_g; periods 31:33; values 1.4;
var e_z; periods 30, 50:55; scales 3, 0.5; var e_z; periods 75; values 0.9;"""


@pytest.fixture(scope="module")
def data():
    frame = dsge.load_data("us_1983_2002")
    frame.iloc[[9, 10, 40], 0] = frame.iloc[25] = frame.iloc[[60, 79], 2] = np.nan
    return frame


def model_with(rows, options="", text=SMALL):
    block = f"heteroskedastic_shocks; {rows} end;"
    return dsge.parse_model(f"{text} {block} estimation(heteroskedastic_filter{options});")


@pytest.mark.parametrize(
    ("text", "rows", "options", "expected"),
    [
        (SMALL, MANY, "", -287.5549362475),
        (SMALL, "var e_R; periods 10:12 12:13; scales 2 3;", "", -297.6317748254),
        (SMALL, "var e_R; periods 1; scales 20;", "", -295.0060250831),
        (SMALL, "var e_R; periods 78:90; scales 2;", "", -295.9639416893),
        (
            SMALL,
            "var e_R; periods 26; scales 0; var e_g; periods 26; values 0;",
            "",
            -294.9448592722,
        ),
        (SMALL, BOTH, ", first_obs=11, nobs=50", -178.1407818357),
        (SMALL, BOTH, ", first_obs=5, presample=7", -243.6726043263),
        (SMALL, BOTH, ", lik_init=2", -292.8250789038),
        (SMALL + "shocks; var GR; stderr 0.2; end;", BOTH, "", -290.8196080528),
        (SMALL + "shocks; corr e_R, e_g = 0.4; end;", BOTH, "", -285.6992709649),
        (SMALL + "shocks; var e_R, e_g = 0.05; end;", BOTH, "", -286.0012077070),
        (IDLE, "var u; periods 10:12; values 0.5;", "", -297.2087309675),
        (UNIT_ROOT, BOTH + "var e_z; periods 1:3; scales 3;", ", diffuse_filter", -291.3810341807),
    ],
    ids=range(13),
)
def test_likelihood_is_dynares(data, text, rows, options, expected):
    assert model_with(rows, options, text).likelihood(data)() == pytest.approx(expected, abs=1e-8)


def test_under_the_data_command_periods_count_from_the_sample(data):
    text = SMALL + "set_time(1983Q1); data(file=us.csv, first_obs=1985Q3, nobs=50);"
    like = model_with(BOTH, text=text).likelihood(data)
    assert like() == pytest.approx(-187.1898951983, abs=1e-8)
    for same in (None, data, data[4:]):
        scales = dsge.shock_volatility(like, same)["shock_scales"].sel(shock="e_R").to_series()
        assert [*map(str, scales.index[scales > 1])] == ["1987Q4", "1988Q1", "1988Q2"]


def test_caller_switches_the_block_off_and_on(data):
    assert model_with(BOTH).likelihood(data, heteroskedastic_filter=False)() == pytest.approx(
        -295.0060250831, abs=1e-8
    )
    unused = dsge.parse_model(f"{SMALL} heteroskedastic_shocks; {BOTH} end; estimation;")
    with pytest.warns(dsge.DSGEWarning, match="unused without the option"):
        assert unused.likelihood(data)() == pytest.approx(-295.0060250831, abs=1e-8)
    like = unused.likelihood(data, heteroskedastic_filter=True)
    assert like() == pytest.approx(-289.9663928766, abs=1e-8)


@pytest.mark.parametrize(("option", "expected"), [("false", 0.0562108449), ("true", 0.2758571364)])
def test_calib_smoother_follows_the_option(data, option, expected):
    model = dsge.parse_model(
        f"{SMALL} heteroskedastic_shocks; var e_R; periods 26; scales 5; end;\n"
        f"options_.heteroskedastic_filter = {option};\ncalib_smoother;"
    )
    shocks = dsge.smooth(model, data)["shocks"].sel(shock="e_R")
    assert shocks[25].item() == pytest.approx(expected, abs=1e-9)


def test_faulty_block_stops_the_likelihood_alone(data):
    model = model_with("var e_R; periods 3 4; scales 2;")
    model.solve()
    with pytest.raises(dsge.ModelError, match="2 periods or ranges, but 1 values"):
        model.likelihood(data, heteroskedastic_filter=True)
