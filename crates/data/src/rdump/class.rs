//! What an R object's class makes of its numbers, which are not always the values that R shows.

use crate::column::Converted;
use crate::{DataError, quote};

/// Classes whose numbers are what they seem.
const PLAIN: [&str; 10] =
    ["factor", "ts", "table", "matrix", "array", "numeric", "integer", "AsIs", "labelled", "haven_labelled"];
/// `dput` keeps 15 digits of the double that holds an `integer64`, which is enough up to here.
const LARGEST_EXACT_INTEGER: u64 = 100_000_000_000_000;

/// Decodes the values, says what they count, or refuses them. `units` is the attribute of that name.
pub fn apply(name: &str, classes: &[String], units: Option<&str>, converted: &mut Converted) -> Result<(), DataError> {
    let has = |class: &str| classes.iter().any(|known| known == class);
    let reading = match classes.first() {
        _ if has("integer64") => return decode_integers(name, converted),
        _ if has("bit") || has("bitwhich") || has("ri") => {
            let cause = format!("`{name}` holds packed bits; convert it with as.logical() before it is written");
            return Err(DataError::new(converted.array.origin.source(), cause));
        }
        _ if has("Date") => "holds dates, which are read as days since 1970-01-01".to_owned(),
        _ if has("POSIXct") => "holds times, which are read as seconds since 1970-01-01 UTC".to_owned(),
        _ if let Some(units) = units => format!("is read in its units, {}", quote(units)),
        Some(class) if !PLAIN.into_iter().any(has) => {
            format!("has the class {}, and is read as the bare numbers that R stores", quote(class))
        }
        _ => return Ok(()),
    };
    converted.note(format!("`{name}` {reading}"));
    Ok(())
}

/// bit64 keeps each integer in the bits of a double, and R writes that double.
fn decode_integers(name: &str, converted: &mut Converted) -> Result<(), DataError> {
    let array = &mut converted.array;
    for (index, value) in array.values.iter_mut().enumerate() {
        let loss = match value.to_bits() {
            _ if *value == 0.0 => "0 and NA look the same",
            _ if value.is_nan() || *value < 0.0 => "a negative number is lost",
            bits if bits > LARGEST_EXACT_INTEGER => "a number this large may have lost digits",
            bits => {
                *value = bits as f64;
                continue;
            }
        };
        let cause = format!(
            "element {} of `{name}` cannot be read: it is an integer64, and in R's text of one {loss}; \
             convert it with as.numeric() before it is written, or use write.csv()",
            index + 1
        );
        return Err(DataError::new(array.origin.source(), cause));
    }
    Ok(())
}
