//! Each array at a glance: its elements' intervals side by side, or their probabilities if it is discrete.

use diagnostics::{VariableSummary, arrays, digits};

use crate::html::{self, escape, shortened};
use crate::plot::{COLOURS, Frame, Plot, Span, thinned};

const MOST_ARRAYS: usize = 12;
const FEWEST_ELEMENTS: usize = 3;
const MOST_ELEMENTS: usize = 480;
/// Arrays this short go two to a row.
const HALF_WIDTH_ELEMENTS: usize = 24;
/// More names than this do not fit under the axis.
const MOST_NAMES: usize = 100;
const LONGEST_NAME: usize = 18;
const PAGE_WIDTH: f64 = 984.0;

pub fn section(variables: &[VariableSummary]) -> Option<String> {
    let worth_plotting = |array: &&[VariableSummary]| {
        array.len() >= FEWEST_ELEMENTS && array.iter().any(|element| !element.constant && element.q50.is_finite())
    };
    let chosen: Vec<_> = arrays(variables).filter(worth_plotting).take(MOST_ARRAYS).collect();
    let figures = chosen.iter().map(|array| figure(array, array.len() <= HALF_WIDTH_ELEMENTS && chosen.len() > 1));
    (!chosen.is_empty()).then(|| format!(r#"<div class="arrays">{}</div>"#, figures.collect::<String>()))
}

fn figure(array: &[VariableSummary], half_width: bool) -> String {
    let mut elements: Vec<&VariableSummary> = thinned(array, MOST_ELEMENTS).map(|(_, element)| element).collect();
    let categories = categories(&elements);
    let mut about =
        String::from(if categories.is_some() { "probability of each value" } else { "medians and 90% intervals" });
    // The order of labels means nothing, unlike that of a time or a position.
    if elements.iter().all(|element| element.column.label.is_some() && element.column.index.len() == 1) {
        let key = |element: &VariableSummary| if categories.is_some() { element.mean } else { element.q50 };
        elements.sort_by(|a, b| key(a).total_cmp(&key(b)));
        about += ", in rising order";
    }
    if elements.len() < array.len() {
        about += &format!("; {} of {} elements, evenly spaced", elements.len(), array.len());
    }
    if categories.is_none() && elements.iter().any(|element| element.disagrees()) {
        about += r#"; <span class="bad">red where the chains disagree</span>"#;
    }

    let names: Vec<String> = elements.iter().map(|element| element_name(element)).collect();
    let longest = names.iter().map(|name| name.chars().count()).max().unwrap_or(0);
    let (class, width) = if half_width { ("half", (PAGE_WIDTH - 24.0) / 2.0) } else { ("whole", PAGE_WIDTH) };
    let slanted = elements.len() <= MOST_NAMES && elements.iter().any(|element| element.column.label.is_some());
    let bottom = if slanted { 20.0 + 5.0 * longest as f64 } else { 20.0 };
    let frame = Frame { width, height: 180.0 + bottom, bottom, ..Frame::PANEL };
    let (mut plot, legend) = match categories {
        Some(values) => {
            (stacks(frame, &elements, &values), html::legend(values.iter().map(|&value| digits::exact(value))))
        }
        None => (intervals(frame, &elements), String::new()),
    };
    if slanted {
        plot.x_names(names.into_iter());
    } else {
        let fitting = (width / (20.0 + 7.0 * longest as f64)) as usize;
        plot.x_axis(&thinned(&names, fitting).map(|(slot, name)| (slot as f64, name.clone())).collect::<Vec<_>>());
    }
    let name = &array[0].column.name;
    let title = escape(name);
    let plot = plot.finish(&format!("The elements of {name}"));
    format!(
        "<figure class=\"{class}\"><figcaption><b>{title}</b> <small>{about}</small></figcaption>\
         {plot}{legend}</figure>\n"
    )
}

fn element_name(element: &VariableSummary) -> String {
    let index = || element.column.title()[element.column.name.len()..].replace(['[', ']'], "");
    shortened(&element.column.label.clone().unwrap_or_else(index), LONGEST_NAME)
}

/// The values that a discrete array takes, if there are few enough to have a colour each.
fn categories(elements: &[&VariableSummary]) -> Option<Vec<f64>> {
    let mut values: Vec<f64> =
        elements.iter().flat_map(|element| &element.probabilities).map(|entry| entry.0).collect();
    values.sort_by(f64::total_cmp);
    values.dedup();
    (values.len() <= COLOURS && elements.iter().all(|element| !element.probabilities.is_empty())).then_some(values)
}

fn intervals(frame: Frame, elements: &[&VariableSummary]) -> Plot {
    let values = Span::of(elements.iter().flat_map(|element| [element.q5, element.q50, element.q95])).padded();
    let mut plot = Plot::new(frame, Span::slots(elements.len()), values);
    plot.y_axis(&values.ticks(5, false));
    let size = if elements.len() > MOST_NAMES { "speck" } else { "dot" };
    for (disagrees, colour) in [(false, "c0"), (true, "bad")] {
        let placed = (0..).map(f64::from).zip(elements);
        let placed = placed.filter(|(_, element)| element.disagrees() == disagrees && !element.q50.is_nan());
        plot.uprights(
            &format!("curve soft {colour}"),
            placed.clone().map(|(slot, element)| (slot, element.q5, element.q95)),
        );
        plot.dots(&format!("{size} {colour}"), placed.map(|(slot, element)| (slot, element.q50)));
    }
    plot
}

fn stacks(frame: Frame, elements: &[&VariableSummary], values: &[f64]) -> Plot {
    let shares = Span::of([0.0, 1.0]);
    let mut plot = Plot::new(frame, Span::slots(elements.len()), shares);
    plot.y_axis(&shares.ticks(2, false));
    for (colour, &value) in values.iter().enumerate() {
        let bars = (0..).map(f64::from).zip(elements).filter_map(|(slot, element)| {
            let place = element.probabilities.iter().position(|entry| entry.0 == value)?;
            let below: f64 = element.probabilities[..place].iter().map(|entry| entry.1).sum();
            Some((slot, below, below + element.probabilities[place].1))
        });
        plot.bars(&format!("soft c{colour}"), if elements.len() > MOST_NAMES { 1.0 } else { 0.85 }, bars);
    }
    plot
}
