//! One row of plots for each variable: its distribution, its trace and its ranks.

use std::io;

use diagnostics::{DrawStore, VariableSummary, digits};
use review::Priors;

use crate::density::Smoother;
use crate::html;
use crate::plot::{COLOURS, Frame, Plot, Span, thinned};
use crate::selection::Plotted;

/// Points of each chain's trace.
const TRACE_POINTS: usize = 400;
const RANK_BINS: usize = 20;

pub fn section(
    plotted: &[Plotted],
    variables: &[VariableSummary],
    store: &DrawStore,
    priors: Option<&Priors>,
) -> io::Result<Option<String>> {
    if plotted.is_empty() {
        return Ok(None);
    }
    let mut text = String::from(
        "<p>Chains that have mixed have the same distribution, traces that overlap with no drift, and ranks that lie \
         level with the dashed lines.",
    );
    if plotted.len() < variables.iter().filter(|variable| !variable.constant).count() {
        text += &format!(
            " These are {} of the {} variables, including those that mixed worst.",
            plotted.len(),
            variables.len()
        );
    }
    if store.draws() > TRACE_POINTS {
        text += " Traces are thinned.";
    }
    if store.chains() > COLOURS {
        text += &format!(" The first {COLOURS} chains are drawn.");
    }
    if priors.is_some() {
        text += " A parameter's prior is the dashed line, on the same scale: the lower it lies, the more the data has said.";
    }
    text += "</p>";
    text += &chain_legend(store);
    text +=
        r#"<div class="panels headings"><span>Distribution</span><span>Trace</span><span>Ranks by chain</span></div>"#;
    let mut in_order: Vec<&Plotted> = plotted.iter().collect();
    in_order.sort_by_key(|plotted| plotted.position);
    for plotted in in_order {
        let variable = plotted.variable;
        let chains = plotted.read(store)?;
        let [mean, sd, ..] = digits::estimates(variable);
        let (ess, r_hat) = (digits::ess(variable.least_ess()), digits::r_hat(variable.r_hat));
        let class = if variable.disagrees() { "bad" } else { "" };
        let facts = format!(r#"mean {mean} · sd {sd} · ESS {ess} · <span class="{class}">R-hat {r_hat}</span>"#);
        let prior = |points: &[f64]| priors?.density(&variable.column, points);
        let distribution = match variable.probabilities.is_empty() {
            true => densities(&chains, &|points| prior(points).filter(|_| !variable.column.discrete)),
            false => bars(variable, &chains, &prior),
        };
        text += &row(&html::name(&variable.column), &facts, distribution, &chains, variable.column.discrete, store);
    }
    let log_density = store.read_bounded(0)?;
    if log_density.iter().flatten().any(|&value| value.is_finite() && value != log_density[0][0]) {
        text += &row(
            "lp__",
            "the log density of each draw",
            densities(&log_density, &|_| None),
            &log_density,
            false,
            store,
        );
    }
    Ok(Some(text))
}

pub fn chain_legend(store: &DrawStore) -> String {
    html::legend((1..=store.chains().min(COLOURS)).map(|chain| format!("chain {chain}")))
}

fn row(name: &str, facts: &str, distribution: Plot, chains: &[Vec<f64>], whole: bool, store: &DrawStore) -> String {
    format!(
        "<figure><figcaption><b>{name}</b> <small>{facts}</small></figcaption>\
         <div class=\"panels\">{}{}{}</div></figure>\n",
        distribution.finish("Distribution"),
        traces(chains, whole, store).finish("Trace"),
        ranks(chains).finish("Ranks by chain"),
    )
}

/// A variable's prior density at some points, if it is known.
type Prior<'a> = &'a dyn Fn(&[f64]) -> Option<Vec<f64>>;

fn draw_prior(plot: &mut Plot, prior: Prior, points: &[f64], scale: f64) {
    let heights = prior(points).into_iter().flatten().map(|density| density * scale);
    plot.line("prior", points.iter().copied().zip(heights));
}

/// All the draws shaded, and each chain as a line.
fn densities(chains: &[Vec<f64>], prior: Prior) -> Plot {
    let smoother = Smoother::new(chains);
    let pooled = smoother.curve(&chains.concat());
    let curves: Vec<_> = chains.iter().take(COLOURS).map(|chain| smoother.curve(chain)).collect();
    let heights = Span::of(curves.iter().flatten().chain(&pooled).map(|point| point.1).chain([0.0]));
    let mut plot = Plot::new(Frame { left: 10.0, ..Frame::PANEL }, smoother.span.padded(), heights);
    let feet = [pooled[pooled.len() - 1], pooled[0]].map(|(value, _)| (value, 0.0));
    let points: Vec<_> = pooled.iter().map(|point| point.0).collect();
    plot.line("shade", pooled.into_iter().chain(feet));
    draw_prior(&mut plot, prior, &points, smoother.span.width() / points.len() as f64);
    for (chain, curve) in curves.into_iter().enumerate() {
        plot.line(&format!("curve c{chain}"), curve);
    }
    plot.x_axis(&smoother.span.ticks(5, false));
    plot
}

/// The probability of each value as a bar, and each chain's estimate as a dot.
fn bars(variable: &VariableSummary, chains: &[Vec<f64>], prior: Prior) -> Plot {
    let values = || variable.probabilities.iter().map(|entry| entry.0);
    let shown = &chains[..chains.len().min(COLOURS)];
    let estimates = shown.iter().enumerate().map(|(chain, draws)| {
        let shift = 0.5 * ((chain as f64 + 0.5) / shown.len() as f64 - 0.5);
        let share = |value| draws.iter().filter(|&&draw| draw == value).count() as f64 / draws.len() as f64;
        values().map(|value| (value + shift, share(value))).collect()
    });
    let estimates: Vec<Vec<(f64, f64)>> = estimates.collect();
    let across = Span::of(values().flat_map(|value| [value - 0.6, value + 0.6]));
    let heights = estimates.iter().flatten().chain(&variable.probabilities).map(|point| 1.05 * point.1);
    let heights = Span::of(heights.chain([0.0]));
    let mut plot = Plot::new(Frame { left: 34.0, ..Frame::PANEL }, across, heights);
    plot.y_axis(&heights.ticks(3, false));
    plot.bars("shade", 0.8, variable.probabilities.iter().map(|&(value, share)| (value, 0.0, share)));
    draw_prior(&mut plot, prior, &values().collect::<Vec<_>>(), 1.0);
    let size = if across.width() > 12.0 { "speck" } else { "dot" };
    for (chain, estimate) in estimates.into_iter().enumerate() {
        plot.dots(&format!("{size} c{chain}"), estimate);
    }
    plot.x_axis(&across.ticks(6, true));
    plot
}

fn traces(chains: &[Vec<f64>], whole: bool, store: &DrawStore) -> Plot {
    let points =
        |chain| thinned::<f64>(chain, TRACE_POINTS).map(|(draw, &value)| ((draw * store.stride()) as f64, value));
    let shown = &chains[..chains.len().min(COLOURS)];
    let values = Span::of(shown.iter().flat_map(|chain| points(chain)).map(|point| point.1)).padded();
    let draws = Span::of([0.0, store.draws() as f64]);
    let mut plot = Plot::new(Frame::PANEL, draws, values);
    plot.y_axis(&values.ticks(4, whole));
    for (colour, chain) in shown.iter().enumerate() {
        if whole && values.width() < 12.0 {
            // Lines between a few levels would fill the panel, so each chain gets its own row of dots at each level.
            let shift = 0.07 * values.width() * ((colour as f64 + 0.5) / shown.len() as f64 - 0.5);
            plot.dots(&format!("speck c{colour}"), points(chain).map(|(draw, value)| (draw, value - 2.0 * shift)));
        } else {
            plot.line(&format!("trace c{colour}"), points(chain));
        }
    }
    plot.x_axis(&draws.ticks(4, true));
    plot
}

/// A histogram for each chain of its draws' ranks among all draws, one above another.
fn ranks(chains: &[Vec<f64>]) -> Plot {
    let histograms = rank_histograms(chains);
    let shown = &histograms[..histograms.len().min(COLOURS)];
    let tallest = 1.1 * shown.iter().flatten().copied().fold(1.5, f64::max);
    let bins = Span::slots(RANK_BINS);
    let rows = Span::of([0.0, shown.len() as f64]);
    let mut plot = Plot::new(Frame { left: 18.0, ..Frame::PANEL }, bins, rows);
    for (chain, histogram) in shown.iter().enumerate() {
        let base = (shown.len() - 1 - chain) as f64;
        let bars = histogram.iter().enumerate().map(|(bin, height)| (bin as f64, base, base + height / tallest));
        plot.bars(&format!("soft c{chain}"), 0.9, bars);
        plot.line("level", [bins.low, bins.high].map(|end| (end, base + 1.0 / tallest)));
    }
    plot.x_axis(&[(0.0, "low".into()), (RANK_BINS as f64 - 1.0, "high".into())]);
    plot
}

/// Heights are 1 if chains agree. Tied draws are spread evenly over the ranks that they share.
fn rank_histograms(chains: &[Vec<f64>]) -> Vec<[f64; RANK_BINS]> {
    let tagged =
        chains.iter().enumerate().flat_map(|(chain, draws)| draws.iter().map(move |&value| (value + 0.0, chain)));
    let mut sorted: Vec<(f64, usize)> = tagged.collect();
    sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut histograms = vec![[0.0; RANK_BINS]; chains.len()];
    let mut start = 0.0;
    for tie in sorted.chunk_by(|a, b| a.0 == b.0) {
        let end = start + (tie.len() * RANK_BINS) as f64 / sorted.len() as f64;
        let weight = chains.len() as f64 / tie.len() as f64;
        for &(_, chain) in tie {
            let bins = histograms[chain].iter_mut().enumerate().take(end.ceil() as usize).skip(start as usize);
            bins.for_each(|(bin, height)| *height += weight * (end.min(bin as f64 + 1.0) - start.max(bin as f64)));
        }
        start = end;
    }
    histograms
}

#[cfg(test)]
mod tests {
    use diagnostics::synthetic::chains;

    use super::*;

    #[test]
    fn ranks_are_level_when_chains_agree_even_with_ties() {
        let agreeing = rank_histograms(&chains(2, 99, |chain, draw| ((chain + draw) % 3) as f64));
        assert!(agreeing.iter().flatten().all(|height| (height - 1.0).abs() < 1e-9), "{agreeing:?}");
        let apart = rank_histograms(&chains(2, 100, |chain, _| chain as f64));
        assert!((apart[0][0] - 2.0).abs() < 1e-9 && apart[1][0] == 0.0, "{apart:?}");
    }
}
