//! Models of the kinds that textbooks use, on simulated data: each converges by default and recovers its truth.
//!
//! A file in `tests/textbook/` has shared constants, then the model that makes the data, then the one to fit.

use serde_json::{Map, Value};

use crate::support::{Draws, Scratch, project_files};

/// The elements of an array with one or two dimensions, in its first draw.
fn first_draw(draws: &Draws, name: &str) -> Value {
    let element = |index: String| draws.get(&format!("{name}[{index}]")).map(|chains| Value::from(chains[0][0]));
    let row = |row: usize| {
        Some((1..).map_while(|column| element(format!("{row},{column}"))).collect::<Vec<_>>())
            .filter(|row| !row.is_empty())
    };
    (1..).map_while(|at| element(at.to_string()).or_else(|| row(at).map(Value::from))).collect()
}

#[test]
fn each_converges_and_recovers_its_truth() {
    let scratch = Scratch::new();
    for path in project_files("tests/textbook", "txt") {
        let (name, text) = (path.file_stem().unwrap().to_str().unwrap(), std::fs::read_to_string(&path).unwrap());
        let (shared, rest) = text.split_once("# Truth").unwrap();
        let (truth, fit) = rest.split_once("# Fit").unwrap();
        scratch
            .write("truth.model", format!("{shared}{truth}"))
            .ok("simulate truth.model --seed 1 --chains 1 --draws 1 -o truth --force");
        let (simulated, wanted) =
            (scratch.draws("truth"), fit.lines().find_map(|line| line.strip_prefix("data ")).unwrap());
        let data: Map<_, _> = wanted.split(", ").map(|name| (name.to_owned(), first_draw(&simulated, name))).collect();
        scratch
            .write(&format!("{name}.json"), Value::from(data).to_string())
            .write(&format!("{name}.model"), format!("{shared}{fit}"));
        let summary = scratch.ok(&format!("sample {name}.model --seed 1 --json")).json();
        let known: Vec<_> = truth
            .lines()
            .filter_map(|line| line.split_once(" = "))
            .filter_map(|(name, value)| Some((name, value.parse::<f64>().ok()?)))
            .collect();
        for (variable, value) in known.into_iter().filter(|(variable, _)| !variable.contains('[')) {
            let statistic = |key: &str| summary["variables"][variable][key].as_f64().unwrap();
            assert!(
                (statistic("mean") - value).abs() < 4.0 * statistic("sd"),
                "{name}: {variable} is {}",
                summary["variables"][variable]
            );
            assert!(statistic("sd") < value.abs().max(0.5), "{name}: {variable} is hardly informed");
        }
    }
}
