//! R dump files, and the WinBUGS `list(...)` form that shares their syntax but not their order of indices.

mod class;
mod frame;
mod value;

use super::offer::{Claim, Entry, Offer};
use super::scanner::Scanner;
use super::{DataError, Request, limits, names};

pub fn read(scanner: &mut Scanner, request: &Request) -> Result<Offer, DataError> {
    let mut parser = Parser { offer: Offer::new(&scanner.source), scanner, request, room: limits::VALUES };
    while parser.next().is_some() {
        if parser.scanner.eat(b';') {
            continue;
        }
        if parser.opens_frame() {
            parser.frame(&Claim::Exact)?;
            continue;
        }
        let name = parser.name()?;
        if parser.eat(b'(') {
            if name != "list" {
                let cause = "this value has no name; put one before it, as in `y <- c(1, 2)`, \
                             or write the data with dump() or write.csv()";
                return Err(parser.scanner.error(cause));
            }
            parser.list()?;
            continue;
        }
        parser.variable(&name, Dialect::Dump)?;
        if !matches!(parser.next_on_line(), None | Some(b'\n' | b';' | b'#')) {
            return Err(parser.scanner.expected("the end of the line, as a dump holds values and not expressions"));
        }
    }
    Ok(parser.offer)
}

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Dump,
    Bugs,
}

struct Parser<'a, 'text> {
    scanner: &'a mut Scanner<'text>,
    request: &'a Request<'a>,
    offer: Offer,
    /// Values that may still be read.
    room: usize,
}

fn in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'_') || !byte.is_ascii()
}

fn is_quote(byte: u8) -> bool {
    matches!(byte, b'"' | b'\'' | b'`')
}

impl Parser<'_, '_> {
    #[inline]
    fn next(&mut self) -> Option<u8> {
        loop {
            match self.scanner.skip_while(|byte| byte.is_ascii_whitespace()) {
                Some(b'#') => self.scanner.skip_while(|byte| byte != b'\n'),
                next => return next,
            };
        }
    }

    fn next_on_line(&mut self) -> Option<u8> {
        self.scanner.skip_while(|byte| matches!(byte, b' ' | b'\t'))
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        self.next();
        self.scanner.eat(byte)
    }

    /// Looks ahead without taking anything, and allows spaces and line ends within `text`.
    fn comes_next(&mut self, text: &str) -> bool {
        const LOOK_AHEAD_BYTES: usize = 256;
        self.next();
        if self.scanner.rest().len() < LOOK_AHEAD_BYTES {
            self.scanner.extend();
        }
        let ahead = self.scanner.rest().bytes().take(LOOK_AHEAD_BYTES);
        ahead.filter(|byte| !byte.is_ascii_whitespace()).take(text.len()).eq(text.bytes())
    }

    /// Takes the comma before another argument, or the closing parenthesis.
    #[inline]
    fn continues(&mut self) -> Result<bool, DataError> {
        match self.eat(b',') {
            true => Ok(true),
            false if self.scanner.eat(b')') => Ok(false),
            false => Err(self.scanner.expected("`,` or `)`")),
        }
    }

    fn name(&mut self) -> Result<String, DataError> {
        match self.next() {
            Some(quote) if is_quote(quote) => Ok(self.scanner.quoted(quote)?.into()),
            Some(byte) if in_name(byte) && !byte.is_ascii_digit() => Ok(self.scanner.word(in_name)?.into()),
            _ => Err(self.scanner.expected("a name, as in `y <- c(1, 2)`")),
        }
    }

    fn list(&mut self) -> Result<(), DataError> {
        self.offer.note("read as a WinBUGS list, in which the last index runs fastest");
        let mut more = !self.eat(b')');
        while more {
            let name = self.name()?;
            self.variable(&name, Dialect::Bugs)?;
            more = self.continues()?;
        }
        Ok(())
    }

    fn variable(&mut self, written: &str, dialect: Dialect) -> Result<(), DataError> {
        if !(self.eat(b'=') || (self.scanner.eat(b'<') && self.scanner.eat(b'-'))) {
            return Err(self.scanner.expected("`<-` or `=`"));
        }
        let name = names::from_header(written);
        if !self.request.wanted.contains(&name) && self.opens_frame() {
            return self.frame(&Claim::InFrame(name));
        }
        self.take_or_skip(name, dialect, &Claim::Exact)
    }

    fn take_or_skip(&mut self, name: String, dialect: Dialect, claim: &Claim) -> Result<(), DataError> {
        self.offer.check_room()?;
        if self.request.wanted.contains(&name) {
            let outcome = self.array(&name, dialect)?;
            self.offer.entries.push(Entry { name, claim: claim.clone(), outcome });
            return Ok(());
        }
        self.offer.unused.push(name);
        self.skip()
    }

    /// Passes over any expression, up to the end of its line or argument.
    fn skip(&mut self) -> Result<(), DataError> {
        // The body of a dumped function starts on the line after its arguments.
        let mut awaits_body = self.next() == Some(b'f') && self.scanner.word(in_name)? == "function";
        let mut unfinished = false;
        let mut depth = 0;
        while let Some(byte) = self.scanner.peek() {
            match byte {
                b',' | b';' | b')' | b']' | b'}' if depth == 0 => return Ok(()),
                b'\n' if depth == 0 && !unfinished => return Ok(()),
                b'(' | b'[' | b'{' if depth == limits::NESTING => {
                    return Err(self.scanner.error(limits::too_many("nested brackets", limits::NESTING)));
                }
                b'(' | b'[' | b'{' => depth += 1,
                b')' | b']' | b'}' => depth -= 1,
                _ => {}
            }
            if !byte.is_ascii_whitespace() && byte != b'#' {
                unfinished =
                    b"+-*/^~:&|".contains(&byte) || (byte == b')' && depth == 0 && std::mem::take(&mut awaits_body));
            }
            match byte {
                b'#' => _ = self.scanner.skip_while(|byte| byte != b'\n'),
                _ if is_quote(byte) => _ = self.scanner.quoted(byte)?,
                _ if in_name(byte) => _ = self.scanner.skip_while(in_name),
                _ => self.scanner.advance(1),
            }
        }
        if depth == 0 { Ok(()) } else { Err(self.scanner.expected("a closing bracket")) }
    }
}

#[cfg(test)]
mod tests {
    use crate::parse_rdump;
    use crate::tests::{assert_fails, show, wanted};

    #[test]
    fn values_have_their_shapes() {
        for (value, expected) in [
            ("3L # three", "[] [3.0]"),
            ("c(1, -2.5e0,\n NA, NA_real_, -Inf, TRUE, F)", "[7] [1.0, -2.5, NaN, NaN, -inf, 1.0, 0.0]"),
            ("c(-1:1, 3L:2L)", "[5] [-1.0, 0.0, 1.0, 3.0, 2.0]"),
            ("c(a = 1, `b c` = 2, \"d\" = 3)", "[3] [1.0, 2.0, 3.0]"),
            ("as.integer(c(4, 5))", "[2] [4.0, 5.0]"),
            ("integer(0)", "[0] []"),
            ("structure(1:6, .Dim = c(2, 3))", "[2, 3] [1.0, 3.0, 5.0, 2.0, 4.0, 6.0]"),
            ("structure(c(1:6), dim = 2:3, dimnames = list(NULL, c('a)')))", "[2, 3] [1.0, 3.0, 5.0, 2.0, 4.0, 6.0]"),
            ("structure(1:8, dim = c(2L, 2L, 2L))", "[2, 2, 2] [1.0, 5.0, 3.0, 7.0, 2.0, 6.0, 4.0, 8.0]"),
            (r#"c("b", "\u00e9\"", NA)"#, r#"[3] [1.0, 2.0, NaN] ["b", "é\""]"#),
            (
                r#"structure(c(2L, NA), levels = c("low", "high"), class = "factor")"#,
                r#"[2] [2.0, NaN] ["low", "high"]"#,
            ),
        ] {
            let text = format!("f <-\nfunction (x)\n{{ x[1] }}\nz = list(a = ')'); \"y.1\" <-\n{value}\nw <- 1 +\n2");
            let dataset = parse_rdump(&text, &wanted("y_1")).unwrap();
            assert_eq!(show(&dataset, "y_1"), expected);
            assert_eq!(dataset.unused, ["f", "z", "w"]);
        }
    }

    #[test]
    fn a_winbugs_list_runs_last_index_fastest() {
        let text = "list(N = 2,\n y = structure(\n.Data = c(1, 2, 3, 4, 5, 6), .Dim = c(2, 3)))";
        let dataset = parse_rdump(text, &wanted("y")).unwrap();
        assert_eq!(show(&dataset, "y"), "[2, 3] [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]");
        assert!(dataset.notes[0].contains("WinBUGS"));
    }

    #[test]
    fn faults_are_named() {
        for (text, expected) in [
            ("y <- structure(1:5, dim = 2:3)", "5 values, which do not fill"),
            ("y <- structure(1:4, dim = c(-2, -2))", "do not fill"),
            ("y <- structure(3L, levels = 'a')", "outside its levels"),
            ("list(y = structure(1:6, dim = 2:3))", "dput"),
            ("list(y = structure(1:6, .Dim = c(2L, 3L)))", "dput"),
            ("y <- 1:1e12", "limit of 100000000"),
            ("y <- 1 / 3", "not expressions"),
            ("y <- rep(1, 3)", "`rep(...)`"),
            ("y <- c(1,\n two)", "line 2"),
            ("y <- 1\ny <- 2", "given twice"),
            ("y <- c(1, 2", "cut short"),
            (&format!("y <- {}", "c(".repeat(100_000)), "limit of 32"),
            (&format!("z <- {}", "c(".repeat(100_000)), "limit of 1000"),
        ] {
            assert_fails(parse_rdump(text, &wanted("y")), expected);
        }
    }
}
