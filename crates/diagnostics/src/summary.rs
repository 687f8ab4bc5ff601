//! Everything that is said about a run, and its form as `summary.json`.

use sampler::Events;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use text::is_disruptive;

use crate::VariableSummary;
use crate::digits::{counted, duration, to_error};

/// The log marginal likelihood and its standard error.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evidence {
    pub estimate: f64,
    pub se: f64,
}

impl Evidence {
    pub fn describe(&self) -> String {
        format!("{} ± {}", to_error(self.estimate, self.se), to_error(self.se, self.se))
    }
}

/// The ladder of a tempered run, and how well replicas moved along it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tempering {
    pub path: String,
    pub betas: Vec<f64>,
    /// Between each rung and the next.
    pub swap_rates: Vec<f64>,
    pub barrier: f64,
    /// One count for each chain.
    pub round_trips: Vec<u64>,
    /// Blocks of rungs, counted from 1 with both ends included.
    pub partitions: [Vec<(usize, usize)>; 2],
}

#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub model: String,
    pub sampler: String,
    pub seed: Option<u64>,
    pub chains: usize,
    /// In each chain.
    pub draws: usize,
    pub seconds: Option<f64>,
    pub converged: bool,
    pub warnings: Vec<String>,
    /// Decisions that the run took, such as why it tempered.
    pub notes: Vec<String>,
    pub variables: Vec<VariableSummary>,
    pub log_evidence: Option<Evidence>,
    pub events: Events,
    pub tempering: Option<Tempering>,
}

impl Summary {
    /// The text of `summary.json`. JSON has no NaN or infinity, so they are `null`.
    pub fn to_json(&self) -> String {
        let mut summary = json!({
            "format": 1,
            "model": self.model,
            "sampler": self.sampler,
            "seed": self.seed,
            "chains": self.chains,
            "draws": self.draws,
            "seconds": self.seconds,
            "converged": self.converged,
            "warnings": self.warnings,
            "notes": self.notes,
            "variables": null,
            "log_evidence": self.log_evidence,
            "events": events_json(&self.events),
            "tempering": self.tempering,
        });
        // Moved in afterwards, because the macro would copy them.
        summary["variables"] =
            self.variables.iter().map(|variable| (variable.column.title(), variable_json(variable))).collect();
        escape_disruptive(&format!("{summary:#}\n"))
    }

    /// What is known of how the run was made, in short phrases for a heading.
    pub fn facts(&self) -> Vec<String> {
        let size = format!("{} of {}", counted(self.chains, "chain"), counted(self.draws, "draw"));
        let sampler = Some(self.sampler.clone()).filter(|sampler| !sampler.is_empty());
        let seed = self.seed.map(|seed| format!("seed {seed}"));
        [Some(size), sampler, seed, self.seconds.map(duration)].into_iter().flatten().collect()
    }
}

/// JSON lets most of them stand bare in a string. Escaped, they read back the same and are safe to print.
fn escape_disruptive(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for character in json.chars() {
        if is_disruptive(character) {
            escaped += &format!("\\u{:04x}", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

/// The counts of a corrected flight are left out of a run that had none.
fn events_json(events: &Events) -> Value {
    const OF_CORRECTED_FLIGHT: [&str; 5] =
        ["visits", "reversals", "failed_factorisations", "failed_solves", "undefined"];
    let mut counts = json!(events);
    if let Some(counts) = counts.as_object_mut().filter(|_| events.visits == 0) {
        counts.retain(|name, _| !OF_CORRECTED_FLIGHT.contains(&name.as_str()));
    }
    counts
}

fn variable_json(variable: &VariableSummary) -> Value {
    let mut object = json!({
        "mean": variable.mean,
        "sd": variable.sd,
        "q5": variable.q5,
        "q50": variable.q50,
        "q95": variable.q95,
        "mcse_mean": variable.mcse_mean,
        "ess_bulk": variable.ess_bulk,
        "ess_tail": variable.ess_tail,
        "r_hat": variable.r_hat,
    });
    if let Some(label) = &variable.column.label {
        object["label"] = json!(label);
    }
    if variable.constant {
        object["constant"] = json!(true);
    }
    if !variable.probabilities.is_empty() {
        let entries = variable.probabilities.iter().map(|&(value, share)| ((value + 0.0).to_string(), json!(share)));
        object["probabilities"] = Value::Object(Map::from_iter(entries));
    }
    object
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synthetic::{self, chains};

    #[test]
    fn json_keeps_column_order_and_has_null_for_what_is_exempt() {
        let store =
            synthetic::store(&[("z", chains(2, 8, |_, draw| (draw % 2) as f64)), ("m.1.2", chains(2, 8, |_, _| 0.5))]);
        let json: Value = serde_json::from_str(&synthetic::summary(&store).to_json()).unwrap();
        assert_eq!(json["variables"].as_object().unwrap().keys().collect::<Vec<_>>(), ["z", "m[1,2]"]);
        assert_eq!(json["variables"]["z"]["probabilities"], json!({"0": 0.5, "1": 0.5}));
        assert_eq!(json["variables"]["m[1,2]"]["mean"], 0.5);
        assert_eq!(json["variables"]["m[1,2]"].get("r_hat"), Some(&Value::Null));
        assert_eq!(json.get("log_evidence"), Some(&Value::Null));
        assert_eq!(json["events"]["bound_violations"], 0);
    }
}
