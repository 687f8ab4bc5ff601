data {
  int N;
  vector[N] y;
}
transformed data {
  vector[N] squares = square(y);
}
parameters {
  real<lower=0> base;
  real<lower=0, upper=1> shock, memory;
}
model {
  base ~ lognormal(-2, 1);
  shock ~ beta(2, 8);
  memory ~ beta(8, 2);
  vector[N] v;
  v[1] = 1;
  for (t in 2:N) v[t] = base + shock * squares[t - 1] + memory * v[t - 1];
  y ~ normal(0, sqrt(v));
}
