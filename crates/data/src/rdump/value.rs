//! The right side of an R assignment: vectors, ranges, and `structure` with its dimensions or levels.

use super::{Dialect, Parser, class, in_name, is_quote};
use crate::column::{Column, Converted, SPARE_SLOTS};
use crate::origin::Rows;
use crate::{Array, DataError, Origin, limits, names, quote};

#[derive(Default)]
struct Value {
    column: Column,
    is_vector: bool,
    dimensions: Option<Vec<f64>>,
    levels: Option<Vec<Option<String>>>,
    classes: Vec<String>,
    units: Option<String>,
    /// Whether it is spelled as R writes and WinBUGS does not.
    written_by_r: bool,
}

impl Parser<'_, '_> {
    /// The outer error is in the syntax, and the inner one in what the values mean.
    pub(super) fn array(&mut self, name: &str, dialect: Dialect) -> Result<Result<Converted, DataError>, DataError> {
        let mut value = Value::default();
        self.value(&mut value, 0)?;
        let count = value.column.len();
        let shape = match &value.dimensions {
            None if value.is_vector => vec![count],
            None => Vec::new(),
            Some(dimensions) => shape_for(dimensions, count).ok_or_else(|| {
                self.scanner
                    .error(format!("`{name}` has {count} values, which do not fill its dimensions {dimensions:?}"))
            })?,
        };
        if dialect == Dialect::Bugs && value.written_by_r && shape.iter().filter(|&&length| length > 1).count() > 1 {
            return Err(self.scanner.error(format!(
                "the order of `{name}` is unclear: it stands in a WinBUGS list, but is spelled as R's dput writes it; \
                 write it with dump() for R's order, or as structure(.Data = c(...), .Dim = c(2, 3)) \
                 for last index fastest"
            )));
        }
        let origin = Origin::new(&self.scanner.source, Rows::default());
        Ok(value.column.finish(name, shape, origin, self.request.convention).and_then(|mut converted| {
            if let Some(levels) = value.levels {
                label_factor(name, &mut converted, levels)?;
            }
            class::apply(name, &value.classes, value.units.as_deref(), &mut converted)?;
            if dialect == Dialect::Dump {
                put_last_index_fastest(&mut converted.array);
            }
            Ok(converted)
        }))
    }

    fn value(&mut self, value: &mut Value, depth: usize) -> Result<(), DataError> {
        // An element may have a name, which is dropped.
        loop {
            let next = self.next();
            if let Some(number) = self.scanner.plain_number(|byte| matches!(byte, b',' | b')')) {
                self.spend(1.0)?;
                value.column.push_number(number);
                return Ok(());
            }
            match next {
                Some(b'0'..=b'9' | b'-' | b'+') => return self.number_or_range(value),
                Some(mark) if is_quote(mark) => {
                    let text = self.string(mark)?;
                    if !self.follows_name(depth) {
                        value.column.push_text(&text);
                        return self.spend(1.0);
                    }
                }
                Some(byte) if in_name(byte) => {
                    let word = self.scanner.word(in_name)?;
                    let call_or_name = constant(word).ok_or_else(|| word.to_owned());
                    if !self.follows_name(depth) {
                        return match call_or_name {
                            Ok(number) => self.spend(1.0).map(|()| value.column.push_number(number)),
                            Err(word) => self.call(&word, value, depth + 1),
                        };
                    }
                }
                _ => return Err(self.scanner.expected("a value")),
            }
        }
    }

    fn follows_name(&mut self, depth: usize) -> bool {
        depth > 0 && self.eat(b'=')
    }

    fn call(&mut self, function: &str, value: &mut Value, depth: usize) -> Result<(), DataError> {
        if !self.eat(b'(') {
            return Err(self.scanner.error(format!("{} is not a number; write NA if it is missing", quote(function))));
        }
        if depth > limits::DIMENSIONS {
            return Err(self.scanner.error(limits::too_many("nested calls", limits::DIMENSIONS)));
        }
        match function {
            "c" => {
                value.is_vector = true;
                let mut more = !self.eat(b')');
                while more {
                    self.value(value, depth)?;
                    more = self.continues()?;
                }
                return Ok(());
            }
            "structure" => return self.structure(value, depth),
            "as.integer" | "as.numeric" | "as.double" => self.value(value, depth)?,
            "integer" | "numeric" | "double" | "logical" | "character" if self.eat(b'0') => value.is_vector = true,
            "list" => {
                let cause = "a list or data frame is not read as one variable; name its columns in the model, \
                             or write it with write.csv()";
                return Err(self.scanner.error(cause));
            }
            _ => {
                let cause =
                    format!("{} is not read; write a vector or array with dump()", quote(&format!("{function}(...)")));
                return Err(self.scanner.error(cause));
            }
        }
        if self.eat(b')') { Ok(()) } else { Err(self.scanner.expected("`)`")) }
    }

    fn structure(&mut self, value: &mut Value, depth: usize) -> Result<(), DataError> {
        self.value(value, depth)?;
        while self.continues()? {
            let attribute = self.name()?;
            if !self.eat(b'=') {
                return Err(self.scanner.expected("`=`"));
            }
            match attribute.as_str() {
                "dim" | ".Dim" => {
                    let mut lengths = Value::default();
                    self.value(&mut lengths, depth)?;
                    if lengths.column.len() > limits::DIMENSIONS {
                        return Err(self.scanner.error(limits::too_many("dimensions", limits::DIMENSIONS)));
                    }
                    value.written_by_r = lengths.written_by_r || attribute == "dim";
                    value.dimensions = Some(lengths.column.into_numbers());
                }
                "levels" | ".Label" => value.levels = Some(self.texts("a level in quotes")?),
                "class" => value.classes = self.description()?,
                "units" => value.units = self.description()?.pop(),
                _ => self.skip()?,
            }
        }
        Ok(())
    }

    /// The value of an attribute that holds texts, with `None` for NA.
    fn texts(&mut self, what: &str) -> Result<Vec<Option<String>>, DataError> {
        let mut texts = Vec::new();
        let mut is_listed = false;
        loop {
            if texts.len() == limits::LABELS {
                return Err(self.scanner.error(limits::too_many("levels", limits::LABELS)));
            }
            let text = match self.next() {
                Some(mark) if is_quote(mark) => Some(names::composed(&self.string(mark)?).into_owned()),
                _ => match self.scanner.word(in_name)?.to_owned().as_str() {
                    "c" if !is_listed && self.eat(b'(') => {
                        is_listed = true;
                        continue;
                    }
                    "character" if !is_listed && b"(0)".iter().all(|&byte| self.eat(byte)) => return Ok(texts),
                    "NA" | "NA_character_" => None,
                    _ if is_listed && self.next() == Some(b'=') => None,
                    _ => return Err(self.scanner.expected(what)),
                },
            };
            // That was only the name of an element.
            if is_listed && self.eat(b'=') {
                continue;
            }
            texts.push(text);
            if !(is_listed && self.continues()?) {
                return Ok(texts);
            }
        }
    }

    /// The texts of an attribute that describes the values, or none if it has some other form.
    fn description(&mut self) -> Result<Vec<String>, DataError> {
        let is_text = self.next().is_some_and(is_quote) || self.comes_next("c(");
        if is_text {
            return Ok(self.texts("a text in quotes")?.into_iter().flatten().collect());
        }
        self.skip()?;
        Ok(Vec::new())
    }

    fn string(&mut self, mark: u8) -> Result<String, DataError> {
        Ok(unescape(self.scanner.quoted(mark)?))
    }

    fn number_or_range(&mut self, value: &mut Value) -> Result<(), DataError> {
        let first = self.number(value)?;
        if self.next_on_line() != Some(b':') {
            value.column.push_number(first);
            return self.spend(1.0);
        }
        self.scanner.advance(1);
        let last = self.number(value)?;
        if first.fract() != 0.0 || last.fract() != 0.0 {
            return Err(self.scanner.error("the ends of a range must be whole numbers"));
        }
        let count = (last - first).abs() + 1.0;
        self.spend(count)?;
        (value.is_vector, value.written_by_r) = (true, true);
        for step in 0..count as usize {
            value.column.push_number(first + (step as f64).copysign(last - first));
        }
        Ok(())
    }

    fn number(&mut self, value: &mut Value) -> Result<f64, DataError> {
        let sign = if self.eat(b'-') { -1.0 } else { 1.0 };
        self.next();
        let word = self.scanner.word(|byte| in_name(byte) || matches!(byte, b'-' | b'+'))?;
        value.written_by_r |= word.ends_with('L');
        match fast_float2::parse::<f64, _>(word.strip_suffix('L').unwrap_or(word)) {
            Ok(number) => Ok(sign * number),
            Err(_) => {
                let cause = format!("{} is not a decimal number", quote(word));
                Err(self.scanner.error(cause))
            }
        }
    }

    /// Counts values against the limit before they are stored.
    #[inline]
    fn spend(&mut self, count: f64) -> Result<(), DataError> {
        let room = self.room.checked_sub(count as usize);
        self.room = room.ok_or_else(|| self.scanner.error(limits::too_many("values", limits::VALUES)))?;
        Ok(())
    }
}

fn constant(word: &str) -> Option<f64> {
    match word {
        "NA" | "NA_real_" | "NA_integer_" | "NA_character_" => Some(f64::NAN),
        "TRUE" | "T" => Some(1.0),
        "FALSE" | "F" => Some(0.0),
        _ => fast_float2::parse(word).or_else(|_| fast_float2::parse(word.replace('\u{2212}', "-"))).ok(),
    }
}

/// An escape that is not known stays as written, which keeps distinct texts distinct.
fn unescape(inside: &str) -> String {
    let mut text = String::with_capacity(inside.len());
    let mut rest = inside;
    while let Some((before, escape)) = rest.split_once('\\') {
        let code = |digits: usize| char::from_u32(u32::from_str_radix(escape.get(1..=digits)?, 16).ok()?);
        let (character, length) = match escape.chars().next() {
            Some('n') => ('\n', 1),
            Some('t') => ('\t', 1),
            Some(plain @ ('\\' | '"' | '\'')) => (plain, 1),
            Some('u') if let Some(character) = code(4) => (character, 5),
            Some('U') if let Some(character) = code(8) => (character, 9),
            _ => ('\\', 0),
        };
        text.push_str(before);
        text.push(character);
        rest = &escape[length..];
    }
    text + rest
}

fn shape_for(dimensions: &[f64], count: usize) -> Option<Vec<usize>> {
    let is_length = |length: &f64| length.fract() == 0.0 && (0.0..=limits::VALUES as f64).contains(length);
    let shape: Vec<usize> =
        dimensions.iter().map(|length| is_length(length).then_some(*length as usize)).collect::<Option<_>>()?;
    // Checked apart from the zeros, so that no partial product of the shape can overflow later.
    let size = shape.iter().try_fold(1_usize, |size, &length| size.checked_mul(length.max(1)))?;
    (count == if shape.contains(&0) { 0 } else { size }).then_some(shape)
}

/// A factor keeps R's own codes, whatever the order of its levels. A level NA, as `addNA` makes, has a code too.
fn label_factor(name: &str, converted: &mut Converted, levels: Vec<Option<String>>) -> Result<(), DataError> {
    let array = &converted.array;
    let is_code = |code: &f64| code.is_nan() || (code.fract() == 0.0 && (1.0..=levels.len() as f64).contains(code));
    if array.labels.is_some() || !array.values.iter().all(is_code) {
        return Err(DataError::new(
            array.origin.source(),
            format!("the factor `{name}` has a value outside its levels"),
        ));
    }
    if let Some(index) = levels.iter().position(Option::is_none) {
        converted
            .note(format!("the factor `{name}` has NA as a level, which is category {} and not missing", index + 1));
    }
    let labels: Vec<String> = levels.into_iter().map(|level| level.unwrap_or_else(|| "NA".into())).collect();
    converted.array.labels = Some(labels).filter(|labels| !labels.is_empty());
    Ok(())
}

fn put_last_index_fastest(Array { shape, values, .. }: &mut Array) {
    if shape.len() < 2 {
        return;
    }
    let strides: Vec<usize> = (0..shape.len()).map(|axis| shape[..axis].iter().product()).collect();
    let mut reordered = Vec::with_capacity(values.len() + SPARE_SLOTS);
    let mut index = vec![0; shape.len()];
    let mut offset = 0;
    while reordered.len() < values.len() {
        reordered.push(values[offset]);
        for axis in (0..shape.len()).rev() {
            index[axis] += 1;
            if index[axis] < shape[axis] {
                offset += strides[axis];
                break;
            }
            index[axis] = 0;
            offset -= strides[axis] * (shape[axis] - 1);
        }
    }
    *values = reordered;
}
