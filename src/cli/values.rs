//! Reads the values of flags.

use std::time::Duration;

pub fn count(most: usize) -> impl Fn(&str) -> Result<usize, String> + Clone {
    move |text| {
        let number =
            text.parse::<f64>().ok().filter(|number| number.fract() == 0.0 && (1.0..=most as f64).contains(number));
        number
            .map(|number| number as usize)
            .ok_or_else(|| format!("expected a whole number from 1 to the limit of {most}"))
    }
}

pub fn positive(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|number: &f64| (1e-9..=1e12).contains(number))
        .ok_or_else(|| "expected a positive number, from 1e-9 to 1e12".to_owned())
}

pub fn probability(text: &str) -> Result<f64, String> {
    let number = text.trim().parse().ok().filter(|number: &f64| (0.0..=1.0).contains(number));
    number.ok_or_else(|| "expected a probability from 0 to 1, such as 0.025".to_owned())
}

/// Small enough to type, and to survive a JSON reader that has only doubles.
pub fn seed_or_random(seed: Option<u64>) -> u64 {
    seed.unwrap_or_else(|| u64::from(rand::random::<u32>()))
}

pub fn duration(text: &str) -> Result<Duration, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let seconds = [("ms", 1e-3), ("", 1.0), ("s", 1.0), ("m", 60.0), ("min", 60.0), ("h", 3600.0), ("d", 86400.0)]
        .into_iter()
        .find(|known| known.0 == unit);
    let time = seconds
        .zip(positive(number.trim()).ok())
        .map(|((_, seconds), number)| Duration::from_secs_f64((seconds * number).min(1e9)));
    time.ok_or_else(|| "expected a time such as 90s, 10m or 2h".to_owned())
}

pub fn assignment(text: &str) -> Result<String, String> {
    text.contains('=').then(|| text.to_owned()).ok_or_else(|| "expected NAME=VALUE, such as N=100".to_owned())
}

pub fn decimal_mark(text: &str) -> Result<char, String> {
    match text {
        "." | "point" => Ok('.'),
        "," | "comma" => Ok(','),
        _ => Err("expected . or ,".to_owned()),
    }
}

pub fn delimiter(text: &str) -> Result<char, String> {
    match text {
        "tab" | "\\t" | "\t" => Ok('\t'),
        "space" | " " => Ok(' '),
        _ => text
            .parse()
            .ok()
            .filter(char::is_ascii_punctuation)
            .ok_or_else(|| "expected one sign such as ; or the word tab or space".to_owned()),
    }
}

/// A run checks itself at a hundredth of it, which must be well above rounding.
pub fn tolerance(text: &str) -> Result<f64, String> {
    let fits = |tolerance: &f64| (1e-12..=0.1).contains(tolerance);
    text.parse().ok().filter(fits).ok_or_else(|| "expected a number from 1e-12 to 0.1".to_owned())
}
