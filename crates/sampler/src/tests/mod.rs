//! Exactness: states drawn from the target, and moved by the sampler, still have that law.
//!
//! The model has three overlapping components, so that a wrong jump cannot hide, and every rung's law is known.

mod flights;
mod models;
mod modes;
mod motions;
mod structured;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use graph::Graph;
use graph::forward::Forward;
use graph::testing::compile;
use interface::{Factory, Potential, Source, State};
use math::mean;
use math::random::{Generator, choose, fork, normal, stream};
use potential::{Evaluator, Layout, Path, Reference, ReferenceDraws, Target};

use crate::chain::Solo;
use crate::metric::Metric;
use crate::moves::AnyMove;
use crate::moves::flight::REVERSED_ACCEPTANCE;
use crate::moves::hop::{Chart, Hop};
use crate::moves::leap::{Leap, Leaps};
use crate::moves::redraw::Redraw;
use crate::moves::slide::Slide;
use crate::moves::sweep::Sweep;
use crate::moves::tour::{Stride, Tour};
use crate::warmup::untuned;
use crate::{Bounce, Chain, ChainState, JumpKernel, Settings, Tuning};

const MODEL: &str = "
    k ~ categorical([0.2, 0.3, 0.5])
    x ~ normal([-1, 0.5, 1.5][k], [0.6, 1, 1.4][k])
    w ~ lognormal(x, 0.5)
    -0.4 ~ normal(x, 0.8)
    target += log(w) - log(w)  # so that w is sampled, and not simulated forward";
const WEIGHTS: [f64; 3] = [0.2, 0.3, 0.5];
const CENTRES: [f64; 3] = [-1.0, 0.5, 1.5];
const SCALES: [f64; 3] = [0.6, 1.0, 1.4];
/// Some hundred statistics are compared in all, and a right sampler passes them all 999 times in 1000.
const LIMIT: f64 = 4.7;

struct Setup {
    graph: Arc<Graph>,
    target: Arc<Target>,
    path: Path,
    tuning: Arc<Tuning>,
}

impl Factory for Setup {
    fn potential(&self) -> Box<dyn Potential> {
        Box::new(Evaluator::new(self.target.clone()))
    }

    fn reference(&self) -> Option<Box<dyn Source>> {
        let Path::Reference(reference) = &self.path else { return None };
        let forward = Arc::new(Forward::new(&self.graph, |_| true));
        Some(Box::new(ReferenceDraws::new(self.graph.clone(), self.target.layout.clone(), forward, reference.clone())))
    }
}

impl Setup {
    fn new(path: Path, settings: &Settings) -> Self {
        let graph = compile(MODEL, "{}");
        let target = Arc::new(Target::new(&graph, Arc::new(Layout::new(&graph)), &path).unwrap());
        let mut tuning = untuned(settings, settings.betas.as_ref().map(|_| true), 2, 1);
        // Any metric must do, and each block has another.
        for (block, dynamics) in tuning.dynamics.iter_mut().flatten().enumerate() {
            dynamics.flight.metric = Metric {
                scales: vec![1.0 + 0.3 * block as f64, 0.8],
                directions: vec![0.6, 0.8],
                stretches: vec![1.7],
            };
        }
        Self { graph, target, path, tuning: Arc::new(tuning) }
    }

    /// An independent draw from a rung's law. Given `k`, the coordinates `x` and `log w` are normal.
    fn exact(&self, beta: f64, rng: &mut Generator) -> State {
        let prior = if let Path::Power = self.path { beta } else { 1.0 };
        let precision = |k: usize| prior / SCALES[k].powi(2) + beta / 0.64;
        let centre = |k: usize| (prior * CENTRES[k] / SCALES[k].powi(2) - 0.4 * beta / 0.64) / precision(k);
        let exponent = |k: usize| precision(k) * centre(k).powi(2) - prior * (CENTRES[k] / SCALES[k]).powi(2);
        let k = choose(
            &[0, 1, 2].map(|k| (WEIGHTS[k] / SCALES[k]).powf(prior) * (0.5 * exponent(k)).exp() / precision(k).sqrt()),
            rng,
        );
        let x = centre(k) + normal(rng) / precision(k).sqrt();
        State { position: vec![x, x + 0.5 * normal(rng) / prior.sqrt()], sites: vec![k as f64 + 1.0] }
    }

    fn exact_ladder(&self, rng: &mut Generator) -> Vec<State> {
        self.tuning.betas.iter().map(|&beta| self.exact(beta, rng)).collect()
    }

    fn statistics(&self, chain: &Chain) -> Vec<f64> {
        (0..self.tuning.betas.len()).flat_map(|rung| statistics(chain.state(rung))).collect()
    }

    /// The largest z-score of a statistic's mean, between these averages and as many of independent exact draws.
    fn worst_z(&self, averages: &[Vec<f64>], rng: &mut Generator) -> f64 {
        let exact: Vec<Vec<f64>> =
            (0..100_000).map(|_| self.exact_ladder(rng).iter().flat_map(statistics).collect()).collect();
        let estimate = |rows: &[Vec<f64>], column: usize| {
            let values: Vec<_> = rows.iter().map(|row| row[column]).collect();
            let centre = mean(&values);
            (centre, values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() as f64).powi(2))
        };
        let z = |column: usize| {
            let (ours, theirs) = (estimate(averages, column), estimate(&exact, column));
            (ours.0 - theirs.0).abs() / (ours.1 + theirs.1).sqrt()
        };
        (0..exact[0].len()).map(z).fold(0.0, f64::max)
    }

    /// Moves many independent exact ladders for a short time each.
    fn invariance(&self) -> f64 {
        let mut rng = stream(1, 0);
        let moved = |_| {
            let mut chain =
                Chain::new(self, self.tuning.clone(), ChainState::new(self.exact_ladder(&mut rng), fork(&mut rng)));
            chain.advance(&AtomicBool::new(false)).unwrap();
            self.statistics(&chain)
        };
        self.worst_z(&(0..15_000).map(moved).collect::<Vec<_>>(), &mut rng)
    }

    /// Runs one long chain from a single corner of one component, and compares its batch means.
    fn convergence(&self) -> f64 {
        let corner = vec![State { position: vec![-3.0, 0.0], sites: vec![1.0] }; self.tuning.betas.len()];
        let mut chain = Chain::new(self, self.tuning.clone(), ChainState::new(corner, stream(2, 0)));
        let batch = |_| {
            let draws =
                (0..150).map(|_| chain.advance(&AtomicBool::new(false)).map(|()| self.statistics(&chain)).unwrap());
            draws
                .reduce(|sums, draw| sums.iter().zip(draw).map(|(sum, value)| sum + value).collect())
                .unwrap()
                .iter()
                .map(|sum| sum / 150.0)
                .collect()
        };
        self.worst_z(&(0..121).map(batch).skip(1).collect::<Vec<_>>(), &mut stream(3, 0))
    }
}

fn statistics(state: &State) -> [f64; 7] {
    let x = state.position[0];
    let gap = state.position[1] - state.position[0];
    let k = state.sites[0];
    [x, x * x, gap * gap, gap * x, f64::from(k == 1.0), f64::from(k == 2.0), x * (k - 2.0)]
}

fn plain(bounce: Bounce, jump_kernel: JumpKernel, rate: Option<f64>) -> Settings {
    Settings {
        bounce,
        jump_kernel,
        refresh_rate: rate,
        jump_rate: rate.map(|rate| 3.0 * rate),
        interval: Some(3.0),
        ..Settings::default()
    }
}

fn reference() -> Path {
    Path::Reference(Reference::default())
}

/// Both paths, both kinds of swap rate, several block sizes, and a ladder so steep that bounds rest on energies.
fn ladders() -> Vec<Setup> {
    let ladder = |path: Path, betas: &[f64], block_size: usize, swap_rate: Option<f64>, rest: Settings| {
        Setup::new(
            path,
            &Settings {
                betas: Some(betas.to_vec()),
                block_size: Some(block_size),
                swap_rate,
                switch_time: Some(0.75),
                ..rest
            },
        )
    };
    let paper = || plain(Bounce::Reflect, JumpKernel::SuwaTodo, Some(0.7));
    let tuned = || plain(Bounce::Forward, JumpKernel::Sweep, None);
    vec![
        ladder(Path::Power, &[1.0, 0.6, 0.35, 0.2], 3, None, paper()),
        ladder(Path::Power, &[1.0, 0.6, 0.3], 3, Some(1.0), paper()),
        ladder(Path::Power, &[1.0, 0.1], 2, None, tuned()),
        ladder(reference(), &[1.0, 0.4, 0.1, 0.0], 2, None, tuned()),
        ladder(reference(), &[1.0, 0.3, 0.02, 0.0], 4, None, paper()),
        ladder(reference(), &[1.0, 0.4, 0.1, 0.0], 3, Some(2.0), tuned()),
    ]
}

#[test]
fn every_bounce_and_kernel_keeps_the_joint_law() {
    for bounce in [Bounce::Forward, Bounce::Reflect] {
        for (kernel, rate) in [
            (JumpKernel::Sweep, None),
            (JumpKernel::Sweep, Some(0.5)),
            (JumpKernel::Metropolis, Some(1.0)),
            (JumpKernel::SuwaTodo, Some(1.0)),
        ] {
            let z = Setup::new(Path::Posterior, &plain(bounce, kernel, rate)).invariance();
            assert!(z < LIMIT, "{bounce:?} with {kernel:?}: z = {z}");
        }
    }
}

fn untempered() -> Setup {
    Setup::new(Path::Posterior, &plain(Bounce::Forward, JumpKernel::Sweep, None))
}

/// With steps so long that the correction has much to do.
fn corrected(mut setup: Setup) -> Setup {
    for dynamics in Arc::make_mut(&mut setup.tuning).dynamics.iter_mut().flatten() {
        dynamics.flight.step = Some(0.75);
        dynamics.legs *= 3;
    }
    setup
}

#[test]
fn a_corrected_flight_keeps_the_law_of_every_rung() {
    for (number, setup) in ladders().into_iter().chain([untempered()]).map(corrected).enumerate() {
        let z = setup.invariance();
        assert!(z < LIMIT, "setup {number}: z = {z}");
    }
    assert!(corrected(untempered()).convergence() < LIMIT);
}

/// Every move that may follow a flight, tuned badly on purpose. The sweep is in every test.
fn other_moves() -> Vec<AnyMove> {
    let stride = |motion: usize| Stride {
        motion,
        chance: 0.8,
        scales: vec![0.2],
        slopes: Vec::new(),
        correlation: -0.7,
        caution: 0.4,
    };
    let hop = |sites: Vec<Vec<(f64, f64)>>| {
        let chart =
            |centre: f64, scale: f64| Chart::new(vec![centre; 2], Metric::diagonal(vec![scale; 2]), sites.clone());
        AnyMove::Hop(Hop { charts: vec![chart(-1.0, 0.4), chart(0.7, 1.3)], anchor: None, tries: 3 })
    };
    vec![
        AnyMove::Tour(Tour { strides: (0..3).map(stride).collect(), climbs: false }),
        AnyMove::Slide(Slide {
            leader: 0,
            drift: vec![1.0, 0.6],
            growth: vec![0.3, 0.8],
            anchor: None,
            step: 0.7,
            is_on_own_scale: false,
        }),
        AnyMove::Slide(Slide {
            leader: 0,
            drift: vec![1.0, -0.7],
            growth: Vec::new(),
            anchor: None,
            step: 0.6,
            is_on_own_scale: true,
        }),
        AnyMove::Slide(Slide {
            leader: 1,
            drift: vec![0.0, 0.2],
            growth: vec![0.0, -1.0],
            anchor: Some(0),
            step: 0.8,
            is_on_own_scale: false,
        }),
        AnyMove::Redraw(Redraw(Sweep { kernel: JumpKernel::Sweep, site_steps: vec![1.0] })),
        hop(Vec::new()),
        hop(vec![vec![(1.0, 0.7), (3.0, 0.3)]]),
        AnyMove::Leaps(Leaps(vec![
            Leap::Together(vec![(0, 2.0)]),
            Leap::Across { site: 0, edges: vec![1.0, 2.0, 4.0], weights: vec![0.8, 0.2] },
            Leap::Along(State { position: vec![1.5, 0.4], sites: vec![1.3] }),
        ])),
    ]
}

#[test]
fn every_move_keeps_the_law_of_every_rung() {
    for any in other_moves() {
        for mut setup in [untempered(), ladders().swap_remove(3)] {
            for dynamics in Arc::make_mut(&mut setup.tuning).dynamics.iter_mut().flatten() {
                *dynamics = dynamics.clone().with([any.clone()]);
            }
            let z = setup.invariance();
            assert!(z < LIMIT, "{any:?} on {} rungs: z = {z}", setup.tuning.betas.len());
        }
    }
}

#[test]
fn a_solo_between_switches_keeps_the_law_of_every_rung() {
    let mut setup = ladders().swap_remove(3);
    let tuning = Arc::make_mut(&mut setup.tuning);
    tuning.solo = Some(Solo { dynamics: tuning.dynamics[0][0].clone().with(other_moves()), switches: 1.6 });
    assert!(setup.invariance() < LIMIT && setup.convergence() < LIMIT);
}

#[test]
fn tempering_keeps_the_law_of_every_rung() {
    for (number, setup) in ladders().iter().enumerate() {
        let z = setup.invariance();
        assert!(z < LIMIT, "ladder {number}: z = {z}");
    }
}

#[test]
fn every_rung_reaches_its_law_from_one_corner() {
    for (number, setup) in ladders().iter().enumerate() {
        let z = setup.convergence();
        assert!(z < LIMIT, "ladder {number}: z = {z}");
    }
}

#[test]
fn the_papers_reversed_acceptance_rule_is_caught() {
    REVERSED_ACCEPTANCE.set(true);
    assert!(
        Setup::new(Path::Posterior, &plain(Bounce::Reflect, JumpKernel::Metropolis, Some(1.0))).invariance()
            > 3.0 * LIMIT
    );
    assert!(ladders()[0].invariance() > 3.0 * LIMIT);
}

#[test]
fn a_slightly_wrong_jump_is_caught() {
    let mut setup = untempered();
    let graph = compile(&MODEL.replace("[0.2, 0.3, 0.5]", "[0.23, 0.3, 0.47]"), "{}");
    setup.target = Arc::new(Target::new(&graph, setup.target.layout.clone(), &Path::Posterior).unwrap());
    assert!(setup.invariance() > LIMIT);
}
