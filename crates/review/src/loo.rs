//! Leave-one-out cross-validation.

use std::hash::{DefaultHasher, Hash, Hasher};

use diagnostics::digits::counted;
use graph::distributions::Form;
use graph::outcome::Sight;
use math::mean;
use run::Error;
use serde::Serialize;

use crate::Review;
use crate::own_sites::OwnSites;
use crate::points::Points;
use crate::psis::{Weights, k_limit};
use crate::roles::Roles;

/// So many of the points with a high Pareto k are named.
const MOST_NAMED: usize = 10;

/// Its fields are the keys of its JSON.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Loo {
    pub elpd_loo: f64,
    pub se: f64,
    pub p_loo: f64,
    pub points: usize,
    pub draws: usize,
    pub k_limit: f64,
    pub warnings: Vec<String>,
    pub pointwise: Vec<f64>,
    pub pointwise_p_loo: Vec<f64>,
    pub pareto_k: Vec<f64>,
    #[serde(skip)]
    pub observations: Observations,
}

/// What was left out, for telling whether two runs can be compared.
#[derive(Clone, Debug, Default)]
pub struct Observations {
    pub names: Vec<String>,
    pub digest: u64,
    /// How many points have a probability, and not a density.
    pub discrete: usize,
    /// Some are elements of a vector, each given all the others.
    pub are_given_the_rest: bool,
    /// The law of some reads other points, which then never leave the fit whole.
    pub are_chained: bool,
}

/// Of a sum, from the spread of its terms.
pub fn standard_error(terms: &[f64]) -> f64 {
    let (centre, count) = (mean(terms), terms.len() as f64);
    (terms.iter().map(|term| (term - centre).powi(2)).sum::<f64>() * count / (count - 1.0)).sqrt()
}

fn log_mean_exp(logs: &[f64]) -> f64 {
    let most = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    most + (logs.iter().map(|log| (log - most).exp()).sum::<f64>() / logs.len() as f64).ln()
}

impl Review<'_> {
    pub fn loo(&self) -> Result<Loo, Error> {
        let points = Points::new(self)?;
        self.loo_of(&points, &(0..points.len() as u32).collect::<Vec<_>>())
    }

    pub(crate) fn loo_of(&self, points: &Points, chosen: &[u32]) -> Result<Loo, Error> {
        let own = OwnSites::new(&self.graph, points);
        let estimates = points.map(self, &own, chosen, |_, log_likelihoods| {
            let Weights { log_predictive, pareto_k, .. } = Weights::new(log_likelihoods);
            [log_predictive, log_mean_exp(log_likelihoods) - log_predictive, pareto_k]
        })?;
        let [pointwise, pointwise_p_loo, pareto_k] =
            [0, 1, 2].map(|which| estimates.iter().map(|own| own[which]).collect::<Vec<_>>());
        let mut loo = Loo {
            elpd_loo: pointwise.iter().sum(),
            se: standard_error(&pointwise),
            p_loo: pointwise_p_loo.iter().sum(),
            points: chosen.len(),
            draws: self.draws(),
            k_limit: k_limit(self.draws()),
            warnings: Vec::new(),
            pointwise,
            pointwise_p_loo,
            pareto_k,
            observations: Observations {
                are_chained: self.has_chained_outcomes(),
                are_given_the_rest: self.has_vector_outcomes(),
                ..observations(points)
            },
        };
        loo.warnings.extend(loo.doubt(|place| points.describe(self, chosen[place] as usize)));
        loo.warnings.extend((own.unsummed > 0).then(|| {
            format!(
                "The discrete variables that belong to {} have too many values to be summed out, which raises Pareto k.",
                counted(own.unsummed, "point")
            )
        }));
        loo.warnings.extend(self.graph.adds_to_target.then(|| {
            "A `target +=` term is no point, so any data in one is never left out and does not count here.".to_owned()
        }));
        Ok(loo)
    }

    fn has_vector_outcomes(&self) -> bool {
        self.graph.outcomes.iter().any(|outcome| matches!(outcome.law.family.form, Form::Elliptical(_)))
    }

    fn has_chained_outcomes(&self) -> bool {
        let roles = Roles::of(&self.model.statements);
        let is_read = |name: &str| roles.lagged.contains(name) || roles.predictors.contains(name);
        self.graph.outcomes.iter().any(|outcome| is_read(&outcome.source))
    }
}

impl Loo {
    /// The places of the points whose Pareto k is over the limit, the highest first.
    pub fn doubtful(&self) -> Vec<usize> {
        let mut places: Vec<_> = (0..self.points).filter(|&place| self.pareto_k[place] > self.k_limit).collect();
        places.sort_by(|&a, &b| self.pareto_k[b].total_cmp(&self.pareto_k[a]));
        places
    }

    fn doubt(&self, describe: impl Fn(usize) -> String) -> Option<String> {
        let doubtful = self.doubtful();
        let worst = self.pareto_k[*doubtful.first()?];
        let name = |&place: &usize| format!("{} with {:.2}", describe(place), self.pareto_k[place]);
        let mut named: Vec<_> = doubtful.iter().take(MOST_NAMED).map(name).collect();
        named.extend((doubtful.len() > MOST_NAMED).then(|| format!("and {} more", doubtful.len() - MOST_NAMED)));
        let advice = if self.k_limit < k_limit(usize::MAX) && !(k_limit(usize::MAX)..f64::INFINITY).contains(&worst) {
            "Take more draws, with `bpsl resume RUN --draws 1000`."
        } else {
            "The fit leans hard on each of them. Check them for mistakes, try a law with heavier tails, or refit with each one missing and see how well it is imputed."
        };
        Some(format!(
            "Pareto k is above {:.2} at {} of {}, so the elpd is unreliable, and probably too high: {}. {advice}",
            self.k_limit,
            doubtful.len(),
            counted(self.points, "point"),
            named.join(", ")
        ))
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("it has only numbers and text")
    }
}

fn observations(points: &Points) -> Observations {
    let mut found = Observations::default();
    let mut hasher = DefaultHasher::new();
    for point in 0..points.len() {
        let (part, draw) = points.main_draw(point);
        let width = part.law.width();
        let is_censored = part.sight == Sight::Censored;
        let known = if is_censored { part.censored.iter().collect() } else { vec![&part.values] };
        for values in known.into_iter().filter_map(|column| column.values()) {
            for row in draw * width..(draw + 1) * width {
                // Text is the same under any coding, but as yes and no it has become 0 and 1.
                let is_coded = !part.law.family.name.starts_with("bernoulli");
                match part.levels.as_ref().filter(|_| is_coded).and_then(|levels| levels.label_of(values.at(row))) {
                    Some(label) => label.hash(&mut hasher),
                    None => (is_censored, (values.at(row) + 0.0).to_bits()).hash(&mut hasher),
                }
            }
        }
        found.discrete += usize::from(part.law.family.is_discrete());
        if !found.names.contains(&part.name) {
            found.names.push(part.name.clone());
        }
    }
    Observations { digest: hasher.finish(), ..found }
}
