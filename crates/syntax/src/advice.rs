//! Syntax errors in plain words, with our spelling for the habits of Stan, BUGS and R.

use crate::{MAX_NESTING, ModelError, Span};

const STAN_BLOCKS: [&str; 7] =
    ["data", "parameters", "model", "functions", "transformed data", "transformed parameters", "generated quantities"];
const STAN_TYPES: [&str; 8] = ["real", "int", "vector", "matrix", "array", "simplex", "row_vector", "var"];
const RESERVED: [&str; 5] = ["data", "let", "for", "in", "target"];

pub fn too_deep(span: Span) -> ModelError {
    ModelError::new(format!("this nests more deeply than the limit of {MAX_NESTING} levels"), span)
        .help("name the inner parts with `let`")
}

/// A line up to its comment, with its labels blanked out, byte for byte.
pub fn code_of(line: &str) -> String {
    let mut code = String::new();
    for (number, piece) in line.split_inclusive('"').enumerate() {
        let is_label = number % 2 == 1 && piece.ends_with('"');
        if is_label {
            code.extend(std::iter::repeat_n(' ', piece.len() - 1).chain(['"']));
        } else if let Some(comment) = [piece.find('#'), piece.find("//")].into_iter().flatten().min() {
            return code + &piece[..comment];
        } else {
            code += piece;
        }
    }
    code
}

/// Finds an unmatched bracket, which the grammar would report far from its cause, and nesting that would
/// overflow the parser's stack.
pub fn check_brackets(text: &str) -> Result<(), ModelError> {
    let mut open: Vec<(char, Span)> = Vec::new();
    let mut line_start = 0;
    for line in text.split_inclusive('\n') {
        for (offset, character) in code_of(line).char_indices() {
            let span = Span::new(line_start + offset, line_start + offset + 1);
            let partner = match character {
                '(' | '[' | '{' if open.len() == MAX_NESTING => return Err(too_deep(span)),
                '(' | '[' | '{' => {
                    open.push((character, span));
                    continue;
                }
                ')' => '(',
                ']' => '[',
                '}' => '{',
                _ => continue,
            };
            match open.pop() {
                Some((opener, _)) if opener == partner => {}
                Some((opener, at)) => {
                    return Err(ModelError::new(format!("this `{opener}` is never closed"), at)
                        .also(span, format!("`{character}` comes first")));
                }
                None => return Err(ModelError::new(format!("this `{character}` closes nothing"), span)),
            }
        }
        line_start += line.len();
    }
    open.pop().map_or(Ok(()), |(opener, at)| Err(ModelError::new(format!("this `{opener}` is never closed"), at)))
}

/// The error for text that the grammar cannot read at `position`.
pub fn explain(text: &str, position: usize, expected: &str) -> ModelError {
    let rest = &text[position..];
    let word = rest.find(|character: char| !character.is_alphanumeric() && character != '_').unwrap_or(rest.len());
    let found = &rest[..word.max(rest.chars().next().map_or(0, char::len_utf8))];
    let (description, span) = match found {
        "" => ("the end of the file".to_owned(), Span::new(position, position)),
        "\n" => ("the end of the line".to_owned(), Span::new(position, position)),
        _ => (format!("`{}`", found.escape_debug()), Span::new(position, position + found.len())),
    };
    let line_start = text[..position].rfind('\n').map_or(0, |at| at + 1);
    let line = code_of(text[line_start..].lines().next().unwrap_or_default());
    ModelError::new(format!("expected {expected}, but found {description}"), span).maybe_help(habit(line.trim(), found))
}

fn habit(line: &str, found: &str) -> Option<String> {
    let heading = line.split('{').next().unwrap_or_default().trim();
    let first_word = line.split(|character: char| !character.is_alphanumeric() && character != '_').next()?;
    let packed: String = line.split_whitespace().collect();
    let advice = if STAN_BLOCKS.contains(&heading) {
        "there are no blocks or declarations, as there are in Stan and BUGS: list the data as `data N, y`, \
         then write the statements, such as `mu ~ normal(0, 1)`, at the top level"
    } else if line.contains("<-") {
        "write `=` where BUGS and R have `<-`"
    } else if packed.starts_with("for(") || first_word == "for" && !line.contains('{') {
        "a loop is written `for i in 1:N { ... }`, with braces and without parentheses"
    } else if STAN_TYPES.contains(&first_word) && !line.contains('~') {
        "variables are not declared, as they are in Stan: `data y` reads data, and `x ~ normal(0, 1) T[0, ]` \
         makes a positive variable"
    } else if packed.contains(")T(") || packed.contains(")I(") || packed.contains(")C(") {
        "truncation is written with square brackets, `T[0, ]`, and so is censoring, `C[0, ]`"
    } else if line.contains("%*%") {
        "the matrix product is `@`"
    } else if line.contains(".*") || line.contains("./") {
        "`*` and `/` already work element by element"
    } else if line.contains("**") {
        "a power is written `x^2`"
    } else if packed.contains(",]") && !packed.contains("T[") && !packed.contains("C[")
        || packed.contains("[,")
        || packed.contains("[]")
    {
        "a whole dimension is `:`, as in `m[i, :]`; a whole array is just its name"
    } else if found == "=" && line.split_once('(').is_some_and(|(_, inside)| inside.contains('=')) && first_word != "if"
    {
        "arguments have no names, and go in the order of the manual; to compare, write `==`"
    } else if matches!(first_word, "if" | "else") {
        "a choice is written `if a == b { ... } else { ... }`, with braces"
    } else if first_word == "while" {
        "the only loop is `for i in 1:N { ... }`"
    } else if matches!(first_word, "fn" | "function" | "def" | "return") {
        "a function is `fn f(a, b) = a + b`, or `fn f(a) { let b = ...; b * b }`, with no `~` and no `return`"
    } else if line.contains("/*") {
        "a comment starts with `#` or `//`, and runs to the end of its line"
    } else if matches!(found, "\"" | "'" | "“" | "‘") {
        "a label goes between two plain double quotes on one line, as in `sex == \"female\"`"
    } else if found == "." {
        "a name cannot hold a dot; use `_`"
    } else if line.contains("+=") && first_word != "target" {
        "a name is defined once, and only `target` can be added to; use `sum(...)`"
    } else if line.starts_with(['+', '*', '/', '-', '?', ':']) {
        "to continue a statement, end the line before with the operator"
    } else if RESERVED.contains(&found)
        || RESERVED.contains(&first_word) && packed[first_word.len()..].starts_with(['~', '=', '['])
    {
        "`data`, `let`, `for`, `in` and `target` are reserved, and cannot be names"
    } else {
        return None;
    };
    Some(advice.to_owned())
}
