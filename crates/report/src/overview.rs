//! The verdict at the top of the report, and the sampler's counts at its foot.

use diagnostics::{Summary, Worst, digits};
use sampler::Events;

use crate::html::{escape, statistic};

/// Whether the run converged, its worst diagnostics, and its warnings and notes.
pub fn verdict(summary: &Summary) -> String {
    let worst = Worst::of(&summary.variables);
    let (verdict, class) = if summary.converged { ("Passed", "good") } else { ("Not passed", "bad") };
    let mut text = String::from("<dl>");
    text += &statistic("Convergence checks", verdict, class);
    text += &statistic("Greatest R-hat", &digits::r_hat(worst.r_hat), "");
    text += &statistic("Least bulk ESS", &digits::ess(worst.ess_bulk), "");
    text += &statistic("Least tail ESS", &digits::ess(worst.ess_tail), "");
    text.extend(summary.log_evidence.as_ref().map(|evidence| statistic("Log evidence", &evidence.describe(), "")));
    text += "</dl>";
    text.extend(summary.warnings.iter().map(|warning| remark("warning", warning)));
    text.extend(summary.notes.iter().map(|note| remark("note", note)));
    text
}

/// `None` for draws from another sampler, which come with no counts.
pub fn events(events: &Events) -> Option<String> {
    let is_corrected = events.visits > 0;
    let (flight, own) = if is_corrected {
        let failures = events.failed_factorisations + events.failed_solves + events.undefined;
        let counts = [("Points tried", events.visits), ("Reversals", events.reversals), ("Undefined points", failures)];
        ("Corrected", counts)
    } else {
        (
            "Thinned",
            [
                ("Rate bounds", events.bounds),
                ("Candidates", events.candidates),
                ("Bound violations", events.bound_violations),
            ],
        )
    };
    let counts =
        [own, [("Bounces", events.bounces), ("Refreshes", events.refreshes), ("Jumps", events.jumps)]].concat();
    let flight = if is_corrected || events.bounds > 0 { statistic("Flight", flight, "") } else { String::new() };
    let statistics: String = counts.iter().map(|&(name, count)| statistic(name, &grouped(count), "")).collect();
    counts.iter().any(|&(_, count)| count > 0).then(|| format!("<dl>{flight}{statistics}</dl>"))
}

/// A paragraph, with what is between backticks set as code.
pub fn remark(class: &str, text: &str) -> String {
    let part =
        |(place, part): (usize, &str)| if place % 2 == 1 { format!("<code>{part}</code>") } else { part.to_owned() };
    format!(r#"<p class="{class}">{}</p>"#, escape(text).split('`').enumerate().map(part).collect::<String>())
}

fn grouped(count: u64) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}
