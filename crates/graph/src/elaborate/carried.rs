//! Decides from the text whether a pass of a loop may read what another pass defines.

use syntax::tree::{Expression, ExpressionKind, Index, Operator, Statement, StatementKind};

use super::functions::Functions;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// Whether a `~` on this name defines nothing.
    pub observed: &'a dyn Fn(&str) -> bool,
    pub functions: &'a Functions,
}

struct Accesses<'a> {
    context: Context<'a>,
    reads: Vec<(&'a str, &'a [Index])>,
    writes: rustc_hash::FxHashMap<&'a str, Vec<&'a [Index]>>,
    /// Names that take a new value within one pass.
    locals: Vec<&'a str>,
}

/// When in doubt the answer is yes, which costs only time.
pub fn is_carried(variable: &str, body: &[Statement], context: Context) -> bool {
    !Accesses::of(body, context).carried_names(variable).is_empty()
}

/// The draw of a loop in which all that is carried is a latent vector, and each pass reads only earlier elements of it.
/// Its elements can be made before the loop, and then all the passes can run at once.
pub fn recurrence<'a>(variable: &str, body: &'a [Statement], context: Context) -> Option<&'a Statement> {
    let accesses = Accesses::of(body, context);
    let [name] = accesses.carried_names(variable)[..] else { return None };
    let [[written]] = accesses.writes[name][..] else { return None };
    let place = body.iter().position(|statement| !matches!(statement.kind, StatementKind::Define { .. }))?;
    let StatementKind::Draw(draw) = &body[place].kind else { return None };
    (draw.left.as_element()?.0 == name).then_some(())?;

    let offset = |index: &Expression| offset_of(index).filter(|form| form.0 == Some(variable)).map(|form| form.1);
    let last_offset = |index: &Index| match index {
        Index::At(Expression { kind: ExpressionKind::Range(_, last), .. }) => offset(last),
        Index::At(index) => offset(index),
        Index::Open { .. } => None,
    };
    let Index::At(written) = written else { return None };
    let own = offset(written)?;
    let reads_up_to = |statements: &[Statement], latest: f64| {
        let accesses = Accesses::of(statements, context);
        let mut reads = accesses.reads.iter().filter(|read| read.0 == name);
        reads.all(|read| matches!(read.1, [index] if last_offset(index).is_some_and(|offset| offset <= latest)))
    };
    (reads_up_to(&body[..=place], own - 1.0) && reads_up_to(&body[place + 1..], own)).then_some(&body[place])
}

/// An index as a name plus a number.
fn offset_form(index: &Index) -> Option<(Option<&str>, f64)> {
    let Index::At(expression) = index else { return None };
    offset_of(expression)
}

fn offset_of(expression: &Expression) -> Option<(Option<&str>, f64)> {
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
    fn of(statements: &'a [Statement], context: Context<'a>) -> Self {
        let mut accesses = Self { context, reads: Vec::new(), writes: Default::default(), locals: Vec::new() };
        accesses.statements(statements);
        accesses
    }

    fn carried_names(&self, variable: &str) -> Vec<&'a str> {
        let stays_in_pass = |read: &[Index], write: &[Index]| {
            read.iter().zip(write).any(|(read, write)| match (offset_form(read), offset_form(write)) {
                (Some((Some(name), _)), _) if name == variable => offset_form(read) == offset_form(write),
                (Some((name, read_offset)), Some((same, write_offset))) => {
                    name == same && read_offset != write_offset && name.is_none_or(|name| !self.locals.contains(&name))
                }
                _ => false,
            })
        };
        let writes_of = |name: &str| self.writes.get(name).into_iter().flatten();
        let carried = self.reads.iter().filter(|(name, read)| writes_of(name).any(|write| !stays_in_pass(read, write)));
        let mut names: Vec<_> = carried.map(|read| read.0).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    fn statements(&mut self, statements: &'a [Statement]) {
        for statement in statements {
            match &statement.kind {
                StatementKind::Data(_) | StatementKind::Function(_) => {}
                StatementKind::If(branches) => {
                    for branch in branches {
                        branch.condition.iter().for_each(|condition| self.read(condition));
                        self.statements(&branch.body);
                    }
                }
                StatementKind::Target(term) => self.read(term),
                StatementKind::For { variable, range, body } => {
                    self.locals.push(&variable.text);
                    self.read(range);
                    self.statements(body);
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
                        Some((name, _)) if !(self.context.observed)(name) => self.write(&draw.left),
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
        if let Some(called) = self.context.functions.called_by(expression) {
            self.reads.extend(called.reads.iter().map(|name| (name.as_str(), &[][..])));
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
