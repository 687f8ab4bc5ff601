//! Every model in `models/`, with default settings, against answers that no Markov chain made.

use serde_json::Value;

use crate::statistics::{check_cdf, check_mean, map};
use crate::support::{Draws, Scratch, project, project_files, read_json};

pub fn answers(model: &str) -> Value {
    read_json(project("tests/reference/gallery.json"))[model].clone()
}

/// Each marginal's mean, variance and CDF, and a correlation that a wrong sign would break.
pub fn check(draws: &Draws, answers: &Value) -> Result<(), String> {
    let standardised = |name: &str| {
        let marginal = &answers["marginals"][name];
        map(&draws[name], |value| (value - marginal["mean"].as_f64().unwrap()) / marginal["sd"].as_f64().unwrap())
    };
    for (name, marginal) in answers["marginals"].as_object().unwrap() {
        check_mean(&standardised(name), 0.0, &format!("the standardised mean of {name}"))?;
        check_mean(&map(&standardised(name), |z| z * z), 1.0, &format!("the standardised variance of {name}"))?;
        check_cdf(&draws[name], &marginal["cdf"], name)?;
    }
    let [first, second] = [0, 1].map(|which| standardised(answers["pair"][which].as_str().unwrap()));
    let products: Vec<Vec<f64>> =
        first.iter().zip(&second).map(|(a, b)| a.iter().zip(b).map(|(a, b)| a * b).collect()).collect();
    check_mean(&products, answers["correlation"].as_f64().unwrap(), "the correlation")
}

#[test]
fn every_model_has_its_known_posterior() {
    let scratch = Scratch::new();
    for path in project_files("models", "model") {
        let name = path.file_stem().unwrap().to_str().unwrap();
        scratch.ok(&format!("sample models/{name}.model --seed 1 --ess 4000 -o {name}"));
        check(&scratch.draws(name), &answers(name)).unwrap_or_else(|fault| panic!("{name}: {fault}"));
        let tempered = ["mixture24", "two_roots"].contains(&name);
        assert_eq!(scratch.summary(name)["sampler"], if tempered { "bps-pt" } else { "bps" }, "{name}");
    }
}

#[test]
fn a_wrong_sign_or_a_wrong_scale_is_caught() {
    let scratch = Scratch::new();
    for (right, wrong, noticed) in [("exp(x1)", "exp(-x1)", "correlation"), ("normal(0, 1)", "normal(0, 0.92)", "x1")] {
        scratch.write("wrong.model", scratch.read("models/neal.model").replace(right, wrong));
        scratch.ok("sample wrong.model --seed 1 --ess 4000 -o run --force");
        assert!(check(&scratch.draws("run"), &answers("neal")).unwrap_err().contains(noticed));
    }
}
