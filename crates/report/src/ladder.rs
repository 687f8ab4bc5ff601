//! The tempering ladder, its swap rates and its round trips.

use diagnostics::Tempering;

use crate::html::statistic;
use crate::plot::{Frame, Plot, Span};

const FRAME: Frame = Frame { height: 180.0, ..Frame::PANEL };

pub fn section(tempering: &Tempering) -> String {
    let trips: Vec<f64> = tempering.round_trips.iter().map(|&trips| trips as f64).collect();
    let facts = [
        ("Rungs", tempering.betas.len().to_string()),
        ("Path", tempering.path.clone()),
        ("Barrier", format!("{:.2}", tempering.barrier)),
        ("Round trips", tempering.round_trips.iter().sum::<u64>().to_string()),
    ];
    let partitions = tempering.partitions.each_ref().map(|blocks| {
        let block = |&(first, last): &(usize, usize)| {
            if first == last { first.to_string() } else { format!("{first}–{last}") }
        };
        blocks.iter().map(block).collect::<Vec<_>>().join(", ")
    });
    format!(
        "<dl>{}</dl><p>Rung 1 is the posterior. A good ladder swaps about equally often between all neighbours, and \
         every chain makes many round trips to the hottest rung and back.</p><div class=\"panels headings\">\
         <span>Inverse temperature by rung</span><span>Swap rate between rungs</span>\
         <span>Round trips by chain</span></div>\
         <div class=\"panels\">{}{}{}</div><p>Rungs exchange within blocks, by turns {} and then {}.</p>",
        facts.map(|(name, value)| statistic(name, &value, "")).concat(),
        rungs(&tempering.betas).finish("Inverse temperature by rung"),
        bars(&tempering.swap_rates, 1.5, false).finish("Swap rate between rungs"),
        bars(&trips, 1.0, true).finish("Round trips by chain"),
        partitions[0],
        partitions[1],
    )
}

fn rungs(betas: &[f64]) -> Plot {
    // Ladders crowd towards 0, so they are drawn by logarithm, with 0 itself a step below the least of the rest.
    let least = betas.iter().copied().filter(|&beta| beta > 0.0).fold(0.1, f64::min);
    let decades = -libm::log10(least).floor() as i32;
    let step = (decades + 3) / 4;
    let floor = -f64::from(decades + step);
    let mut ticks: Vec<(f64, String)> = (0..=decades)
        .step_by(step as usize)
        .map(|decade| {
            (
                -f64::from(decade),
                if decade < 4 { libm::exp10(-f64::from(decade)).to_string() } else { format!("1e-{decade}") },
            )
        })
        .collect();
    ticks.extend(betas.contains(&0.0).then(|| (floor, "0".into())));
    let points = (1..).map(f64::from).zip(betas.iter().map(|&beta| libm::log10(beta).max(floor)));
    let across = Span::of([0.5, betas.len() as f64 + 0.5]);
    let heights = Span::of(ticks.iter().map(|tick| tick.0).chain(points.clone().map(|point| point.1))).padded();
    let mut plot = Plot::new(FRAME, across, heights);
    plot.y_axis(&ticks);
    plot.x_axis(&across.ticks(6, true));
    plot.line("curve soft c0", points.clone().filter(|point| point.1 > floor));
    plot.dots("dot c0", points);
    plot
}

/// Bars one apart from `first`, of counts or else of rates.
fn bars(heights: &[f64], first: f64, counts: bool) -> Plot {
    let across = Span::of([0.5, heights.len() as f64 + 2.0 * first - 1.5]);
    let upward = Span::of(heights.iter().copied().chain([0.0, 1.0]));
    let mut plot = Plot::new(FRAME, across, upward);
    plot.y_axis(&upward.ticks(4, counts));
    plot.bars("soft c0", 0.75, (0..).map(f64::from).zip(heights).map(|(slot, &height)| (first + slot, 0.0, height)));
    plot.x_axis(&across.ticks(6, true));
    plot
}
