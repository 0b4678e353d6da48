import pytest
from scipy.io import savemat
from start_models import DATA, TEXT, model_with

import pydsge_pymc as dsge

ROWS = """estimated_params;
rho, beta_pdf, 0.5, 0.1; b, uniform_pdf, , , 0, 0.3; stderr e, 0.12, inv_gamma_pdf, 0.2, 1; end;"""
CALIBRATED = "rho = 0.6; estimated_params_init(use_calibration);"


@pytest.mark.parametrize(
    ("blocks", "point", "dynare"),
    [
        (ROWS, [0.5, 0.15, 0.12], -50.1376),
        (ROWS + "estimated_params_init; rho, 0.4; end;", [0.4, 0.15, 0.12], -49.9673),
        (ROWS + CALIBRATED + "b, 0.1; end;", [0.6, 0.1, 0.12], -49.6382),
        (ROWS + "estimation(endogenous_prior);", [0.5, 0.15, 0.12], -49.5797),
        (
            f"estimated_params; rho; stderr e, 0.2, 0, 1; end; {CALIBRATED} end;",
            [0.6, 0.2],
            -43.4328,
        ),
        ("estimated_params; rho, 0.6, 0.55, 0.9, beta_pdf, 0.5, 0.1; end;", [0.6], -46.9072),
        ("", [], -47.0309),
    ],
    ids=["means", "init", "calibration", "endogenous", "no priors", "bounds", "nothing"],
)
def test_the_figure_is_dynares(blocks, point, dynare):
    start = dsge.starting_point(model_with(blocks), DATA)
    assert start.params.tolist() == pytest.approx(point)
    assert start.value == pytest.approx(dynare, abs=5e-5)
    assert (start.log_prior is None) == ("_pdf" not in blocks)


def test_a_mode_file_comes_first(tmp_path):
    savemat(tmp_path / "old.mat", {"xparam1": [0.19, 0.45], "parameter_names": ["e", "rho"]})
    (tmp_path / "a.mod").write_text(TEXT + ROWS + "estimation(mode_file=old);")
    start = dsge.starting_point(dsge.load_model(tmp_path / "a.mod"), DATA)
    assert start.params.to_dict() == {"rho": 0.45, "b": 0.15, "stderr_e": 0.19}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("rho, 0.5, 0.55, 0.9", r"'rho' starts at 0.5, but must lie between 0.55 and 0.9"),
        ("rho, , 0.55, 0.9, beta_pdf, 0.5, 0.1", "'rho' starts at 0.5"),
        ("rho, 0, beta_pdf, 0.5, 0.1", "'rho' starts at 0,"),
        ("rho, 1.5", "no stable solution"),
    ],
)
def test_a_start_without_a_density_is_explained(row, message):
    with pytest.raises(dsge.DSGEError, match=message):
        dsge.starting_point(model_with(f"estimated_params; {row}; end;"), DATA)
