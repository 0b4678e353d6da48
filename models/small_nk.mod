// A small New Keynesian model in the tradition of Lubik and Schorfheide (2004) and
// An and Schorfheide (2007): an Euler equation, a Phillips curve and an interest-rate rule,
// driven by shocks to policy, spending and technology growth.
//
// The first five variables are percent deviations from the balanced growth path, so shock
// standard deviations are in percent too. y - g is the output gap. A period is a quarter.

var
  y     $y$       (long_name='Output')
  pi    $\pi$     (long_name='Inflation')
  R     $R$       (long_name='Nominal interest rate')
  g     $g$       (long_name='Government spending')
  z     $z$       (long_name='Technology growth')
  GR    $GR$      (long_name='Output growth per head, percent a quarter')
  INFL  $INFL$    (long_name='Inflation, percent a year')
  INT   $INT$     (long_name='Interest rate, percent a year');

varexo
  e_R  $\epsilon_R$  (long_name='Monetary policy shock')
  e_g  $\epsilon_g$  (long_name='Government spending shock')
  e_z  $\epsilon_z$  (long_name='Technology shock');

parameters
  tau     $\tau$      (long_name='Inverse elasticity of intertemporal substitution')
  kappa   $\kappa$    (long_name='Slope of the Phillips curve')
  psi1    $\psi_1$    (long_name='Policy response to inflation')
  psi2    $\psi_2$    (long_name='Policy response to the output gap')
  rA      $r^A$       (long_name='Rate of time preference, percent a year')
  piA     $\pi^A$     (long_name='Steady-state inflation, percent a year')
  gammaQ  $\gamma^Q$  (long_name='Trend growth, percent a quarter')
  rho_R   $\rho_R$    (long_name='Interest-rate smoothing')
  rho_g   $\rho_g$    (long_name='Persistence of government spending')
  rho_z   $\rho_z$    (long_name='Persistence of technology growth');

tau = 2.83;
kappa = 0.78;
psi1 = 1.80;
psi2 = 0.63;
rA = 0.42;
piA = 3.30;
gammaQ = 0.52;
rho_R = 0.77;
rho_g = 0.98;
rho_z = 0.88;

model(linear);
  # beta = 1/(1 + rA/400);

  [name='Euler equation']
  y = y(+1) - (R - pi(+1) - z(+1))/tau + g - g(+1);
  [name='Phillips curve']
  pi = beta*pi(+1) + kappa*(y - g);
  [name='Interest-rate rule']
  R = rho_R*R(-1) + (1 - rho_R)*(psi1*pi + psi2*(y - g)) + e_R;
  [name='Government spending']
  g = rho_g*g(-1) + e_g;
  [name='Technology growth']
  z = rho_z*z(-1) + e_z;

  [name='Observed output growth']
  GR = gammaQ + y - y(-1) + z;
  [name='Observed inflation']
  INFL = piA + 4*pi;
  [name='Observed interest rate']
  INT = piA + rA + 4*gammaQ + 4*R;
end;

shocks;
  var e_R; stderr 0.22;
  var e_g; stderr 0.71;
  var e_z; stderr 0.31;
end;

// Each row: name, starting value, bounds (none), prior family, its mean and standard deviation.
// A uniform prior gives its two ends instead. The inverse gamma rows hold the mean and standard
// deviation of p(sigma) ~ sigma^(-nu-1) exp(-nu s^2 / (2 sigma^2)) with nu = 4 and s = 0.4, 1, 0.5.
estimated_params;
  tau, 2.83, , , gamma_pdf, 2, 0.5;
  kappa, 0.78, , , uniform_pdf, , , 0, 1;
  psi1, 1.80, , , gamma_pdf, 1.5, 0.24;
  psi2, 0.63, , , gamma_pdf, 0.5, 0.25;
  rA, 0.42, , , gamma_pdf, 0.5, 0.5;
  piA, 3.30, , , gamma_pdf, 7, 2;
  gammaQ, 0.52, , , normal_pdf, 0.4, 0.2;
  rho_R, 0.77, , , uniform_pdf, , , 0, 1;
  rho_g, 0.98, , , uniform_pdf, , , 0, 1;
  rho_z, 0.88, , , uniform_pdf, , , 0, 1;
  stderr e_R, 0.22, , , inv_gamma_pdf, 0.5013256549262001, 0.2620545510248134;
  stderr e_g, 0.71, , , inv_gamma_pdf, 1.2533141373155001, 0.6551363775620336;
  stderr e_z, 0.31, , , inv_gamma_pdf, 0.6266570686577501, 0.3275681887810168;
end;

varobs GR INFL INT;

estimation(datafile='us_1983_2002.csv');
