//! Signs in the draws of two troubles that the compiler can only suspect: swapping labels, and funnels.

use std::io;

use crate::mixing::{mean, variance};
use crate::{DrawStore, VariableSummary};

/// Elements of an array that are compared with each other.
const COMPARED_ELEMENTS: usize = 8;
/// Fewer draws than this show neither trouble.
const FEWEST_DRAWS: usize = 100;
/// A scale with fewer effective draws than this for each draw is slow enough to be worth curing.
const SLOW_MIXING: f64 = 0.05;
/// How many times wider a funnel's mouth is than its neck.
const FUNNEL_RATIO: f64 = 4.0;

/// How the order of two components behaves over the draws.
#[derive(PartialEq)]
enum Pair {
    Steady,
    /// The order changes, but the two are too close for that to show a swap.
    Overlapping,
    /// Two distinct values trade places.
    Trading,
}

/// Those of the `suspects` whose components are seen to trade places.
pub fn swapping<'a>(
    store: &DrawStore,
    variables: &[VariableSummary],
    suspects: &'a [String],
) -> io::Result<Vec<&'a str>> {
    if store.draws() * store.chains() < FEWEST_DRAWS {
        return Ok(Vec::new());
    }
    let mut trading = Vec::new();
    let mut overlapping = Vec::new();
    let mut any_steady = false;
    for name in suspects {
        let elements: Vec<usize> = elements(variables, name).take(COMPARED_ELEMENTS).collect();
        let mut pairs = Vec::new();
        for (place, &first) in elements.iter().enumerate() {
            for &second in &elements[..place] {
                let indices = variables[first].column.index.iter().zip(&variables[second].column.index);
                if indices.filter(|(a, b)| a != b).count() == 1 && !pairs.contains(&Pair::Trading) {
                    pairs.push(compare(store, variables, first, second)?);
                }
            }
        }
        any_steady |= pairs.contains(&Pair::Steady);
        if pairs.contains(&Pair::Trading) {
            trading.push(name.as_str());
        } else if pairs.contains(&Pair::Overlapping) {
            overlapping.push(name.as_str());
        }
    }
    // Components may share a spread while their means tell them apart, so overlap counts only if nothing does.
    if !trading.is_empty() || !any_steady {
        trading.append(&mut overlapping);
    }
    Ok(trading)
}

fn compare(store: &DrawStore, variables: &[VariableSummary], first: usize, second: usize) -> io::Result<Pair> {
    let (a, b) = (&variables[first], &variables[second]);
    if (a.mean - b.mean).abs() > 3.0 * (a.sd + b.sd) {
        return Ok(Pair::Steady);
    }
    let mut gaps = differences(store, first, second)?;
    let above = gaps.iter().filter(|&&gap| gap > 0.0).count() as f64 / gaps.len() as f64;
    let flipped = above.min(1.0 - above);
    let signed = variance(&gaps, mean(&gaps));
    gaps.iter_mut().for_each(|gap| *gap = gap.abs());
    // Dropping the sign leaves a normal gap at least 0.36 of its variance, and a swapping one almost none.
    Ok(match flipped {
        0.02.. if variance(&gaps, mean(&gaps)) < 0.25 * signed => Pair::Trading,
        0.25.. => Pair::Overlapping,
        _ => Pair::Steady,
    })
}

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
