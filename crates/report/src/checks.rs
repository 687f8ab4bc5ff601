//! How well the model predicts its own data: the elpd, Pareto k, and each outcome's replications and calibration.

use diagnostics::digits::{counted, to_error};
use review::checks::{Checked, Checks, Scale};
use review::{Loo, Review};

use crate::html::{escape, shortened, statistic};
use crate::overview::remark;
use crate::plot::{Frame, Plot, Span, thinned};
use crate::replications;

pub const FRAME: Frame = Frame { width: 480.0, height: 210.0, left: 46.0, bottom: 22.0 };
const UNIT: Span = Span { low: 0.0, high: 1.0 };
/// Points with a low Pareto k are thinned to this many.
const MOST_DOTS: usize = 1200;
/// A higher Pareto k is drawn at this height.
const HIGHEST_K: f64 = 2.0;
const RANK_STEPS: usize = 100;
/// The Kolmogorov distribution exceeds this one time in twenty.
const KOLMOGOROV_95: f64 = 1.36;
const NORMAL_90: f64 = 1.645;
const MOST_BINS: usize = 10;

pub fn section(review: &Result<Review, String>) -> String {
    let checks =
        review.as_ref().map_err(String::clone).and_then(|own| own.checks().map_err(|error| error.message().to_owned()));
    let Checks { loo, all_points, outcomes } = match checks {
        Ok(checks) => checks,
        Err(reason) => return remark("note", &format!("The fit is not checked against its data, as {reason}.")),
    };
    let mut text = scores(&loo, all_points);
    text.extend(loo.warnings.iter().map(|warning| remark("warning", warning)));
    text += r#"<div class="arrays">"#;
    for outcome in &outcomes {
        let (plot, legend) = replications::plot(outcome);
        text += &figure(&outcome.name, legend, plot);
        text += &match outcome.scale {
            Scale::Binary => figure(
                &outcome.name,
                "calibration: how often it was 1, by the chance predicted without it. Bars should cross the diagonal.",
                reliability(outcome),
            ),
            _ => figure(
                &outcome.name,
                "calibration: the CDF of each point's rank in its prediction without it, less the uniform CDF. It should stay between the dashes.",
                rank_excess(&outcome.ranks),
            ),
        };
    }
    text + &figure(
        "Pareto k",
        "of each point in turn. Above the dashes, leaving it out changes the fit too much to tell.",
        pareto(&loo),
    ) + "</div>"
}

fn figure(name: &str, legend: &str, plot: Plot) -> String {
    let name = escape(&shortened(name, 40));
    format!(
        "<figure><figcaption><b>{name}</b> <small>{}</small></figcaption>{}</figure>\n",
        escape(legend),
        plot.finish(legend)
    )
}

fn scores(loo: &Loo, all_points: usize) -> String {
    let scale = all_points as f64 / loo.points as f64;
    let (elpd, error) = (loo.elpd_loo * scale, loo.se * scale);
    let doubtful = loo.doubtful().len();
    let mut text = [
        statistic(
            "elpd, leaving one out",
            &format!("{} ± {}", to_error(elpd, error / 10.0), to_error(error, error / 10.0)),
            "",
        ),
        statistic("Effective parameters, p_loo", &format!("{:.1}", loo.p_loo * scale), ""),
        statistic("Points", &all_points.to_string(), ""),
        statistic(
            &format!("With Pareto k above {:.2}", loo.k_limit),
            &doubtful.to_string(),
            if doubtful > 0 { "bad" } else { "good" },
        ),
    ]
    .concat();
    text = format!("<dl>{text}</dl>");
    if loo.points < all_points {
        let sample = counted(loo.points, "point");
        text += &remark(
            "note",
            &format!("This section is estimated from {sample}, chosen at random. `bpsl loo` reads them all."),
        );
    }
    text
}

fn pareto(loo: &Loo) -> Plot {
    let points = loo.pareto_k.iter().zip(1..).map(|(k, place)| (f64::from(place), k.min(HIGHEST_K)));
    let (high, low): (Vec<_>, Vec<_>) = points.partition(|point| point.1 > loo.k_limit);
    let across = Span::of([0.0, loo.points as f64 + 1.0]);
    let heights = Span::of(high.iter().chain(&low).map(|point| point.1).chain([0.0, 1.0])).padded();
    let mut plot = Plot::new(FRAME, across, heights);
    plot.y_axis(&heights.ticks(4, false));
    plot.line("level", [across.low, across.high].map(|end| (end, loo.k_limit)));
    let size = if loo.points > RANK_STEPS { "speck" } else { "dot" };
    plot.dots(&format!("{size} c0"), thinned(&low, MOST_DOTS).map(|entry| *entry.1));
    plot.dots("dot c5", thinned(&high, MOST_DOTS).map(|entry| *entry.1));
    plot.x_axis(&across.ticks(6, true));
    plot
}

fn rank_excess(ranks: &[f64]) -> Plot {
    let count = ranks.len() as f64;
    let excess =
        |level: f64| (level, ranks.iter().filter(|&&rank| rank < level || level == 1.0).count() as f64 / count - level);
    let curve: Vec<_> = (0..=RANK_STEPS).map(|step| excess(step as f64 / RANK_STEPS as f64)).collect();
    let limit = KOLMOGOROV_95 / count.sqrt();
    let heights = Span::of(curve.iter().map(|point| point.1).chain([-1.2 * limit, 1.2 * limit])).padded();
    let mut plot = Plot::new(FRAME, UNIT, heights);
    plot.y_axis(&heights.ticks(4, false));
    for level in [-limit, limit] {
        plot.line("level", [(0.0, level), (1.0, level)]);
    }
    plot.line("curve c0", curve);
    plot.x_axis(&UNIT.ticks(5, false));
    plot
}

/// Points in bins of equal size, each with Wilson's 90% interval for its share of ones.
fn reliability(outcome: &Checked) -> Plot {
    let mut pairs: Vec<_> =
        outcome.expected.iter().zip(&outcome.observed).map(|(&chance, seen)| (chance, seen.0)).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let bins = (pairs.len().isqrt() / 2).clamp(1, MOST_BINS);
    let summarise = |bin: usize| {
        let own = &pairs[bin * pairs.len() / bins..(bin + 1) * pairs.len() / bins];
        let count = own.len() as f64;
        let [chance, share] =
            [own.iter().map(|pair| pair.0).sum::<f64>(), own.iter().map(|pair| pair.1).sum()].map(|sum| sum / count);
        let pull = NORMAL_90 * NORMAL_90 / count;
        let reach = (pull * (share * (1.0 - share) + pull / 4.0)).sqrt();
        (chance, share, [-reach, reach].map(|side| (share + pull / 2.0 + side) / (1.0 + pull)))
    };
    let bins: Vec<_> = (0..bins).map(summarise).collect();
    let span = Span::of(bins.iter().flat_map(|&(chance, _, [low, high])| [chance, low, high])).padded();
    let mut plot = Plot::new(FRAME, span, span);
    plot.y_axis(&span.ticks(4, false));
    plot.line("level", [span.low, span.high].map(|end| (end, end)));
    plot.uprights("band c4", bins.iter().map(|&(chance, _, [low, high])| (chance, low, high)));
    plot.dots("dot data", bins.iter().map(|bin| (bin.0, bin.1)));
    plot.x_axis(&span.ticks(5, false));
    plot
}
