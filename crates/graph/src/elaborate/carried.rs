//! Decides from the text whether a pass of a loop may read what another pass defines.

use syntax::tree::{Expression, ExpressionKind, Index, Operator, Statement, StatementKind};

#[derive(Default)]
struct Accesses<'a> {
    reads: Vec<(&'a str, &'a [Index])>,
    writes: rustc_hash::FxHashMap<&'a str, Vec<&'a [Index]>>,
    /// Names that take a new value within one pass.
    locals: Vec<&'a str>,
}

/// `observed` says that a `~` on this name defines nothing. When in doubt the answer is yes, which costs only time.
pub fn is_carried(variable: &str, body: &[Statement], observed: &dyn Fn(&str) -> bool) -> bool {
    let mut accesses = Accesses::default();
    accesses.statements(body, observed);
    let stays_in_pass = |read: &[Index], write: &[Index]| {
        read.iter().zip(write).any(|(read, write)| match (offset_form(read), offset_form(write)) {
            (Some((Some(name), _)), _) if name == variable => offset_form(read) == offset_form(write),
            (Some((name, read_offset)), Some((same, write_offset))) => {
                name == same && read_offset != write_offset && name.is_none_or(|name| !accesses.locals.contains(&name))
            }
            _ => false,
        })
    };
    let writes_of = |name: &str| accesses.writes.get(name).into_iter().flatten();
    accesses.reads.iter().any(|(name, read)| writes_of(name).any(|write| !stays_in_pass(read, write)))
}

/// An index as a name plus a number.
fn offset_form(index: &Index) -> Option<(Option<&str>, f64)> {
    let Index::At(expression) = index else { return None };
    match &expression.kind {
        ExpressionKind::Number(number) => Some((None, *number)),
        ExpressionKind::Name(name) => Some((Some(name), 0.0)),
        ExpressionKind::Chain(first, rest) => match (&first.kind, &rest[..]) {
            (ExpressionKind::Name(name), [(operator, Expression { kind: ExpressionKind::Number(number), .. })]) => {
                let sign =
                    [(Operator::Add, 1.0), (Operator::Subtract, -1.0)].into_iter().find(|sign| sign.0 == *operator)?;
                Some((Some(name), sign.1 * number))
            }
            _ => None,
        },
        _ => None,
    }
}

impl<'a> Accesses<'a> {
    fn statements(&mut self, statements: &'a [Statement], observed: &dyn Fn(&str) -> bool) {
        for statement in statements {
            match &statement.kind {
                StatementKind::Data(_) => {}
                StatementKind::Target(term) => self.read(term),
                StatementKind::For { variable, range, body } => {
                    self.locals.push(&variable.text);
                    self.read(range);
                    self.statements(body, observed);
                }
                StatementKind::Define { left, right, recorded } => {
                    match left.as_element() {
                        Some((name, [])) if !recorded => self.locals.push(name),
                        _ => self.write(left),
                    }
                    self.read(right);
                }
                StatementKind::Draw(draw) => {
                    match draw.left.as_element() {
                        Some((name, _)) if !observed(name) => self.write(&draw.left),
                        _ => self.read(&draw.left),
                    }
                    draw.inputs().for_each(|input| self.read(input));
                }
            }
        }
    }

    fn write(&mut self, left: &'a Expression) {
        if let Some((name, indices)) = left.as_element() {
            self.writes.entry(name).or_default().push(indices);
            indices.iter().flat_map(Index::expressions).for_each(|index| self.read(index));
        }
    }

    fn read(&mut self, expression: &'a Expression) {
        if let ExpressionKind::Comprehension { variable, .. } = &expression.kind {
            self.locals.push(&variable.text);
        }
        match expression.as_element() {
            Some((name, indices)) => {
                self.reads.push((name, indices));
                indices.iter().flat_map(Index::expressions).for_each(|index| self.read(index));
            }
            None => expression.children().into_iter().for_each(|child| self.read(child)),
        }
    }
}
