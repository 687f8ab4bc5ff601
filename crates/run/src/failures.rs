//! Warnings of the points at which a corrected flight found no density, and took it to be zero.

use sampler::Events;

/// Below this share of the visits, such points are only the far ends of refused steps.
const OFTEN: f64 = 0.002;

pub fn warnings(events: &Events) -> impl Iterator<Item = String> {
    let visits = events.visits;
    let is_often = |count: u64| count as f64 > OFTEN * visits as f64;
    let of_visits =
        |count: u64| format!("at {count} of the {visits} points that were tried, which count as having no density");
    let Events { failed_factorisations, failed_solves, undefined, .. } = *events;
    let factorisations = is_often(failed_factorisations).then(|| {
        format!(
            "A matrix was not positive definite {}. If rounding is the cause, add a jitter, as in `add_diag(K, 1e-8)`.",
            of_visits(failed_factorisations)
        )
    });
    let solves = (failed_solves > 0).then(|| {
        format!(
            "`ode` failed {}. Its solution was undefined, ran off to infinity or took too many steps. Narrow the priors to where it makes sense.",
            of_visits(failed_solves)
        )
    });
    let others = is_often(undefined).then(|| {
        format!(
            "The density was undefined {}. Look for the `log` or `sqrt` of a negative number.",
            of_visits(undefined)
        )
    });
    [factorisations, solves, others].into_iter().flatten()
}
