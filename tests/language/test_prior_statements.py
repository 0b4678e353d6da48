"""Priors written as `name.prior(...)`."""

import numpy as np
import pytest
from mod_texts import TWO
from scipy import stats

import pydsge_pymc as dsge
from pydsge_pymc.language.reader import parse_declaration


def test_statements_give_the_priors_of_their_distributions():
    model = dsge.parse_model(
        TWO
        + """stoch_simul;
        a.options(init=0.3, bounds=[0.1 0.9], jscale=2);
        a.prior(shape=beta, mean=0.5, variance=1/20);
        b.prior(shape=uniform, mean=1, stdev=0.577, domain=[0, 2]);
        std(e).prior(shape=gamma, mean=2.5, stdev=sqrt(2), shift=0.5);
        std(u).prior = std(e).prior;
        corr(u, e).prior(shape=normal, mean=b, stdev=0.3, truncate=[-0.5, 0.5]);"""
    )
    assert model.estimated == ["a", "b", "stderr_e", "stderr_u", "corr_u_e"]
    terms = stats.beta(2, 2).logpdf(0.4), -np.log(2), stats.norm(0.25, 0.3).logpdf(0.1)
    expected = sum(terms) + stats.gamma(2, 0.5).logpdf([1, 2]).sum()
    assert model.log_prior([0.4, 1.9, 1, 2, 0.1]) == pytest.approx(expected)
    assert model.log_prior([0.05, 1.9, 1, 2, 0.1]) == -np.inf
    assert model.log_prior([0.4, 1.9, 1, 2, 0.6]) == -np.inf
    assert model.compiled.starts["a"] == 0.3


@pytest.mark.parametrize(
    "shape",
    [
        *("normal", "gamma", "beta", "inv_gamma", "inv_gamma2", "weibull"),
        *("gamma, domain=[0.2 inf]", "beta, domain=[-1, 2]"),
    ],
)
def test_a_prior_given_by_its_mode_peaks_there(shape):
    model = dsge.parse_model(TWO + f"a.prior(shape={shape}, mode=0.7, stdev=0.2);")
    left, peak, right = (model.log_prior([0.7 + step]) for step in (-1e-5, 0, 1e-5))
    assert left < peak > right
    assert model.compiled.priors["a"].moments[1] == pytest.approx(0.2)


def test_estimated_params_goes_first_as_in_dynare():
    d = parse_declaration(
        TWO
        + """estimated_params; a, normal_pdf, 0.1, 1; b, 0.4, 0, 0.9; end;
        a.prior(shape=beta, median=0.5); b.prior(shape=beta, mean=0.5, stdev=0.1);"""
    )
    a, b = d.estimated
    assert (a.shape, b.shape, b.start, b.upper) == ("normal", "beta", 0.4, 0.9)
    assert not d.refused_options
    with pytest.warns(dsge.DSGEWarning) as caught:
        d.mention_unfollowed("likelihood")
    assert "overrides the statement for a" in str(caught[0].message)
    assert "for b is followed" in str(caught[1].message)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("a.prior(shape=beta, mean=0.5, stdev=0.1, interval=[0.3 0.7])", "'interval' is not"),
        ("a.prior(shape=beta, mean=0.5, mode=0.4, stdev=0.1)", "either mean or mode"),
        ("a.prior(shape=beta, mean=0.5)", "either stdev or variance"),
        ("a.prior(shape=beta, mean=0.5, variance=-1)", "positive"),
        ("a.prior(shape=beta, mode=0.5, stdev=0.4)", "no beta prior has this mode"),
        ("a.prior(shape=normal, mean=0.5, stdev=1, domain=[0 1])", "use truncate"),
        ("a.prior(shape=uniform, mean=0.5, stdev=1, domain=[0 1])", "stdev=0.2887"),
        ("a.prior(shape=normal, mean=nobody, stdev=1)", "'nobody' is unknown"),
        ("a.subsamples(early=1950Q1:1960Q1)", "subsamples"),
        ("[a, b].prior(shape=dirichlet)", "joint prior"),
        ("a.prior = b.prior", "b.prior is not set"),
        ("std(a).prior(shape=normal, mean=0, stdev=1)", "declared by 'parameters'"),
    ],
)
def test_what_defines_no_prior_is_refused_by_name(statement, message):
    assert message in parse_declaration(f"{TWO}{statement};").refused_options["prior"]


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("a.prior(shape=beta, median=0.5, stdev=0.1);", "'median' is not supported"),
        ("b.prior(shape=normal, mean=0, stdev=1); [a, b].prior(shape=normal);", "joint prior"),
    ],
)
def test_the_log_prior_names_a_statement_that_cannot_be_followed(statements, message):
    with pytest.raises(dsge.DSGEError, match=message):
        dsge.parse_model(TWO + statements).log_prior()
