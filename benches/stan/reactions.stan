functions {
  vector change(real t, vector c, vector k) {
    real back = k[3] * c[2] * c[3];
    real paired = k[2] * square(c[2]);
    return [back - k[1] * c[1], k[1] * c[1] - back - paired, paired]';
  }
}
data {
  int N;
  array[N] real t;
  array[N] vector[3] y;
}
parameters {
  vector<lower=0>[3] k;
  real<lower=0> noise;
}
model {
  k ~ lognormal([-3, 17, 9]', 0.5);
  noise ~ normal(0, 0.3);
  array[N] vector[3] c = ode_bdf_tol(change, [1, 0, 0]', 0, t, 1e-6, 1e-10, 20000, k);
  for (i in 1:N) y[i] ~ lognormal(log(c[i]), noise);
}
