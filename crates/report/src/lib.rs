//! The report: one HTML file with inline SVG, no scripts, and nothing to fetch.
//!
//! Every section has a cap on what it draws, so the file stays under a few megabytes whatever the run.

mod checks;
mod density;
mod html;
mod intervals;
mod ladder;
mod marginals;
mod overview;
mod pairs;
mod plot;
mod replications;
mod selection;
mod table;
#[cfg(test)]
mod tests;

use std::io;

use diagnostics::{DrawStore, Summary};
use review::{Priors, Review};
use run::Model;

use html::escape;

/// A longer model is cut, as one with its data written into it may be.
const MOST_MODEL_BYTES: usize = 100_000;

/// The whole page. `summary` describes the draws in `store`. A fit has its model, or the reason why that cannot be had.
pub fn render(
    model_text: Option<&str>,
    summary: &Summary,
    store: &DrawStore,
    model: Option<Result<&Model, &str>>,
) -> io::Result<String> {
    let review = model.map(|model| Review::new(model?, store).map_err(|error| error.message().to_owned()));
    let priors = review.iter().flatten().next().map(Priors::new);
    let plotted = selection::choose(&summary.variables, store.draws());
    let sections = [
        ("Model", model_text.map(listing)),
        ("Summary", table::section(&summary.variables)),
        ("Checks", review.as_ref().map(checks::section)),
        ("Arrays", intervals::section(&summary.variables)),
        ("Marginals", marginals::section(&plotted, &summary.variables, store, priors.as_ref())?),
        ("Pairs", pairs::section(&plotted, store)?),
        ("Tempering", summary.tempering.as_ref().map(ladder::section)),
        ("Sampler", overview::events(&summary.events)),
    ];
    let mut links = String::new();
    let mut body = String::new();
    for (heading, content) in sections {
        let Some(content) = content else { continue };
        let id = heading.to_lowercase();
        links += &format!(r##"<a href="#{id}">{heading}</a>"##);
        body += &format!("<section id=\"{id}\"><h2>{heading}</h2>\n{content}</section>\n");
    }
    let title = escape(if summary.model.is_empty() { "Posterior draws" } else { &summary.model });
    Ok(format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title} · bpsl report</title>
<style>
{style}</style>
</head>
<body>
<header><h1>{title}</h1><p>{facts}</p><nav>{links}</nav></header>
{overview}
{body}<footer>Made by bpsl {version}.</footer>
</body>
</html>
"#,
        style = include_str!("style.css"),
        facts = escape(&summary.facts().join(" · ")),
        overview = overview::verdict(summary),
        version = env!("CARGO_PKG_VERSION"),
    ))
}

fn listing(text: &str) -> String {
    let shown = &text[..text.floor_char_boundary(MOST_MODEL_BYTES)];
    let rest = if shown.len() < text.len() { "\n… (the rest is in the run folder)" } else { "" };
    format!("<pre>{}{rest}</pre>", escape(shown.trim_end()))
}
