//! A model's names and what each is made from, in Graphviz's language.

use std::collections::{BTreeMap, BTreeSet};

use run::Model;
use syntax::tree::{Expression, ExpressionKind, Statement, StatementKind};

#[derive(Default)]
struct Drawing<'a> {
    /// Each name's attributes.
    nodes: BTreeMap<&'a str, &'static str>,
    edges: BTreeSet<(&'a str, &'a str)>,
}

pub fn render(model: &Model) -> String {
    let mut drawing = Drawing::default();
    drawing.add(&model.statements, model);
    let nodes = drawing.nodes.iter().map(|(name, attributes)| format!("  \"{name}\" [{attributes}];\n"));
    let edges = drawing
        .edges
        .iter()
        .filter(|(from, _)| drawing.nodes.contains_key(from))
        .map(|(from, to)| format!("  \"{from}\" -> \"{to}\";\n"));
    format!("digraph \"{}\" {{\n{}}}", model.name(), nodes.chain(edges).collect::<String>())
}

fn names(expression: &Expression) -> Vec<&str> {
    match &expression.kind {
        ExpressionKind::Name(name) => vec![name],
        _ => expression.children().into_iter().flat_map(names).collect(),
    }
}

impl<'a> Drawing<'a> {
    fn add(&mut self, statements: &'a [Statement], model: &Model) {
        for statement in statements {
            match &statement.kind {
                StatementKind::Data(names) => {
                    self.nodes.extend(names.iter().map(|name| (&name.name.text[..], "shape=box")))
                }
                StatementKind::If(branches) => branches.iter().for_each(|branch| self.add(&branch.body, model)),
                StatementKind::Function(function) => {
                    self.define(&function.name.text, "shape=plaintext", function.expressions())
                }
                StatementKind::For { body, .. } => self.add(body, model),
                StatementKind::Target(term) => self.define("target", "shape=box, style=filled", [term]),
                StatementKind::Define { left, right, .. } => {
                    self.define(names(left)[0], "shape=ellipse, style=dashed", [right])
                }
                StatementKind::Draw(draw) => {
                    let name = names(&draw.left).first().copied().unwrap_or("constant");
                    let latent =
                        !model.digests.contains_key(name) && model.graph.blocks.iter().any(|block| block.name == name);
                    self.define(
                        name,
                        if latent { "shape=ellipse" } else { "shape=ellipse, style=filled" },
                        draw.inputs(),
                    );
                }
            }
        }
    }

    fn define(&mut self, name: &'a str, attributes: &'static str, inputs: impl IntoIterator<Item = &'a Expression>) {
        self.nodes.insert(name, attributes);
        self.edges.extend(inputs.into_iter().flat_map(names).map(|input| (input, name)));
    }
}
