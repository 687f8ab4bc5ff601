//! `bpsl check`: what the compiler made of a model.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;

use diagnostics::digits::counted;
use graph::distributions::Form;
use graph::{LatentBlock, Observations, Purpose};
use interface::Factory;
use potential::taylor::Refusal;
use run::{
    DEFAULT_CHAINS, Error, Init, Likelihood, Model, Options, Posterior, Subject, least_output, point,
    second_opinion_at_start,
};
use syntax::Span;
use text::{describe_size, printable};

use super::arguments::Check;
use super::console::Console;
use super::{dot, structure};

/// A longer name does not widen its column.
const WIDEST_NAME: usize = 40;

pub fn run(arguments: Check, console: Console) -> Result<(), Error> {
    let mut inputs = arguments.data.inputs(arguments.solver.ode_tolerance);
    let purpose = if arguments.at.is_some() { Purpose::Evaluate } else { Purpose::Sample };
    let model = Model::read(&arguments.model, &mut inputs, purpose)?;
    model.notes.iter().for_each(|note| console.note(note));
    if let Some(path) = &arguments.at {
        let (values, warnings) = Init::read(path, &model.graph, &inputs.reading)?;
        warnings.iter().for_each(|warning| console.warn(warning));
        return console.print(&describe_point(&point::evaluate(model, &values)?, arguments.json));
    }
    let options = Options::default();
    let posterior = Posterior::new(&model, &options)?;
    if arguments.dot {
        console.print(&dot::render(&model))?;
    } else {
        let sections = [
            ("Variables", variables(&model)),
            ("Observations", observations(&model)),
            ("Text columns", model.describe_codings(true)),
            ("Symmetries", structure::symmetries(&model)),
            ("Flight", flight(&posterior)),
            ("Structured moves that warm-up may choose", structure::describe(&posterior)),
        ];
        console.print(&format!("{}\n{}", headline(&posterior, &options), under_headings(&sections)))?;
    }
    model.warnings().into_iter().for_each(|warning| console.caution(&model.error(warning)));
    if let Err(disagreement) = second_opinion_at_start(&posterior, None, &AtomicBool::new(false)) {
        console.caution(&disagreement);
    }
    if !arguments.dot && (arguments.verbose || arguments.likelihood.is_some()) {
        let details = [
            ("Plates, and how each is bounded", plates(&posterior, arguments.likelihood.unwrap_or_default())?),
            ("Discrete updates", updates(&posterior)),
        ];
        console.print(&under_headings(&details))?;
    }
    Ok(())
}

fn under_headings(sections: &[(&str, Vec<String>)]) -> String {
    let filled = sections.iter().filter(|(_, lines)| !lines.is_empty());
    filled.map(|(heading, lines)| format!("\n{heading}\n  {}\n", lines.join("\n  "))).collect()
}

fn headline(posterior: &Posterior, options: &Options) -> String {
    let (continuous, discrete) = posterior.size();
    let observed = posterior.model.graph.observations.values().map(|observations| observations.count).sum();
    format!(
        "{}: {continuous} continuous and {discrete} discrete unknowns, and {}\nA default run writes about {} or more.",
        posterior.model.name(),
        counted(observed, "observation"),
        describe_size(least_output(posterior.columns(), options.goal, DEFAULT_CHAINS))
    )
}

fn flight(posterior: &Posterior) -> Vec<String> {
    let potential = posterior.target.potential();
    let thinned = "thinned under Taylor bounds, unless warm-up counts less work in steps with a Metropolis correction";
    let kind = posterior
        .lack_of_bounds()
        .map_or(thinned.to_owned(), |reason| format!("in steps with a Metropolis correction, as {reason}"));
    let gain = potential.cost() / potential.visit_cost();
    let loops =
        (gain > 1.0).then(|| format!("such steps run its recurrences as loops, for {:.0}% of the work", 100.0 / gain));
    let steps = posterior.target.steps();
    let jumps = (steps > 0).then(|| format!("the density jumps at {}", counted(steps, "comparison")));
    [Some(kind), loops, jumps].into_iter().flatten().filter(|_| potential.dimension() > 0).collect()
}

fn observations(model: &Model) -> Vec<String> {
    let all = model.graph.observations.values();
    let name = |observations: &Observations| printable(&observations.left.quote(&model.text)).into_owned();
    let width = all.clone().map(|observations| name(observations).chars().count()).max().unwrap_or(0).min(WIDEST_NAME);
    all.map(|own| format!("{:width$}  {:>6}  {}", name(own), own.count, own.family)).collect()
}

fn describe_point(point: &point::Evaluation, json: bool) -> String {
    if json {
        let gradient: serde_json::Map<_, _> =
            point.gradient.iter().map(|(name, slope)| (name.clone(), (*slope).into())).collect();
        return serde_json::json!({ "log_density": point.log_density, "gradient": gradient }).to_string();
    }
    let slopes = point.gradient.iter().map(|(name, slope)| format!("\n  {name} {slope:?}"));
    format!("log density {:?}\ngradient{}", point.log_density, slopes.collect::<String>())
}

fn variables(model: &Model) -> Vec<String> {
    let kind = |block: &LatentBlock| {
        let bounds = block.law.bounds();
        let support = match (&block.law.family.form, bounds.lower.is_some(), bounds.upper.is_some()) {
            _ if block.is_discrete() => "discrete",
            (Form::Dirichlet, ..) => "simplex",
            (Form::Matrix(_), ..) => "matrix",
            _ if block.ordered > 1 => "ordered",
            (_, false, false) => "real",
            (_, true, false) => "bounded below",
            (_, false, true) => "bounded above",
            (_, true, true) => "bounded",
        };
        format!("{}, {support}{}", block.law.family.name, if block.sampled { "" } else { ", simulated forward" })
    };
    let mut kinds: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    for block in &model.graph.blocks {
        let known = kinds.entry(&block.name).or_default();
        known.extend(Some(kind(block)).filter(|kind| !known.contains(kind)));
    }
    let width =
        model.graph.records.iter().map(|record| record.name.chars().count()).max().unwrap_or(0).min(WIDEST_NAME);
    let line = |record: &graph::Record| {
        let kind = kinds.get(&record.name[..]).map_or("derived".to_owned(), |kinds| kinds.join("; "));
        format!("{:width$}  {:>6}  {kind}", record.name, record.value.len())
    };
    model.graph.records.iter().map(line).collect()
}

fn plates(posterior: &Posterior, likelihood: Likelihood) -> Result<Vec<String>, Error> {
    let place = |span: Span| posterior.model.describe_statement(span);
    let mut statements: BTreeMap<usize, (Span, BTreeMap<&str, usize>)> = BTreeMap::new();
    for plate in posterior.target.plates() {
        let rows = statements
            .entry(plate.span.range().start)
            .or_insert((plate.span, BTreeMap::new()))
            .1
            .entry(plate.method)
            .or_default();
        *rows = plate.rows.max(*rows);
    }
    let mut lines = Vec::new();
    for (span, methods) in statements.into_values() {
        lines.push(place(span));
        lines.extend(methods.iter().map(|(method, rows)| format!("    {}: {method}", counted(*rows, "row"))));
    }
    let forced = likelihood == Likelihood::Taylor;
    let never = AtomicBool::new(false);
    match (likelihood != Likelihood::Full).then(|| posterior.expansion(forced, &never)) {
        Some(Ok(expansion)) => lines.extend(expansion.plates().into_iter().map(|(span, rows)| {
            format!("likelihood: taylor, an expansion with thinned remainders, for the {rows} rows of {}", place(span))
        })),
        Some(Err(_)) if forced => drop(posterior.subsampling(true, &never)?),
        Some(Err(Refusal::Slower)) => {
            lines.push("likelihood: full, which is predicted to cost less than subsampling".to_owned())
        }
        _ => lines.push("likelihood: full".to_owned()),
    }
    Ok(lines)
}

fn updates(posterior: &Posterior) -> Vec<String> {
    let mut methods: BTreeMap<&str, (usize, usize)> = BTreeMap::new();
    for (sites, method) in posterior.target.site_classes() {
        let (all, groups) = methods.entry(method).or_default();
        (*all, *groups) = (*all + sites, *groups + 1);
    }
    methods
        .iter()
        .map(|(method, (sites, groups))| {
            format!("{} in {}: {method}", counted(*sites, "site"), counted(*groups, "independent group"))
        })
        .collect()
}
