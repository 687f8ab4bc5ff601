//! Numbers as people read them, with no more digits than the Monte Carlo error supports.

use crate::{R_HAT_LIMIT, VariableSummary};

/// Stands for a number that the draws cannot give.
const MISSING: &str = "-";
const MOST_DIGITS: i32 = 12;

/// The mean, standard deviation, 5%, 50% and 95% quantiles, and the MCSE, all ending at its first digit.
pub fn estimates(variable: &VariableSummary) -> [String; 6] {
    let error = variable.mcse_mean.unwrap_or(variable.sd / 10.0);
    // Heavy tails inflate the error of the mean, but leave the quantiles as sharp as ever.
    let width = variable.q95 - variable.q5;
    let quantile_error = if width > 0.0 { error.min(width / 10.0) } else { error };
    let quantile = |value: f64| {
        if variable.column.discrete && value.fract() == 0.0 { exact(value) } else { to_error(value, quantile_error) }
    };
    [
        to_error(variable.mean, error),
        to_error(variable.sd, error),
        quantile(variable.q5),
        quantile(variable.q50),
        quantile(variable.q95),
        variable.mcse_mean.map_or(MISSING.into(), |error| to_error(error, error)),
    ]
}

/// A value rounded at the first significant digit of its error.
pub fn to_error(value: f64, error: f64) -> String {
    if !(value.is_finite() && error.is_finite() && error > 0.0) {
        return significant(value, 4);
    }
    let magnitude = exponent(value.abs().max(error));
    let last = exponent(error).max(magnitude - MOST_DIGITS);
    if magnitude >= 7 || (last < -5 && magnitude < -3) {
        return format!("{value:.*e}", (magnitude - last) as usize);
    }
    let text = format!("{value:.*}", (-last).max(0) as usize);
    if text.bytes().all(|byte| b"-0.".contains(&byte)) { text.replace('-', "") } else { text }
}

/// A value to at most this many significant digits, though whole digits are never dropped.
pub fn significant(value: f64, digits: i32) -> String {
    if value == 0.0 || !value.is_finite() {
        return (value + 0.0).to_string();
    }
    let magnitude = exponent(value.abs());
    let trim = |text: &str| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }.to_owned()
    };
    if (-4..7).contains(&magnitude) {
        return trim(&format!("{value:.*}", (digits - 1 - magnitude).max(0) as usize));
    }
    let text = format!("{value:.*e}", digits as usize - 1);
    text.split('e').map(trim).collect::<Vec<_>>().join("e")
}

/// A value with no Monte Carlo error, such as a constant or a category.
pub fn exact(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < 1e12 { (value + 0.0).to_string() } else { significant(value, 6) }
}

/// Rounded down, so that a size just short of its goal does not seem to meet it.
pub fn ess(size: Option<f64>) -> String {
    size.map_or(MISSING.into(), |size| size.floor().to_string())
}

/// Never rounded up to the limit from below it.
pub fn r_hat(r_hat: Option<f64>) -> String {
    match r_hat {
        None => MISSING.into(),
        Some(r_hat) if r_hat < R_HAT_LIMIT => format!("{:.3}", r_hat.min(R_HAT_LIMIT - 0.001)),
        Some(r_hat) if r_hat < 10.0 => format!("{r_hat:.3}"),
        Some(r_hat) => significant(r_hat, 3),
    }
}

/// Never rounded to impossible or certain.
pub fn probability(probability: f64, variable: &VariableSummary) -> String {
    let decimals = if variable.ess_bulk.is_some_and(|size| size >= 2500.0) { 3 } else { 2 };
    let least = libm::exp10(-(decimals as f64));
    match probability {
        rare if rare < least / 2.0 => format!("<{least:.decimals$}"),
        common if common < 1.0 && common >= 1.0 - least / 2.0 => format!(">{:.decimals$}", 1.0 - least),
        _ => format!("{probability:.decimals$}"),
    }
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        ..1.0 => format!("{} ms", significant(seconds * 1000.0, 2)),
        ..120.0 => format!("{} s", significant(seconds, 2)),
        ..7200.0 => format!("{} min", significant(seconds / 60.0, 2)),
        _ => format!("{} h", significant(seconds / 3600.0, 2)),
    }
}

/// A count and its noun: `1 chain`, `4 chains`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn exponent(value: f64) -> i32 {
    libm::log10(value).floor() as i32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_end_where_the_error_begins() {
        for (value, error, text) in [
            (1.23456, 0.02, "1.23"),
            (1.23456, 0.0007, "1.2346"),
            (-0.001, 0.03, "0.00"),
            (-61234.5, 230.0, "-61234"),
            (1.23456e12, 3e9, "1.235e12"),
            (1.23456e-8, 3e-10, "1.23e-8"),
            (1.0, 1e-17, "1.000000000000"),
            (2.5, f64::NAN, "2.5"),
            (f64::NEG_INFINITY, 1.0, "-inf"),
        ] {
            assert_eq!(to_error(value, error), text);
        }
    }

    #[test]
    fn rounding_never_crosses_a_limit() {
        assert_eq!([r_hat(Some(1.0099)), r_hat(Some(1.01)), r_hat(Some(f64::INFINITY))], ["1.009", "1.010", "inf"]);
        assert_eq!(ess(Some(399.9)), "399");
        let shown = [0.001, 0.3, 0.999].map(|share| probability(share, &VariableSummary::default()));
        assert_eq!(shown, ["<0.01", "0.30", ">0.99"]);
        assert_eq!([100.0, 0.25, 1.5e-10, -0.0].map(exact), ["100", "0.25", "1.5e-10", "0"]);
    }
}
