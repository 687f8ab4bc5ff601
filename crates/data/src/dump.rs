//! Writes arrays as an R dump, the one format that keeps the order of a text column's levels.

use crate::Array;

pub fn dump<'a>(arrays: impl Iterator<Item = (&'a str, &'a Array)>) -> String {
    arrays.map(|(name, array)| format!("`{name}` <- {}\n", expression(array))).collect()
}

fn vector(items: impl Iterator<Item = String>) -> String {
    let items = items.collect::<Vec<_>>().join(", ");
    if items.is_empty() { "numeric(0)".to_owned() } else { format!("c({items})") }
}

fn number(value: f64) -> String {
    match value {
        _ if value.is_nan() => "NA".to_owned(),
        f64::INFINITY => "Inf".to_owned(),
        f64::NEG_INFINITY => "-Inf".to_owned(),
        _ => format!("{value:?}"),
    }
}

fn quoted(label: &str) -> String {
    format!("\"{}\"", label.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n").replace('\r', "\\r"))
}

fn expression(Array { shape, values, labels, .. }: &Array) -> String {
    if shape.is_empty() && labels.is_none() {
        return number(values[0]);
    }
    // In R the first index runs fastest.
    let position = |mut rest: usize| {
        shape.iter().fold(0, |position, len| {
            let index = rest % len;
            rest /= len;
            position * len + index
        })
    };
    let mut parts = vec![vector((0..values.len()).map(|at| number(values[position(at)])))];
    parts.extend((!shape.is_empty()).then(|| format!("dim = {}", vector(shape.iter().map(usize::to_string)))));
    parts.extend(
        labels
            .as_ref()
            .map(|labels| format!("levels = {}, class = \"factor\"", vector(labels.iter().map(|label| quoted(label))))),
    );
    format!("structure({})", parts.join(", "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dump_reads_back_to_the_bit() {
        let levels = ["z", "a \"b\"\\\n", "NA", "1", "Zoë"].map(str::to_owned).to_vec();
        let awkward = [0.1, f64::NAN, f64::NEG_INFINITY, 1e-320, 1e300, -0.0];
        for array in [
            Array::in_memory(&[], &[2.5], None),
            Array::in_memory(&[1], &[3.0], None),
            Array::in_memory(&[0], &[], None),
            Array::in_memory(&[1, 2, 3], &awkward, None),
            Array::in_memory(&[4], &[2.0, f64::NAN, 3.0, 5.0], Some(levels)),
        ] {
            let text = dump([("é_1", &array)].into_iter());
            let read = &crate::parse_rdump(&text, &["é_1".to_owned()]).unwrap().arrays["é_1"];
            let bits = |array: &Array| array.values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
            assert_eq!((&read.shape, &read.labels, bits(read)), (&array.shape, &array.labels, bits(&array)), "{text}");
        }
    }
}
