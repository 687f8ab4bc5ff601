//! Signs in the draws of a trouble that the compiler can only suspect: a funnel.

use std::io;

use crate::{DrawStore, VariableSummary};

/// Fewer draws than this cannot show it.
const FEWEST_DRAWS: usize = 100;
/// A scale with fewer effective draws than this for each draw is slow enough to be worth curing.
const SLOW_MIXING: f64 = 0.05;
/// How many times wider a funnel's mouth is than its neck.
const FUNNEL_RATIO: f64 = 4.0;

/// Whether `scale` mixes slowly, and `array` is far tighter at one end of its range than at the other.
pub fn is_funnel(
    store: &DrawStore,
    variables: &[VariableSummary],
    scale: &str,
    array: &str,
    ess_goal: f64,
) -> io::Result<bool> {
    let named =
        |variable: &VariableSummary| scale.starts_with(&variable.column.name) && variable.column.title() == scale;
    let Some(position) = variables.iter().position(named) else { return Ok(false) };
    let total = store.draws() * store.chains() / store.stride();
    let scale = &variables[position];
    let slow = !scale.meets(ess_goal) || scale.least_ess().is_some_and(|ess| ess < SLOW_MIXING * total as f64);
    if !slow || total < FEWEST_DRAWS {
        return Ok(false);
    }
    // The difference of two elements is free of their common mean, which does not shrink with the scale.
    let spreads = match elements(variables, array).take(2).collect::<Vec<_>>()[..] {
        [first, second] => differences(store, first, second)?,
        [only] => pooled(store, only)?,
        // The array was not recorded, so the range of the scale has to speak for it.
        _ => return Ok(scale.q5 > 0.0 && scale.q95 > 2.0 * FUNNEL_RATIO * scale.q5),
    };
    let mut draws: Vec<(f64, f64)> = pooled(store, position)?.into_iter().zip(spreads).collect();
    draws.sort_by(|a, b| a.0.total_cmp(&b.0));
    let tenth = draws.len() / 10;
    let [low, high] = [&draws[..tenth], &draws[draws.len() - tenth..]].map(|end| {
        let mut values: Vec<f64> = end.iter().map(|draw| draw.1).collect();
        values.sort_by(f64::total_cmp);
        values[3 * tenth / 4] - values[tenth / 4]
    });
    // A precision narrows the array as it grows.
    Ok(low.max(high) > FUNNEL_RATIO * low.min(high))
}

fn elements(variables: &[VariableSummary], name: &str) -> impl Iterator<Item = usize> {
    (0..variables.len())
        .filter(move |&position| variables[position].column.name == name && !variables[position].constant)
}

fn pooled(store: &DrawStore, variable: usize) -> io::Result<Vec<f64>> {
    Ok(store.read_bounded(variable + 1)?.concat())
}

fn differences(store: &DrawStore, first: usize, second: usize) -> io::Result<Vec<f64>> {
    Ok(pooled(store, first)?.into_iter().zip(pooled(store, second)?).map(|(a, b)| a - b).collect())
}
