//! Invariance of the moves that come with sums over the sites, and with symmetries.

use std::sync::Arc;

use graph::testing::compile;
use interface::symmetry::Anchor;
use interface::{Factory, Potential, State};
use math::log_sum_exp;
use math::random::{normal, stream};
use potential::{Layout, Path, Target};

use super::LIMIT;
use super::structured::worst_z;
use crate::moves::AnyMove;
use crate::moves::dirichlet::Dirichlet;
use crate::moves::hop::{Chart, Hop};
use crate::moves::redraw::Redraw;
use crate::moves::sweep::Sweep;
use crate::{JumpKernel, Metric};

const MIXTURE: &str =
    "w ~ dirichlet([2, 2, 2]); m[1:3] ~ normal(0, 1); z[1:3] ~ categorical(w); y[1:3] ~ normal(m[z], 1.5)";
const CHAIN: &str = "for k in 1:2 { A[k] ~ dirichlet([3, 0.7]) }; m ~ normal(0, 1); z[1] ~ categorical([1, 2])
    for t in 2:5 { z[t] ~ categorical(A[z[t - 1]]) }; y[1:5] ~ normal(m * z, 1)";
const TREE: &str = "p ~ beta(2, 2); u[1:2] ~ bernoulli(p); v[1:4] ~ bernoulli(0.2 + 0.7 * u[[1, 1, 2, 2]])
    k ~ binomial(2, p); y[1:5] ~ normal([v[1], v[2] * u[1], v[3], v[4], k], 0.7)";
const TOPICS: &str = "t ~ dirichlet([0.5, 2]); for k in 1:2 { p[k] ~ dirichlet([0.3, 1, 2]) }
    z[1:6] ~ categorical(t); for n in 1:6 { y[n] ~ categorical(p[z[n]]) }";
const FACTOR: &str = "f ~ normal(0, 1); l ~ normal(0, 1); y[1:2] ~ normal(f * l, 0.8)";

fn redraw(_: &mut dyn Potential, origin: &State) -> Vec<AnyMove> {
    vec![AnyMove::Redraw(Redraw(Sweep { kernel: JumpKernel::Sweep, site_steps: vec![1.0; origin.sites.len()] }))]
}

fn dirichlets(potential: &mut dyn Potential, _: &State) -> Vec<AnyMove> {
    (0..potential.catalogue().unwrap().simplexes.len()).map(|array| AnyMove::Dirichlet(Dirichlet { array })).collect()
}

/// Its charts and its anchor are lopsided, so that it matters which labelling a state is in.
fn hop(potential: &mut dyn Potential, origin: &State) -> Vec<AnyMove> {
    let size = origin.position.len();
    let chart = |slope: f64, scale: f64| {
        let centre = (0..size).map(|at| 0.4 + slope * (at as f64 - 0.5 * size as f64)).collect();
        Chart::new(centre, Metric::diagonal(vec![scale; size]), Vec::new())
    };
    let charts = vec![chart(0.3, 0.7), chart(0.1, 1.1)];
    let anchor = potential.symmetries().map(|group| {
        let anchor = group.anchor(&[State { position: charts[0].centre.clone(), ..origin.clone() }]);
        Anchor { precisions: vec![1.0; anchor.means.len()], ..anchor }
    });
    vec![AnyMove::Hop(Hop { charts, anchor, tries: 4 })]
}

#[test]
fn redrawing_the_sites_keeps_the_posterior() {
    for model in [MIXTURE, CHAIN, TREE, TOPICS] {
        assert!(worst_z(model, model, 1.0, redraw).unwrap() < LIMIT, "{model}");
    }
    assert!(worst_z(CHAIN, &CHAIN.replace("A[z[t - 1]]", "A[3 - z[t - 1]]"), 1.0, redraw).unwrap() > LIMIT);
}

#[test]
fn drawing_simplexes_keeps_the_posterior() {
    for model in [MIXTURE, CHAIN, TOPICS] {
        assert!(worst_z(model, model, 1.0, dirichlets).unwrap() < LIMIT, "{model}");
    }
    assert!(worst_z(TOPICS, &TOPICS.replace("[0.3, 1, 2]", "[0.3, 1, 5]"), 1.0, dirichlets).unwrap() > LIMIT);
    let not_conjugate = "w ~ dirichlet([2, 2, 2]); y[1:3] ~ normal(w, 1)";
    assert!(worst_z(not_conjugate, not_conjugate, 1.0, dirichlets).is_none());
}

#[test]
fn hops_keep_the_posterior_in_every_labelling() {
    for model in [MIXTURE, CHAIN, FACTOR] {
        assert!(worst_z(model, model, 1.0, hop).unwrap() < LIMIT, "{model}");
    }
    assert!(worst_z(FACTOR, &FACTOR.replace("0.8)", "0.5)"), 1.0, hop).unwrap() > LIMIT);
}

#[test]
fn the_summed_potential_is_the_sum_over_the_sites() {
    let models = [
        "t ~ beta(2, 3); r[1:2] ~ gamma(2, 1); z[1:4] ~ bernoulli(t); [0, 3, 0, 1] ~ poisson(z * r[1] + (1 - z) * r[2])",
        "t ~ beta(2, 3); r ~ gamma(2, 1); z[1:3] ~ bernoulli(t); [0, 3, 0, 0, 0] ~ poisson(z[[1, 2, 2, 3, 1]] * r)",
        "k ~ categorical([1, 2, 3]); on ~ bernoulli(0.3); x[1:2] ~ normal([-1, 0, 2][k], 1); b ~ normal(0, on ? 2 : 0.1)
         0.3 ~ normal(x[1] + b, 1)",
        "k ~ discrete_range(1, 4); m[1:2] ~ normal(0, 2); for i in 1:4 { sin(i) ~ normal(m[1 + (i > k)] * (i - k), 1) }",
    ];
    let rng = &mut stream(1, 0);
    for model in models {
        let graph = compile(model, "{}");
        let target = |graph: &Arc<graph::Graph>| {
            Arc::new(Target::new(graph, Arc::new(Layout::new(graph)), &Path::Posterior).unwrap())
        };
        let whole = target(&graph);
        let summed = target(&Arc::new(whole.summed_graph().unwrap()));
        let position: Vec<_> = whole.layout.coordinates.iter().map(|_| normal(rng)).collect();
        let mut settings = vec![Vec::new()];
        for range in whole.layout.sites.iter().map(|&slot| graph.slots[slot]) {
            let with = |sites: Vec<f64>| {
                (range.low as i32..=range.high as i32).map(move |value| [&sites[..], &[value.into()]].concat())
            };
            settings = settings.into_iter().flat_map(with).collect();
        }
        let density = |target: &Arc<Target>, sites| {
            -target.potential().energy(&State { position: position.clone(), sites }).at(1.0)
        };
        let densities: Vec<_> = settings.into_iter().map(|sites| density(&whole, sites)).collect();
        assert!((log_sum_exp(densities.into_iter()) - density(&summed, Vec::new())).abs() < 1e-10, "{model}");
    }
}
