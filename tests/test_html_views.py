import pytest
from IPython.core.formatters import HTMLFormatter
from references import AUTOREGRESSION

import pydsge_pymc as dsge

shown = HTMLFormatter()


def test_each_view_holds_its_figures(small_nk, small_nk_fit):
    assert all(text in shown(small_nk) for text in ("GR, INFL, INT", ">2.83<", "inv_gamma"))
    assert ">R(-1)<" in shown(small_nk.solve())
    assert f">{small_nk_fit.summary().loc['tau', 'mean']:.4g}<" in shown(small_nk_fit)
    with pytest.warns(dsge.DSGEWarning):
        mode = dsge.find_mode(small_nk, starts=1)
    assert all(text in shown(mode) for text in ("-298.6596", "lies on a bound"))


def test_a_users_text_stays_text():
    text = AUTOREGRESSION.replace(
        "parameters rho", "parameters rho (long_name='<script>x</script>')"
    )
    page = shown(dsge.parse_model(text, name="<img src=x>"))
    assert "<script>" not in page and "<img" not in page
    assert "&lt;script&gt;x" in page and "&lt;img" in page


def test_a_model_without_parameters_or_priors_is_shown():
    model = dsge.parse_model("var y; varexo e; model; y = e; end;")
    assert "stderr_e" in shown(model)
    assert ">y<" in shown(model.solve())
