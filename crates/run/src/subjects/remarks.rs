//! What was noticed while reading a model and its data. It stays with the run, for every summary and report.

use diagnostics::Summary;
use diagnostics::digits::counted;
use graph::Purpose;
use serde::{Deserialize, Serialize};
use symmetry::Symmetry;
use syntax::ModelError;

use super::Model;
use super::recorder::ALIGNED;

/// More warnings than this are counted and not listed.
pub const WARNINGS_LISTED: usize = 20;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Remarks {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

impl Remarks {
    pub fn about(model: &Model) -> Self {
        let found = model.warnings();
        let mut warnings: Vec<_> = found.iter().take(WARNINGS_LISTED).map(|warning| one_line(model, warning)).collect();
        if found.len() > WARNINGS_LISTED {
            warnings.push(format!("`bpsl check` shows {} more.", counted(found.len() - WARNINGS_LISTED, "warning")));
        }
        Self { notes: model.notes.iter().cloned().chain(model.describe_codings(false)).collect(), warnings }
    }

    pub fn add_to(&self, summary: &mut Summary) {
        summary.notes.splice(0..0, self.notes.iter().cloned());
        summary.warnings.extend(self.warnings.iter().cloned());
    }
}

impl Model {
    /// The warnings about the model and its data that bear on what it was compiled for.
    pub fn warnings(&self) -> Vec<ModelError> {
        let ignored = "`target +=` terms are not part of the prior, and the simulation ignores them";
        match self.graph.purpose {
            Purpose::Simulate => self.graph.adds_to_target.then(|| ModelError::general(ignored)).into_iter().collect(),
            _ => self.graph.warnings.iter().cloned().chain(self.mirror_images()).collect(),
        }
    }

    /// The names in a symmetry, in a list.
    pub fn names_in(&self, symmetry: &Symmetry) -> String {
        let names: Vec<_> =
            symmetry.blocks.iter().map(|&block| format!("`{}`", self.graph.blocks[block].name)).collect();
        match names.split_last() {
            Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
            _ => names.concat(),
        }
    }

    /// A warning for each set of names that a symmetry changes.
    fn mirror_images(&self) -> Vec<ModelError> {
        let mut symmetries: Vec<_> = self.symmetries.iter().flat_map(|group| &group.symmetries).collect();
        symmetries.dedup_by_key(|symmetry| (symmetry.blocks.clone(), symmetry.is_change_of_sign()));
        let warning = |symmetry: &Symmetry| {
            let first = &self.graph.blocks[symmetry.blocks[0]];
            let names = self.names_in(symmetry);
            let (message, cure) = match symmetry.is_change_of_sign() {
                true => (
                    format!("nothing fixes the sign of {names}, so both signs are as likely"),
                    "truncate one value with `T[0, ]`",
                ),
                false => (
                    format!("nothing tells the components of {names} apart, so they swap labels"),
                    "declare one vector `ordered`",
                ),
            };
            let help = format!("each one's mean blends them; read `{}{ALIGNED}` in the summary, or {cure}", first.name);
            ModelError::new(message, first.span).help(help)
        };
        symmetries.into_iter().map(warning).collect()
    }
}

fn one_line(model: &Model, warning: &ModelError) -> String {
    let place = warning.labels.first().map_or(String::new(), |(span, _)| {
        format!("Line {} of the model: ", model.text[..span.range().start].matches('\n').count() + 1)
    });
    let help = warning.help.as_ref().map_or(String::new(), |help| format!(" ({help})"));
    format!("{place}{}{help}.", warning.message)
}
