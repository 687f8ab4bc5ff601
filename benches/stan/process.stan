data {
  int N;
  array[N] real x;
  vector[N] y;
}
parameters {
  real<lower=0> height, width, noise;
}
model {
  height ~ lognormal(0, 0.5);
  width ~ lognormal(0, 0.5);
  noise ~ normal(0, 0.5);
  matrix[N, N] K = add_diag(gp_exp_quad_cov(x, height, width), square(noise));
  y ~ multi_normal_cholesky(rep_vector(0, N), cholesky_decompose(K));
}
