// A real business cycle model with home production, after Benhabib, Rogerson and Wright (1991).
// A period is a quarter. The household maximises
//
//   E sum beta^t [ (b/e) log(a cm^e + (1 - a) cn^e) + (1 - b) log(1 - hm - hn) ],
//
// where e = (sigma - 1)/sigma. Market output exp(sm) km^theta hm^(1 - theta) is consumed or
// invested, home output exp(sn) kn^eta hn^(1 - eta) is all consumed, and the capital k chosen a
// period earlier moves freely between the two. With share = a cm^e / (a cm^e + (1 - a) cn^e), the
// marginal utilities of cm and cn are b share/cm and b (1 - share)/cn.
//
// The weights a and b are set so that steady-state hours are hm_bar and hn_bar at every sigma.
// The data of this file are SIMULATED from the calibration below.

var
  y      (long_name='Market output')
  cm     (long_name='Market consumption')
  cn     (long_name='Home consumption')
  share  (long_name='Share of market goods in the value of consumption')
  k      (long_name='Capital at the end of the period')
  km     (long_name='Capital in the market')
  kn     (long_name='Capital at home')
  hm     (long_name='Market hours')
  hn     (long_name='Home hours')
  sm     (long_name='Log market productivity')
  sn     (long_name='Log home productivity')
  market_hours  (long_name='Market hours, log deviation from the steady state')
  home_hours    (long_name='Home hours, log deviation from the steady state');

varexo
  e_m  (long_name='Market productivity shock')
  e_n  (long_name='Home productivity shock');

parameters
  sigma   (long_name='Elasticity of substitution between market and home goods')
  beta    (long_name='Discount factor')
  delta   (long_name='Depreciation rate')
  theta   (long_name='Share of capital in the market')
  eta     (long_name='Share of capital at home')
  rho     (long_name='Persistence of productivity')
  hm_bar  (long_name='Steady-state market hours, as a share of time')
  hn_bar  (long_name='Steady-state home hours, as a share of time')
  a       (long_name='Weight of market goods')
  b       (long_name='Weight of consumption against leisure');

sigma = 2.5;
beta = 0.99;
delta = 0.025;
theta = 0.36;
eta = 0.08;
rho = 0.95;
hm_bar = 0.33;
hn_bar = 0.28;

model;
  # e = (sigma - 1)/sigma;
  # leisure = 1 - hm - hn;

  [name='Share of market goods']
  share = a*cm^e/(a*cm^e + (1 - a)*cn^e);
  [name='Market hours']
  (1 - b)/leisure = b*share/cm*(1 - theta)*y/hm;
  [name='Home hours']
  (1 - b)/leisure = b*(1 - share)*(1 - eta)/hn;
  [name='Capital is worth the same in both sectors']
  share/cm*theta*y/km = (1 - share)*eta/kn;
  [name='Euler equation']
  share/cm = beta*share(+1)/cm(+1)*(theta*y(+1)/km(+1) + 1 - delta);

  [name='Market production']
  y = exp(sm)*km^theta*hm^(1 - theta);
  [name='Home production']
  cn = exp(sn)*kn^eta*hn^(1 - eta);
  [name='Market goods']
  y = cm + k - (1 - delta)*k(-1);
  [name='Use of capital']
  km + kn = k(-1);

  sm = rho*sm(-1) + e_m;
  sn = rho*sn(-1) + e_n;

  market_hours = log(hm/hm_bar);
  home_hours = log(hn/hn_bar);
end;

steady_state_model;
  hm = hm_bar;
  hn = hn_bar;
  rental = 1/beta - 1 + delta;
  km = hm*(theta/rental)^(1/(1 - theta));
  y = km^theta*hm^(1 - theta);
  wage = (1 - theta)*y/hm;
  // Home output, valued at market prices, pays its hours the market wage.
  home_value = wage*hn/(1 - eta);
  kn = eta*home_value/rental;
  k = km + kn;
  cm = y - delta*k;
  cn = kn^eta*hn^(1 - eta);
  share = cm/(cm + home_value);
  a = 1/(1 + home_value/cm*(cm/cn)^(1 - 1/sigma));
  b = 1/(1 + wage*(1 - hm - hn)/(cm + home_value));
  sm = 0;
  sn = 0;
  market_hours = 0;
  home_hours = 0;
end;

// The last two rows are measurement errors.
shocks;
  var e_m; stderr 0.007;
  var e_n; stderr 0.007;
  corr e_m, e_n = 0.67;
  var market_hours; stderr 0.001;
  var home_hours; stderr 0.001;
end;

// Each row: name, starting value, lower and upper bound. No priors: this is maximum likelihood.
estimated_params;
  sigma, 1.5, 0.2, 10;
  stderr e_m, 0.01, 0, 0.2;
  stderr e_n, 0.01, 0, 0.2;
  corr e_m, e_n, 0.3, -0.99, 0.99;
end;

varobs market_hours home_hours;

estimation(datafile='home_production_simulated.csv');
