//! Small models with every kind of structure. The last variable of each is `y`, which is observed.

use std::sync::Arc;

use graph::forward::Forward;
use graph::testing::compile;
use interface::State;
use interface::symmetry::Symmetries;
use math::random::Generator;
use potential::{Layout, Path, Target};

const MATRIX: &str = "X = [[1, 0.5, -1, 2, 0, 0.3, 1, -0.4, 0.8], [1, -1, 0.4, 0, 1.5, 1, 0.2, 0.9, -0.6],
    [1, 2, 1, -0.5, 0.7, -1.2, 0, 0.3, 1.1], [1, 0, -0.3, 1, -2, 0.6, -0.9, 1.4, 0.2]]";

pub fn models() -> Vec<String> {
    let plain = [
        // Centred and non-centred hierarchies, and crossed effects.
        "m ~ normal(0, 1); t ~ half_normal(1); b ~ normal(0, 1); a[1:5] ~ normal(m, t)
         y[1:9] ~ bernoulli_logit(a[[1, 1, 2, 3, 3, 3, 4, 5, 5]] + b * (-4:4) / 3)",
        "m ~ normal(0, 1); t ~ uniform(0, 2); z[1:3] ~ student_t(5, 0, 1); y[1:6] ~ normal((m + t * z)[[1, 1, 2, 2, 3, 3]], 0.7)",
        "m ~ normal(0, 0.5); s ~ half_normal(0.5); a[1:3] ~ normal(0, s); b[1:2] ~ normal(0, 0.5)
         y[1:6] ~ poisson_log(m + a[[1, 2, 3, 1, 2, 3]] + b[[1, 1, 1, 2, 2, 2]])",
        // Nested levels, and rates.
        "s ~ lognormal(0, 0.4); top[1:2] ~ normal(0, s); low[1:5] ~ logistic(top[[1, 1, 2, 2, 2]], s); y[1:5] ~ cauchy(low, 1)",
        "shape ~ gamma(5, 2); rate ~ gamma(4, 4); r[1:4] ~ gamma(shape, rate); y[1:4] ~ poisson(2 * r)",
        // Item responses.
        "mb ~ normal(0, 1); sb ~ half_normal(1); theta[1:3] ~ normal(0, 1); a[1:2] ~ lognormal(0, 0.4); b[1:2] ~ normal(mb, sb)
         item = [1, 2, 1, 2, 1, 2]; y[1:6] ~ bernoulli_logit(a[item] * (theta[[1, 1, 2, 2, 3, 3]] - b[item]))",
        // Blocks of effects: with a product, and normal.
        "for j in 1:2 { e[j] ~ multi_normal([0, 0.5], [[0.3, 0.2], [0.2, 1]]) }; theta[1:3] ~ normal(0, 1); item = [1, 2, 1, 2, 1, 2]
         y[1:6] ~ bernoulli_logit(exp(e[:, 1])[item] * (theta[[1, 1, 2, 2, 3, 3]] - e[:, 2][item]))",
        "a[1:2] ~ normal(0, 1); b[1:2] ~ normal(0, 1); c[1:2] ~ normal(0, 1); g = [1, 1, 2, 2]; x = [1, 2, 0.5, 3]
         y[1:4] ~ normal(a[g] + b[g] * x + c[g] * x^2, 1)",
        // A soft maximum.
        "t[1:2] ~ normal(0, 1); k[1:2] ~ normal(0, 1); u = t[[1, 1, 2, 2, 2]]; y[1:5] ~ normal(log_sum_exp(u - k[1], 2 * u - k[2]), 0.5)",
        // A series.
        "m ~ normal(0, 1); phi ~ beta(3, 2); s ~ lognormal(-0.5, 0.4); h[1] ~ normal(m, s)
         for t in 2:10 { h[t] ~ normal(m + phi * (h[t - 1] - m), s) }
         y[1:10] ~ normal(0, exp(h / 2))",
        // A level between bounds, beside a regressor.
        "b ~ normal(0, 1); u[1:3] ~ uniform(-1, 2); y[1:3] ~ normal(u + b * [1, 0.8, 1.3], 0.3)",
        // A long row, in a bounded field.
        "s ~ lognormal(0, 0.3); u[1:50] ~ normal(0, s); w ~ uniform(-1, 2); y[1:2] ~ normal([sum(u), u[1] + w], 1)",
        // Discrete variables, and a kink.
        "p ~ beta(2, 2); s ~ half_normal(1); e[1:4] ~ normal(0, 1); z[1:4] ~ bernoulli(p); y[1:4] ~ binomial(3, z * inv_logit(s * e))",
        "c[1:2] ~ double_exponential(0, 2); k[1:5] ~ bernoulli(0.4); y[1:5] ~ normal(max(c[k + 1], -1), 1)",
    ];
    let dense = [
        "s ~ lognormal(0, 0.3); t ~ half_normal(0.5); l[1:9] ~ half_cauchy(1); b[1:9] ~ normal(0, t * l); y[1:4] ~ normal(X @ b, s)",
        "t ~ half_normal(1); l[1:9] ~ half_normal(1); z[1:9] ~ normal(0, 1); y[1:4] ~ bernoulli_logit(X @ (z * t * l))",
        "on[1:9] ~ bernoulli(0.3); b[1:9] ~ normal(0, 0.4); y[1:4] ~ poisson_log(X @ (on * b))",
        "on[1:9] ~ bernoulli(0.3); b[1:9] ~ normal(0, on ? 1.5 : 0.1); y[1:4] ~ student_t(4, X @ b, 1)",
    ];
    plain.map(str::to_owned).into_iter().chain(dense.map(|model| format!("{MATRIX}\n{model}"))).collect()
}

/// Draws the variables and the data together, so that the variables are an exact draw from their posterior.
pub struct Joint {
    graph: Arc<graph::Graph>,
    forward: Forward,
}

impl Joint {
    pub fn new(model: &str) -> Self {
        let graph = compile(model, "{}");
        Self { forward: Forward::new(&graph, |_| true), graph }
    }

    /// The data is given to `fitted`, which has the same variables.
    pub fn draw(&self, fitted: &str, path: &Path, rng: &mut Generator) -> (Arc<Target>, State) {
        let mut slots = vec![0.0; self.graph.slots.len()];
        self.forward.draw(&self.graph, &mut slots, &mut self.forward.scratch(), rng);
        let data = algebra::tape::evaluate(&self.graph.blocks.last().unwrap().value, &slots);
        let graph = compile(&format!("data y\n{fitted}"), &format!("{{\"y\": {data:?}}}"));
        let layout = Arc::new(Layout::new(&graph));
        let mut state = State::default();
        layout.read(&slots, &mut state);
        let mut target = Target::new(&graph, layout, path).unwrap();
        target.symmetries = symmetry::prove(&graph).map(|group| Arc::new(group) as Arc<dyn Symmetries>);
        (Arc::new(target), state)
    }
}
