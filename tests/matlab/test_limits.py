"""Code that would never end, or fill the memory, stops at a limit. Ordinary code does not."""

import pytest
from matlab_runs import result, run

from pydsge_pymc.matlab.errors import MatlabError
from pydsge_pymc.matlab.values import MOST_STEPS, Rules, settled

STEPS, SIZE, DEPTH = "limit of 2,000,000 steps", "more than 1,000,000 elements", "nest"
ENDLESS = {
    "while true, end": STEPS,
    "while 1, try, error('a'); catch, end, end": STEPS,
    "for a = 1:1e3, for b = 1:1e3, x = sum([a b]); end, end": STEPS,
    "s = 'eval(s)'; eval(s)": DEPTH,
    "f = @(f) f(f) + f(f); x = f(f);": DEPTH,
    "x = 'a'; for k = 1:99, x = [x x]; end": SIZE,
    "x = 'a'; for k = 1:99, x = sprintf('%s%s', x, x); end": STEPS,
    "x = 'aa'; for k = 1:99, x = strrep(x, 'a', x); end": SIZE,
    "x = 'a'; for k = 1:99, x = fullfile(x, x); end": SIZE,
    "x = {1}; for k = 1:99, x = [x x]; end": SIZE,
    "x = 1; for k = 1:30, x = {x, x}; end, x = isequal(x, x);": STEPS,
    "x.a = 1; for k = 1:99, x = [x x]; end": STEPS,
    "x = 1:1e15;": SIZE,
    "x(1e6, 1e6) = 1;": SIZE,
    "x = kron(1:2e3, 1:2e3);": SIZE,
    "z = 1:1e5; while 1, x = quantile(z, z/1e5); end": STEPS,
    "x = eig(ones(1000));": STEPS,
    "x = zeros(1, 1e6); k = {}; while 1, x(1) = 1; k{end+1} = x; end": STEPS,
    "x = cell(1, 1e5); k = {}; while 1, x{1} = 1; k{end+1} = x; end": STEPS,
    "x = regexp(repmat('a', 1, 99), '(a+)+b');": "regular expression",
    "x = regexp(repmat('a', 1, 99), 'a*a*a*a*a*a*a*b');": STEPS,
    "x = " + "[" * 5000: DEPTH,
    "if 1, " * 500: DEPTH,
}


@pytest.mark.parametrize("code", ENDLESS, ids=lambda code: code[:40])
def test_limit(code):
    # Most of the steps are taken as spent, to save the time.
    with pytest.raises(MatlabError, match=ENDLESS[code]):
        settled(run(code, rules=Rules(steps=MOST_STEPS - 150_000)).get("x"))


def test_a_loop_over_ten_thousand_periods_is_within_the_limit():
    code = """T = 10000; d = ones(T, 3); g = [];
        for t = 2:T
            d(t, 1) = 0.5*d(t-1, 1) + log(d(t, 2));
            d(t, 3) = d(t-1, 3) + 1;
            g = [g; d(t, 3)];
            names{t} = t;
        end
        x = sum(g) + sum(d(:, 1));"""
    assert result(code) == pytest.approx(10000 * 10001 / 2 - 1 + 2, rel=1e-15)
