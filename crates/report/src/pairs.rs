//! Scatter plots of the leading variables against each other.

use std::io;

use diagnostics::DrawStore;

use crate::density::Smoother;
use crate::plot::{COLOURS, Frame, Plot, Span, thinned};
use crate::selection::Plotted;
use crate::{html, marginals};

const MOST_PAIRED: usize = 5;
/// Points in each plot, over all chains.
const POINTS: usize = 1200;
/// The chains take this many turns at being drawn, so that the last does not hide the rest.
const LAYERS: usize = 6;
const PAGE_WIDTH: f64 = 960.0;
const WIDEST_PLOT: f64 = 400.0;

/// The draws of one variable that are plotted.
struct Axis<'a> {
    plotted: &'a Plotted<'a>,
    span: Span,
    chains: Vec<Vec<f64>>,
}

pub fn section(plotted: &[Plotted], store: &DrawStore) -> io::Result<Option<String>> {
    let mut chosen: Vec<&Plotted> = plotted.iter().collect();
    // Discrete variables show less in a scatter plot, so they only fill places left over.
    chosen.sort_by_key(|plotted| plotted.variable.column.discrete);
    chosen.truncate(MOST_PAIRED);
    chosen.sort_by_key(|plotted| plotted.position);
    if chosen.len() < 2 {
        return Ok(None);
    }
    let axes = chosen.into_iter().map(|plotted| axis(plotted, store)).collect::<io::Result<Vec<_>>>()?;
    let across = axes.len() - 1;
    let width = (PAGE_WIDTH / across as f64).min(WIDEST_PLOT).floor();
    let mut grid = String::new();
    for (row, y) in axes.iter().enumerate().skip(1) {
        grid += &format!(r#"<b class="side">{}</b>"#, html::name(&y.plotted.variable.column));
        grid.extend(axes[..row].iter().map(|x| scatter(x, y, width)));
    }
    grid += r#"<b class="side"></b>"#;
    grid.extend(axes[..across].iter().map(|x| format!("<b>{}</b>", html::name(&x.plotted.variable.column))));
    Ok(Some(format!(
        "<p>Draws of the leading variables against each other. Look for ridges, funnels and separate modes. Whole \
         values are jittered.</p>{}<div class=\"pairs\" style=\"grid-template-columns:auto repeat({across},minmax(0,\
         {width}px))\">{grid}</div>",
        marginals::chain_legend(store)
    )))
}

fn axis<'a>(plotted: &'a Plotted, store: &DrawStore) -> io::Result<Axis<'a>> {
    let all = plotted.read(store)?;
    let spread = if plotted.variable.column.discrete { 0.6 } else { 0.0 };
    let shown = all.len().min(COLOURS);
    let jittered = |chain: usize| {
        let point = |(draw, value): (usize, &f64)| {
            let hash =
                xxhash_rust::xxh3::xxh3_64_with_seed(&draw.to_le_bytes(), (plotted.position * COLOURS + chain) as u64);
            value + spread * (hash as f64 / u64::MAX as f64 - 0.5)
        };
        thinned(&all[chain], POINTS / shown).map(point).collect()
    };
    let chains: Vec<Vec<f64>> = (0..shown).map(jittered).collect();
    Ok(Axis { plotted, span: Smoother::new(&chains).span.padded(), chains })
}

fn scatter(x: &Axis, y: &Axis, width: f64) -> String {
    let (x_column, y_column) = (&x.plotted.variable.column, &y.plotted.variable.column);
    let mut plot = Plot::new(Frame { width, height: (0.8 * width).floor(), ..Frame::PANEL }, x.span, y.span);
    plot.y_axis(&y.span.ticks(4, y_column.discrete));
    plot.x_axis(&x.span.ticks(4, x_column.discrete));
    for layer in 0..LAYERS {
        for (chain, (xs, ys)) in x.chains.iter().zip(&y.chains).enumerate() {
            let points = xs.iter().copied().zip(ys.iter().copied()).skip(layer).step_by(LAYERS);
            plot.dots(
                &format!("speck c{chain}"),
                points.filter(|point| x.span.holds(point.0) && y.span.holds(point.1)),
            );
        }
    }
    plot.finish(&format!("{} against {}", y_column.title(), x_column.title()))
}
