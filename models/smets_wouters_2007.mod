// The medium-scale model of Smets and Wouters (2007), "Shocks and Frictions in US Business
// Cycles: A Bayesian DSGE Approach", American Economic Review 97(3). Numbers in the equation
// names are the paper's. Parameters, shocks and observables have their customary names.
//
// Variables are percent deviations from the balanced growth path, and a period is a quarter.
// Those that end in _n belong to the natural economy, which has flexible prices and wages and no
// markup shocks; policy responds to the gap between y and y_n.
//
// Two scalings follow the authors' estimates rather than their printed equations: risk enters
// consumption with a coefficient of one, and the efficiency of investment enters the capital
// stock without a factor 1 + disc.

var
  y           (long_name='Output')
  c           (long_name='Consumption')
  i           (long_name='Investment')
  q           (long_name='Value of installed capital')
  k           (long_name='Installed capital')
  ks          (long_name='Capital services')
  u           (long_name='Capital utilisation')
  rk          (long_name='Rental rate of capital')
  l           (long_name='Hours')
  w           (long_name='Real wage')
  mc          (long_name='Real marginal cost')
  pi          (long_name='Inflation')
  r           (long_name='Nominal interest rate')

  y_n         (long_name='Natural output')
  c_n         (long_name='Natural consumption')
  i_n         (long_name='Natural investment')
  q_n         (long_name='Natural value of installed capital')
  k_n         (long_name='Natural installed capital')
  ks_n        (long_name='Natural capital services')
  u_n         (long_name='Natural capital utilisation')
  rk_n        (long_name='Natural rental rate of capital')
  l_n         (long_name='Natural hours')
  w_n         (long_name='Natural real wage')
  r_n         (long_name='Natural real interest rate')

  tfp         (long_name='Total factor productivity')
  risk        (long_name='Risk premium, in units of consumption')
  spending    (long_name='Exogenous spending')
  efficiency  (long_name='Efficiency of investment')
  policy      (long_name='Deviation from the policy rule')
  markup_p    (long_name='Price markup disturbance')
  markup_w    (long_name='Wage markup disturbance')
  impulse_p   (long_name='Latest price markup shock')
  impulse_w   (long_name='Latest wage markup shock')

  dy          (long_name='Output growth per head, percent a quarter')
  dc          (long_name='Consumption growth per head, percent a quarter')
  dinve       (long_name='Investment growth per head, percent a quarter')
  dw          (long_name='Real wage growth, percent a quarter')
  labobs      (long_name='Hours per head, 100 times the log')
  pinfobs     (long_name='Inflation, percent a quarter')
  robs        (long_name='Federal funds rate, percent a quarter');

varexo
  ea     (long_name='Productivity shock')
  eb     (long_name='Risk premium shock')
  eg     (long_name='Spending shock')
  eqs    (long_name='Investment shock')
  em     (long_name='Monetary policy shock')
  epinf  (long_name='Price markup shock')
  ew     (long_name='Wage markup shock');

parameters
  constebeta  (long_name='Rate of time preference, percent a quarter')
  constepinf  (long_name='Steady-state inflation, percent a quarter')
  constelab   (long_name='Steady-state level of observed hours')
  ctrend      (long_name='Trend growth, percent a quarter')
  calfa       (long_name='Share of capital in production')
  csigma      (long_name='Inverse elasticity of intertemporal substitution')
  cfc         (long_name='One plus the share of fixed costs in output')
  csadjcost   (long_name='Cost of adjusting investment')
  chabb       (long_name='Habit in consumption')
  cprobw      (long_name='Probability that a wage is not reset')
  csigl       (long_name='Inverse elasticity of labour supply')
  cprobp      (long_name='Probability that a price is not reset')
  cindw       (long_name='Wage indexation')
  cindp       (long_name='Price indexation')
  czcap       (long_name='Cost of adjusting utilisation')
  crpi        (long_name='Policy response to inflation')
  crr         (long_name='Interest-rate smoothing')
  cry         (long_name='Policy response to the output gap')
  crdy        (long_name='Policy response to the change in the output gap')
  crhoa       (long_name='Persistence of productivity')
  crhob       (long_name='Persistence of the risk premium')
  crhog       (long_name='Persistence of spending')
  crhoqs      (long_name='Persistence of the efficiency of investment')
  crhoms      (long_name='Persistence of deviations from the policy rule')
  crhopinf    (long_name='Persistence of the price markup')
  crhow       (long_name='Persistence of the wage markup')
  cgy         (long_name='Response of spending to the productivity shock')
  cmap        (long_name='Moving-average term of the price markup')
  cmaw        (long_name='Moving-average term of the wage markup')
  ctou        (long_name='Depreciation rate')
  cg          (long_name='Share of exogenous spending in output')
  clandaw     (long_name='Steady-state wage markup')
  curvp       (long_name='Kimball curvature in the goods market')
  curvw       (long_name='Kimball curvature in the labour market');

// Fixed, as in the paper.
ctou = 0.025;  cg = 0.18;  clandaw = 1.5;  curvp = 10;  curvw = 10;

// Estimated. These values are near the paper's posterior.
constebeta = 0.1657;  constepinf = 0.7869;  constelab = 0.5509;  ctrend = 0.4312;
calfa = 0.1901;  csigma = 1.3333;  cfc = 1.6064;  csadjcost = 5.7606;  chabb = 0.72;
cprobw = 0.7;  csigl = 1.9;  cprobp = 0.65;  cindw = 0.57;  cindp = 0.3;  czcap = 0.5462;
crpi = 2.0443;  crr = 0.8103;  cry = 0.0882;  crdy = 0.2247;
crhoa = 0.9577;  crhob = 0.2194;  crhog = 0.9767;  crhoqs = 0.7113;  crhoms = 0.1479;
crhopinf = 0.8895;  crhow = 0.9688;  cgy = 0.5;  cmap = 0.72;  cmaw = 0.85;

model(linear);
  // The balanced growth path.
  # growth = 1 + ctrend/100;
  # real_rate = (1 + constebeta/100)*growth^csigma;
  # disc = growth/real_rate;
  # rental = real_rate - 1 + ctou;
  # renewal = 1 - (1 - ctou)/growth;
  // Fixed costs absorb profits, so capital earns calfa of output and labour the rest.
  # invest_share = renewal*growth*calfa/rental;
  # consume_share = 1 - cg - invest_share;

  // Slopes of the behavioural equations.
  # habit = chabb/growth;
  # rate_slope = (1 - habit)/(csigma*(1 + habit));
  # hours_slope = (csigma - 1)*(1 - calfa)/(clandaw*consume_share*csigma*(1 + habit));
  # stiffness = csadjcost*growth^2;
  # price_slope = (1 - cprobp)*(1 - disc*cprobp)/(cprobp*(1 + (cfc - 1)*curvp));
  # wage_slope = (1 - cprobw)*(1 - disc*cprobw)/(cprobw*(1 + (clandaw - 1)*curvw));

  // Demand.
  [name='Resources (1)']
  y = consume_share*c + invest_share*i + calfa*u + spending;
  [name='Consumption (2)']
  c = (habit*c(-1) + c(+1))/(1 + habit) + hours_slope*(l - l(+1))
      - rate_slope*(r - pi(+1)) + risk;
  [name='Investment (3)']
  i = (i(-1) + disc*i(+1) + q/stiffness)/(1 + disc) + efficiency;
  [name='Value of capital (4)']
  q = (rental*rk(+1) + (1 - ctou)*q(+1))/real_rate - (r - pi(+1)) + risk/rate_slope;

  // Supply.
  [name='Production (5)']
  y = cfc*(tfp + calfa*ks + (1 - calfa)*l);
  [name='Capital services (6)']
  ks = k(-1) + u;
  [name='Utilisation (7)']
  u = rk*(1 - czcap)/czcap;
  [name='Capital accumulation (8)']
  k = (1 - renewal)*k(-1) + renewal*(i + stiffness*efficiency);
  [name='Marginal cost (9)']
  mc = calfa*rk + (1 - calfa)*w - tfp;
  [name='Price setting (10)']
  pi = (cindp*pi(-1) + disc*pi(+1) + price_slope*mc)/(1 + disc*cindp) + markup_p;
  [name='Cost minimisation (11)']
  rk + ks = w + l;
  [name='Wage setting (12, 13)']
  w = (w(-1) + cindw*pi(-1) - (1 + disc*cindw)*pi + disc*(w(+1) + pi(+1))
       + wage_slope*(csigl*l + (c - habit*c(-1))/(1 - habit) - w))/(1 + disc) + markup_w;

  [name='Policy rule (14)']
  r = crr*r(-1) + (1 - crr)*(crpi*pi + cry*(y - y_n))
      + crdy*((y - y_n) - (y(-1) - y_n(-1))) + policy;

  // The natural economy.
  [name='Natural resources']
  y_n = consume_share*c_n + invest_share*i_n + calfa*u_n + spending;
  [name='Natural consumption']
  c_n = (habit*c_n(-1) + c_n(+1))/(1 + habit) + hours_slope*(l_n - l_n(+1))
        - rate_slope*r_n + risk;
  [name='Natural investment']
  i_n = (i_n(-1) + disc*i_n(+1) + q_n/stiffness)/(1 + disc) + efficiency;
  [name='Natural value of capital']
  q_n = (rental*rk_n(+1) + (1 - ctou)*q_n(+1))/real_rate - r_n + risk/rate_slope;
  [name='Natural production']
  y_n = cfc*(tfp + calfa*ks_n + (1 - calfa)*l_n);
  [name='Natural capital services']
  ks_n = k_n(-1) + u_n;
  [name='Natural utilisation']
  u_n = rk_n*(1 - czcap)/czcap;
  [name='Natural capital accumulation']
  k_n = (1 - renewal)*k_n(-1) + renewal*(i_n + stiffness*efficiency);
  [name='Constant price markup']
  tfp = calfa*rk_n + (1 - calfa)*w_n;
  [name='Natural cost minimisation']
  rk_n + ks_n = w_n + l_n;
  [name='Constant wage markup']
  w_n = csigl*l_n + (c_n - habit*c_n(-1))/(1 - habit);

  // Disturbances: five AR(1) and two ARMA(1,1).
  tfp = crhoa*tfp(-1) + ea;
  risk = crhob*risk(-1) + eb;
  spending = crhog*spending(-1) + cgy*ea + eg;
  efficiency = crhoqs*efficiency(-1) + eqs;
  policy = crhoms*policy(-1) + em;
  markup_p = crhopinf*markup_p(-1) + impulse_p - cmap*impulse_p(-1);
  markup_w = crhow*markup_w(-1) + impulse_w - cmaw*impulse_w(-1);
  impulse_p = epinf;
  impulse_w = ew;

  // Measurement (15).
  dy = ctrend + y - y(-1);
  dc = ctrend + c - c(-1);
  dinve = ctrend + i - i(-1);
  dw = ctrend + w - w(-1);
  labobs = constelab + l;
  pinfobs = constepinf + pi;
  robs = (100 + constepinf)*real_rate - 100 + r;
end;

steady_state_model;
  y = 0;  c = 0;  i = 0;  q = 0;  k = 0;  ks = 0;  u = 0;  rk = 0;  l = 0;  w = 0;
  mc = 0;  pi = 0;  r = 0;
  y_n = 0;  c_n = 0;  i_n = 0;  q_n = 0;  k_n = 0;  ks_n = 0;  u_n = 0;  rk_n = 0;  l_n = 0;
  w_n = 0;  r_n = 0;
  tfp = 0;  risk = 0;  spending = 0;  efficiency = 0;  policy = 0;
  markup_p = 0;  markup_w = 0;  impulse_p = 0;  impulse_w = 0;
  dy = ctrend;  dc = ctrend;  dinve = ctrend;  dw = ctrend;
  labobs = constelab;
  pinfobs = constepinf;
  robs = (100 + constepinf)*(1 + constebeta/100)*(1 + ctrend/100)^csigma - 100;
end;

shocks;
  var ea; stderr 0.4582;
  var eb; stderr 0.24;
  var eg; stderr 0.5291;
  var eqs; stderr 0.4526;
  var em; stderr 0.2449;
  var epinf; stderr 0.141;
  var ew; stderr 0.2446;
end;

// Each row: name, starting value, lower and upper bound, prior family, its mean and standard
// deviation. Priors and bounds are those that the authors estimated with.
estimated_params;
  constebeta,    0.1657,  0.01,   2,       gamma_pdf,      0.25,   0.1;
  constepinf,    0.7869,  0.1,    2,       gamma_pdf,      0.625,  0.1;
  constelab,     0.5509,  -10,    10,      normal_pdf,     0,      2;
  ctrend,        0.4312,  0.1,    0.8,     normal_pdf,     0.4,    0.1;
  calfa,         0.1901,  0.01,   1,       normal_pdf,     0.3,    0.05;
  csigma,        1.3333,  0.25,   3,       normal_pdf,     1.5,    0.375;
  cfc,           1.6064,  1,      3,       normal_pdf,     1.25,   0.125;
  csadjcost,     5.7606,  2,      15,      normal_pdf,     4,      1.5;
  chabb,         0.72,    0.001,  0.99,    beta_pdf,       0.7,    0.1;
  cprobw,        0.7,     0.3,    0.95,    beta_pdf,       0.5,    0.1;
  csigl,         1.9,     0.25,   10,      normal_pdf,     2,      0.75;
  cprobp,        0.65,    0.5,    0.95,    beta_pdf,       0.5,    0.1;
  cindw,         0.57,    0.01,   0.99,    beta_pdf,       0.5,    0.15;
  cindp,         0.3,     0.01,   0.99,    beta_pdf,       0.5,    0.15;
  czcap,         0.5462,  0.01,   1,       beta_pdf,       0.5,    0.15;
  crpi,          2.0443,  1,      3,       normal_pdf,     1.5,    0.25;
  crr,           0.8103,  0.5,    0.975,   beta_pdf,       0.75,   0.1;
  cry,           0.0882,  0.001,  0.5,     normal_pdf,     0.125,  0.05;
  crdy,          0.2247,  0.001,  0.5,     normal_pdf,     0.125,  0.05;
  crhoa,         0.9577,  0.01,   0.9999,  beta_pdf,       0.5,    0.2;
  crhob,         0.2194,  0.01,   0.9999,  beta_pdf,       0.5,    0.2;
  crhog,         0.9767,  0.01,   0.9999,  beta_pdf,       0.5,    0.2;
  crhoqs,        0.7113,  0.01,   0.9999,  beta_pdf,       0.5,    0.2;
  crhoms,        0.1479,  0.01,   0.9999,  beta_pdf,       0.5,    0.2;
  crhopinf,      0.8895,  0.01,   0.9999,  beta_pdf,       0.5,    0.2;
  crhow,         0.9688,  0.001,  0.9999,  beta_pdf,       0.5,    0.2;
  cgy,           0.5,     0.01,   2,       normal_pdf,     0.5,    0.25;
  cmap,          0.72,    0.01,   0.9999,  beta_pdf,       0.5,    0.2;
  cmaw,          0.85,    0.01,   0.9999,  beta_pdf,       0.5,    0.2;
  stderr ea,     0.4582,  0.01,   3,       inv_gamma_pdf,  0.1,    2;
  stderr eb,     0.24,    0.025,  5,       inv_gamma_pdf,  0.1,    2;
  stderr eg,     0.5291,  0.01,   3,       inv_gamma_pdf,  0.1,    2;
  stderr eqs,    0.4526,  0.01,   3,       inv_gamma_pdf,  0.1,    2;
  stderr em,     0.2449,  0.01,   3,       inv_gamma_pdf,  0.1,    2;
  stderr epinf,  0.141,   0.01,   3,       inv_gamma_pdf,  0.1,    2;
  stderr ew,     0.2446,  0.01,   3,       inv_gamma_pdf,  0.1,    2;
end;

varobs dy dc dinve dw labobs pinfobs robs;

estimation(datafile='us_1966_2004.csv');
