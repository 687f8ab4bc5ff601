//! Jumps, equations and recurrences, against posteriors that quadrature gives.

use crate::statistics::{check_mean, map};
use crate::support::Scratch;

/// The mean and the mean square under a log density on an interval.
fn moments(low: f64, high: f64, log_density: impl Fn(f64) -> f64) -> [f64; 2] {
    const CELLS: usize = 200_000;
    let points = (0..CELLS).map(|cell| low + (high - low) * (cell as f64 + 0.5) / CELLS as f64);
    let weighed: Vec<_> = points.map(|x| (x, log_density(x).exp())).collect();
    let total = |power: i32| weighed.iter().map(|(x, weight)| x.powi(power) * weight).sum::<f64>();
    [total(1) / total(0), total(2) / total(0)]
}

fn check(model: &str, flags: &str, [mean, square]: [f64; 2]) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("m.model", model).ok(&format!("sample m.model --seed 1 --ess 3000 -o run {flags}"));
    let draws = &scratch.draws("run")["x"];
    check_mean(draws, mean, &format!("{model} {flags}")).unwrap();
    check_mean(&map(draws, |x| x * x), square, &format!("{model} {flags}")).unwrap();
    scratch
}

#[test]
fn a_changepoint_in_continuous_time_has_its_posterior() {
    let times = [0.3, 0.7, 0.9, 1.6, 2.0, 2.2, 2.9, 4.8, 7.5, 9.1];
    let model = format!(
        "t = {times:?}; x ~ uniform(0, 10); early ~ exponential(1); late ~ exponential(1)
         target += sum(log(t < x ? early : late)) - early * x - late * (10 - x)"
    );
    let log_factorial = |count: usize| (1..=count).map(|factor| (factor as f64).ln()).sum::<f64>();
    let part = |count: usize, length: f64| log_factorial(count) - (count + 1) as f64 * length.ln_1p();
    let exact = moments(0.0, 10.0, |x| {
        let before = times.iter().filter(|&&time| time < x).count();
        part(before, x) + part(times.len() - before, 10.0 - x)
    });
    for flags in ["", "--flight thinned", "--flight corrected", "--sampler bps-pt"] {
        check(&model, flags, exact);
    }
}

#[test]
fn a_rounded_variable_has_its_posterior() {
    let exact = moments(-9.0, 9.0, |x| -x * x / 8.0 - (1.3 - x.floor()).powi(2) / 2.0);
    check("x ~ normal(0, 2); 1.3 ~ normal(floor(x), 1)", "", exact);
}

#[test]
fn a_stiff_equation_has_the_posterior_of_its_closed_form() {
    let model = "fn f(t, y, k) = [-100000 * y[1], 100000 * y[1] - k * y[2]]
        x ~ uniform(0, 3); [0.6, 0.2] ~ normal(ode(f, [1, 0], 0, [1, 2], x)[:, 2], 0.1)";
    let level = |k: f64, time: f64| (-k * time).exp() / (1.0 - k / 1e5);
    let exact = moments(0.0, 3.0, |k| -50.0 * ((0.6 - level(k, 1.0)).powi(2) + (0.2 - level(k, 2.0)).powi(2)));
    check(model, "", exact).ok("check m.model").prints("Metropolis correction");
}

#[test]
fn failed_solves_and_a_loose_tolerance_are_warned_of() {
    let scratch = Scratch::new();
    scratch.write("m.model", "fn f(t, y) = y^2; x ~ normal(0.8, 0.3); 0 ~ normal(atan(ode(f, x, 0, 1)), 5)");
    scratch.run("sample m.model --seed 1 --draws 100").says("`ode` failed");
    let swing =
        "fn f(t, y, k) = [y[2], -k * y[1]]; k ~ normal(1, 0.1) T[0, ]; 0 ~ normal(ode(f, [1, 0], 0, 20, k)[1], 0.3)";
    scratch.write("m.model", swing).run("sample m.model --seed 1 --ode-tolerance 0.1").says("too loose");
    assert!(!scratch.ok("sample m.model --seed 1").errors.contains("too loose"));
}

#[test]
fn a_long_recurrence_has_its_posterior() {
    let model = "x ~ uniform(-0.9, 0.9); let e[1] = 0
        for t in 2:300 { let e[t] = sin(t^2) - x * e[t - 1] }
        target += normal_lpdf(e, 0, 1) + 300 * log(2 * pi) / 2";
    let exact = moments(-0.9, 0.9, |x| {
        let next = |error: &mut f64, time: i32| {
            *error = f64::from(time * time).sin() - x * *error;
            Some(-0.5 * *error * *error)
        };
        (2..=300).scan(0.0, next).sum()
    });
    check(model, "", exact);
}
