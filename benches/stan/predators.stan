functions {
  vector change(real t, vector n, vector r) {
    return [(r[1] - r[2] * n[2]) * n[1], (r[3] * n[1] - r[4]) * n[2]]';
  }
}
data {
  int N;
  array[N] real t;
  array[N] vector[2] y;
}
parameters {
  vector<lower=0>[4] r;
  vector<lower=0>[2] start;
  real<lower=0> noise;
}
model {
  r ~ lognormal(-0.5, 0.3);
  start ~ lognormal(0, 0.5);
  noise ~ normal(0, 0.3);
  array[N] vector[2] n = ode_rk45(change, start, 0, t, r);
  for (i in 1:N) y[i] ~ lognormal(log(n[i]), noise);
}
