//! JSON as Stan reads it, and the values of `--set`. A general parser would refuse the bare `NaN` that Python writes.

use std::borrow::Cow;

use crate::column::Column;
use crate::offer::{Claim, Entry, Offer};
use crate::origin::Rows;
use crate::scanner::Scanner;
use crate::{DataError, Origin, Request, limits, names, quote};

pub fn read(scanner: &mut Scanner, request: &Request) -> Result<Offer, DataError> {
    let mut parser = Parser::new(scanner, request);
    if !parser.eat(b'{') {
        return Err(parser.scanner.expected("one object of named values, like {\"N\": 2, \"y\": [1.5, 2]}"));
    }
    let mut more = !parser.eat(b'}');
    while more {
        parser.offer.check_room()?;
        if parser.next() != Some(b'"') {
            return Err(parser.scanner.expected("a name in double quotes"));
        }
        let name = names::from_header(&parser.string()?);
        if !parser.eat(b':') {
            return Err(parser.scanner.expected("`:`"));
        }
        parser.variable(name, Claim::Exact)?;
        more = parser.continues(b'}')?;
    }
    parser.finish()
}

/// Reads `NAME=VALUE`.
pub fn read_assignment(assignment: &str, request: &Request) -> Result<Offer, DataError> {
    let advice = "write NAME=VALUE with a number or an array, like N=10 or 'y=[1.5, 2]'";
    let malformed = || DataError::new(format!("--set {}", quote(assignment)), advice);
    let (name, value) = assignment.split_once('=').ok_or_else(malformed)?;
    let name = names::from_header(name);
    if name.is_empty() || value.trim().is_empty() {
        return Err(malformed());
    }
    let mut scanner = Scanner::over_text(&format!("--set {name}"), value);
    let mut parser = Parser::new(&mut scanner, request);
    parser.variable(name, Claim::Set).and_then(|()| parser.finish()).map_err(|error| match error {
        DataError::Content { cause, .. } => DataError::new(&scanner.source, format!("{cause}; {advice}")),
        other => other,
    })
}

struct Parser<'a, 'text> {
    scanner: &'a mut Scanner<'text>,
    request: &'a Request<'a>,
    offer: Offer,
    /// Values that may still be read.
    room: usize,
}

#[derive(Default)]
struct Variable {
    name: String,
    column: Column,
    /// The length at each depth, once an array there has closed.
    lengths: Vec<Option<usize>>,
    /// The depth of the values, once one is seen.
    rank: Option<usize>,
}

fn ends_value(byte: u8) -> bool {
    matches!(byte, b',' | b']' | b'}' | b' ' | b'\n' | b'\t')
}

impl<'a, 'text> Parser<'a, 'text> {
    fn new(scanner: &'a mut Scanner<'text>, request: &'a Request<'a>) -> Self {
        Self { offer: Offer::new(&scanner.source), scanner, request, room: limits::VALUES }
    }

    fn finish(mut self) -> Result<Offer, DataError> {
        match self.next() {
            Some(_) => Err(self.scanner.expected("nothing more")),
            None => Ok(self.offer),
        }
    }

    #[inline]
    fn next(&mut self) -> Option<u8> {
        self.scanner.skip_while(|byte| byte.is_ascii_whitespace())
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        self.next();
        self.scanner.eat(byte)
    }

    /// Takes the comma before another item, or the bracket that closes the list.
    #[inline]
    fn continues(&mut self, close: u8) -> Result<bool, DataError> {
        if self.eat(b',') {
            if self.next() == Some(close) {
                return Err(self.scanner.error("JSON allows no comma after the last item; remove it"));
            }
            Ok(true)
        } else if self.scanner.eat(close) {
            Ok(false)
        } else {
            Err(self.scanner.expected(&format!("`,` or `{}`", char::from(close))))
        }
    }

    fn string(&mut self) -> Result<String, DataError> {
        let text = unescape(self.scanner.quoted(b'"')?).map(Cow::into_owned);
        text.ok_or_else(|| self.scanner.error(BAD_ESCAPE))
    }

    fn variable(&mut self, name: String, claim: Claim) -> Result<(), DataError> {
        if !self.request.wanted.contains(&name) {
            self.offer.unused.push(name);
            return self.skip();
        }
        let mut variable = Variable { name, ..Variable::default() };
        self.value(&mut variable, 0)?;
        let Variable { name, column, lengths, .. } = variable;
        let origin = Origin::new(&self.scanner.source, Rows::default());
        let outcome = column.finish(&name, lengths.into_iter().flatten().collect(), origin, self.request.convention);
        self.offer.entries.push(Entry { name, claim, outcome });
        Ok(())
    }

    #[inline]
    fn value(&mut self, variable: &mut Variable, depth: usize) -> Result<(), DataError> {
        if self.next() == Some(b'[') {
            return self.array(variable, depth);
        }
        if *variable.rank.get_or_insert(depth) != depth || variable.lengths.len() > depth {
            return Err(self.ragged(variable, "a value stands beside an array"));
        }
        if self.room == 0 {
            return Err(self.scanner.error(limits::too_many("values", limits::VALUES)));
        }
        self.room -= 1;
        match self.scanner.plain_number(ends_value) {
            Some(number) => variable.column.push_number(number),
            None => self.other_value(variable)?,
        }
        Ok(())
    }

    fn array(&mut self, variable: &mut Variable, depth: usize) -> Result<(), DataError> {
        if depth == limits::DIMENSIONS {
            return Err(self.scanner.error(limits::too_many("nested arrays", limits::DIMENSIONS)));
        }
        if variable.rank.is_some_and(|rank| rank <= depth) {
            return Err(self.ragged(variable, "an array stands beside a value"));
        }
        if variable.lengths.len() == depth {
            variable.lengths.push(None);
        }
        self.scanner.advance(1);
        let mut length = 0;
        let mut more = !self.eat(b']');
        while more {
            self.value(variable, depth + 1)?;
            length += 1;
            more = self.continues(b']')?;
        }
        match *variable.lengths[depth].get_or_insert(length) {
            first if first == length => Ok(()),
            first => Err(self.ragged(variable, &format!("this row has length {length} and the first has {first}"))),
        }
    }

    fn ragged(&self, variable: &Variable, detail: &str) -> DataError {
        self.scanner.error(format!("`{}` is ragged: {detail}; give all its rows one length", variable.name))
    }

    fn other_value(&mut self, Variable { name, column, .. }: &mut Variable) -> Result<(), DataError> {
        match self.scanner.peek() {
            Some(b'"') => match unescape(self.scanner.quoted(b'"')?) {
                Some(text) => column.push_text(&text),
                None => return Err(self.scanner.error(BAD_ESCAPE)),
            },
            Some(b'{') => {
                return Err(self.scanner.error(format!("`{name}` holds an object; give a number or an array")));
            }
            Some(b',' | b']' | b'}') | None => return Err(self.scanner.expected("a value")),
            Some(_) => {
                let word = self.scanner.word(|byte| !ends_value(byte))?;
                column.push_number(match word {
                    "null" => f64::NAN,
                    "true" => 1.0,
                    "false" => 0.0,
                    _ if let Ok(number) = fast_float2::parse(word) => number,
                    _ if let Ok(number) = fast_float2::parse(word.replace('\u{2212}', "-")) => number,
                    _ => {
                        let cause = format!("`{name}` holds {}, which is not a JSON value", quote(word));
                        return Err(self.scanner.error(cause));
                    }
                });
            }
        }
        Ok(())
    }

    /// Passes over a value, checking only that its quotes and brackets pair up.
    fn skip(&mut self) -> Result<(), DataError> {
        let mut closers = Vec::new();
        loop {
            let next = if closers.is_empty() {
                self.next()
            } else {
                self.scanner.skip_while(|byte| !matches!(byte, b'"' | b'[' | b']' | b'{' | b'}'))
            };
            match (next, closers.last()) {
                (Some(b'"'), _) => _ = self.scanner.quoted(b'"')?,
                (Some(b'[' | b'{'), _) if closers.len() == limits::NESTING => {
                    return Err(self.scanner.error(limits::too_many("nested brackets", limits::NESTING)));
                }
                (Some(open @ (b'[' | b'{')), _) => {
                    closers.push(if open == b'[' { b']' } else { b'}' });
                    self.scanner.advance(1);
                }
                (_, Some(&close)) if self.scanner.eat(close) => _ = closers.pop(),
                (_, Some(&close)) => return Err(self.scanner.expected(&format!("`{}`", char::from(close)))),
                (Some(b',' | b']' | b'}') | None, None) => return Err(self.scanner.expected("a value")),
                (Some(_), None) => _ = self.scanner.skip_while(|byte| !ends_value(byte)),
            }
            if closers.is_empty() {
                return Ok(());
            }
        }
    }
}

const BAD_ESCAPE: &str = "this string has a `\\` that JSON does not allow; write `\\\\` for a backslash";

fn unescape(inside: &str) -> Option<Cow<'_, str>> {
    if inside.contains('\\') {
        serde_json::from_str::<String>(&format!("\"{inside}\"")).ok().map(Cow::Owned)
    } else {
        Some(inside.into())
    }
}

#[cfg(test)]
mod tests {
    use crate::parse_json;
    use crate::tests::{assert_fails, show, wanted};

    #[test]
    fn values_have_their_shapes() {
        for (value, expected) in [
            ("10.0", "[] [10.0]"),
            ("[[1, 2, 3],\r\n [4, 5, -6e-1]]", "[2, 3] [1.0, 2.0, 3.0, 4.0, 5.0, -0.6]"),
            ("[]", "[0] []"),
            ("[[], []]", "[2, 0] []"),
            (r#"[null, NaN, "NaN", "NA", "-inf", Infinity]"#, "[6] [NaN, NaN, NaN, NaN, -inf, inf]"),
            (r#"[true, false, "2.5"]"#, "[3] [1.0, 0.0, 2.5]"),
            (r#"["\u00e9", "a\"", null, "e\u0301"]"#, r#"[4] [2.0, 1.0, NaN, 2.0] ["a\"", "é"]"#),
            ("2.2250738585072011e-308", "[] [2.225073858507201e-308]"),
        ] {
            let text = format!(r#"{{"other": {{"a": ["]", [1], NaN]}}, "y": {value}, "z": 1}}"#);
            let dataset = parse_json(&text, &wanted("y")).unwrap();
            assert_eq!(show(&dataset, "y"), expected);
            assert_eq!(dataset.unused, ["other", "z"]);
        }
    }

    #[test]
    fn faults_are_named() {
        for (text, expected) in [
            ("{\"y\": [[1, 2],\n[3]]}", "line 2, column 4: `y` is ragged"),
            (r#"{"y": [1, [2]]}"#, "ragged"),
            (r#"{"y": [[], 1]}"#, "ragged"),
            (r#"{"y": [1, "one", 3]}"#, "element 2 of `y` holds `one`"),
            (r#"{"y": 1, "y": 1}"#, "given twice"),
            (r#"{"y": [1,]}"#, "no comma after the last"),
            (r#"{"y": [1, 2"#, "cut short"),
            (r#"{"y": 1x}"#, "`1x`"),
            (r#"{"y": {"0": 1}}"#, "holds an object"),
            (r#"[{"y": 1}]"#, "one object"),
            (r#"{"y": 1} {"y": 2}"#, "nothing more"),
            (&format!("{{\"y\": {}", "[".repeat(100_000)), "limit of 32"),
            (&format!("{{\"z\": {}", "[".repeat(100_000)), "limit of 1000"),
        ] {
            assert_fails(parse_json(text, &wanted("y")), expected);
        }
    }
}
