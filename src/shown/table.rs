//! The summary as a table that fits a terminal.

use diagnostics::{Summary, Tempering, VariableSummary, Worst, arrays, digits};
use text::is_unprintable;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::styles::{BOLD, DIM, YELLOW, styled};

const HEADINGS: [&str; 9] = ["mean", "sd", "5%", "50%", "95%", "mcse", "ess_bulk", "ess_tail", "r_hat"];
const FIRST_DIAGNOSTIC: usize = 6;
const R_HAT: usize = 8;
/// The order in which columns give way in a narrow terminal: mcse, 50%, ess_tail, sd, then the interval.
const DISPENSABLE: [&[usize]; 5] = [&[5], &[3], &[7], &[1], &[2, 4]];
/// An array longer than this shows only its first few elements.
const LONG_ARRAY: usize = 12;
const SHOWN_ELEMENTS: usize = 5;
/// Names are cut to this width before any column gives way.
const SHORT_NAME: usize = 20;
const GAP: usize = 2;

enum Row<'a> {
    Numbers { name: String, cells: Box<[String; 9]>, disagrees: bool },
    Constant { name: String, value: String },
    Probabilities(&'a VariableSummary),
}

/// The heading, the variables, and then any tempering and evidence. `all` shows long arrays in full.
pub fn render(summary: &Summary, width: usize, all: bool, colour: bool) -> String {
    let mut page = Page { text: String::new(), width, colour };
    let model = summary.model.replace(is_unprintable, " ");
    let lead = if model.is_empty() { model } else { format!("{model}:") };
    page.list(&lead, summary.facts().iter().map(|fact| fact.replace(is_unprintable, " ")), ",", BOLD);
    page.text.push('\n');

    let mut rows = Vec::new();
    let mut any_cut = false;
    for array in arrays(&summary.variables) {
        let cut = !all && array.len() > LONG_ARRAY;
        for variable in if cut { &array[..SHOWN_ELEMENTS] } else { array } {
            rows.push(variable_row(variable));
            if !variable.constant && !variable.probabilities.is_empty() {
                rows.push(Row::Probabilities(variable));
            }
        }
        if cut {
            rows.push(worst_row(format!("  worst of {}", array.len()), Default::default(), Worst::of(array)));
        }
        any_cut |= cut;
    }
    page.table(&rows, all);
    if any_cut {
        page.list("", "Long arrays are cut short; --all shows every element.".split(' ').map(String::from), "", DIM);
    }
    if summary.tempering.is_some() || summary.log_evidence.is_some() {
        page.text.push('\n');
    }
    if let Some(tempering) = &summary.tempering {
        page.tempering(tempering);
    }
    if let Some(evidence) = &summary.log_evidence {
        page.list("Log evidence:", [evidence.describe()], "", "");
    }
    page.text
}

fn variable_row(variable: &VariableSummary) -> Row<'_> {
    let name = variable.column.caption();
    if variable.constant {
        return Row::Constant { name, value: digits::exact(variable.q50) };
    }
    worst_row(name, digits::estimates(variable), Worst::of(std::slice::from_ref(variable)))
}

fn worst_row(name: String, estimates: [String; FIRST_DIAGNOSTIC], worst: Worst) -> Row<'static> {
    let [mean, sd, q5, q50, q95, mcse] = estimates;
    let bulk = digits::ess(worst.ess_bulk);
    let tail = digits::ess(worst.ess_tail);
    let r_hat = digits::r_hat(worst.r_hat);
    let disagrees = worst.disagrees();
    Row::Numbers { name, cells: Box::new([mean, sd, q5, q50, q95, mcse, bulk, tail, r_hat]), disagrees }
}

struct Page {
    text: String,
    width: usize,
    colour: bool,
}

impl Page {
    fn table(&mut self, rows: &[Row], all: bool) {
        let (name_width, widths) = column_widths(rows, self.width);
        let line = |page: &Self, name: &str, cells: [&str; 9], disagrees: bool| {
            let mut line = fitted(name, name_width);
            for (column, cell) in cells.iter().enumerate().filter(|&(column, _)| widths[column] > 0) {
                let style = if disagrees && column == R_HAT { YELLOW } else { "" };
                line += &page.styled(&format!("{cell:>0$}", widths[column]), style);
            }
            line
        };
        self.line(&line(self, "", HEADINGS, false), BOLD);
        for row in rows {
            match row {
                Row::Numbers { name, cells, disagrees } => {
                    self.line(&line(self, name, cells.each_ref().map(String::as_str), *disagrees), "");
                }
                Row::Constant { name, value } => {
                    self.line(&format!("{}{value:>1$}  constant", fitted(name, name_width), widths[0]), "");
                }
                Row::Probabilities(variable) => self.list(" ", probabilities(variable, all), " ", DIM),
            }
        }
    }

    fn tempering(&mut self, tempering: &Tempering) {
        let facts = [
            digits::counted(tempering.betas.len(), "rung"),
            format!("{} path", tempering.path),
            format!("barrier {:.2}", tempering.barrier),
        ];
        self.list("Tempering:", facts, ",", "");
        self.list("  betas      ", tempering.betas.iter().map(|&beta| digits::significant(beta, 3)), "", "");
        self.list("  swap rates ", tempering.swap_rates.iter().map(|rate| format!("{rate:.2}")), "", "");
        self.list("  round trips", tempering.round_trips.iter().map(u64::to_string), "", "");
    }

    /// Items after a lead, wrapped between items.
    fn list(&mut self, lead: &str, items: impl IntoIterator<Item = String>, separator: &str, style: &str) {
        let mut line = lead.to_owned();
        let indent = if lead.width() <= self.width / 3 { lead.width() } else { 1 };
        let mut items = items.into_iter().peekable();
        while let Some(item) = items.next() {
            let item = if items.peek().is_some() { item + separator } else { item };
            if line.width() + 1 + item.width() > self.width && !line.trim().is_empty() {
                self.line(&line, style);
                line = " ".repeat(indent);
            }
            line += if line.is_empty() { "" } else { " " };
            line += &item;
        }
        self.line(&line, style);
    }

    fn line(&mut self, line: &str, style: &str) {
        self.text += &self.styled(line.trim_end(), style);
        self.text.push('\n');
    }

    fn styled(&self, text: &str, style: &str) -> String {
        if self.colour && !style.is_empty() { styled(text, style) } else { text.to_owned() }
    }
}

/// The width of the names, and of each column with the gap before it. A column that does not fit has none.
fn column_widths(rows: &[Row], width: usize) -> (usize, [usize; 9]) {
    let mut longest_name = 0;
    let mut widths = HEADINGS.map(|heading| heading.len() + GAP);
    for row in rows {
        let (name, cells) = match row {
            Row::Numbers { name, cells, .. } => (name, &cells[..]),
            Row::Constant { name, value } => (name, std::slice::from_ref(value)),
            Row::Probabilities(_) => continue,
        };
        longest_name = longest_name.max(name.width());
        widths.iter_mut().zip(cells).for_each(|(width, cell)| *width = (*width).max(cell.len() + GAP));
    }
    let least_name = longest_name.min(SHORT_NAME);
    for columns in DISPENSABLE {
        if least_name + widths.iter().sum::<usize>() > width {
            columns.iter().for_each(|&column| widths[column] = 0);
        }
    }
    (width.saturating_sub(widths.iter().sum()).clamp(least_name.min(SHORT_NAME / 2), longest_name), widths)
}

/// Each value and its probability. Of very many values, only the likeliest unless `all` are asked for.
fn probabilities(variable: &VariableSummary, all: bool) -> Vec<String> {
    let mut shown = variable.probabilities.clone();
    let mut rest = Vec::new();
    if !all && shown.len() > LONG_ARRAY {
        shown.sort_by(|a, b| b.1.total_cmp(&a.1));
        rest = shown.split_off(SHOWN_ELEMENTS);
        shown.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    let item = |value: String, share| format!("P({value}) {}", digits::probability(share, variable));
    let others = (!rest.is_empty()).then(|| item("other".into(), rest.iter().map(|entry| entry.1).sum()));
    shown.into_iter().map(|(value, share)| item(digits::exact(value), share)).chain(others).collect()
}

/// A name padded or cut to a width. One with a long stem loses its middle, since its index tells it from the rest.
fn fitted(name: &str, width: usize) -> String {
    let mut text = name.to_owned();
    if name.width() > width {
        let index = match (name.find('['), name.find(']')) {
            (Some(open), Some(close)) if open < close && name[..=close].width() >= width => &name[open..=close],
            _ => "",
        };
        let index = if index.width() < width { index } else { "" };
        let mut used = index.width() + 1;
        let start = name.chars().take_while(|letter| {
            used += letter.width().unwrap_or(0);
            used <= width
        });
        text = format!("{}…{index}", start.collect::<String>());
    }
    let padding = " ".repeat(width.saturating_sub(text.width()));
    text + &padding
}

#[cfg(test)]
mod tests {
    use diagnostics::Evidence;
    use diagnostics::synthetic::{self, chains, shaped};

    use super::*;

    fn example() -> Summary {
        let names: Vec<String> = (1..=20).map(|element| format!("alpha.{element}")).collect();
        let mut columns = vec![
            ("mu", shaped(1, |_, _, value| 150.0 + 20.0 * value)),
            ("z", shaped(2, |_, _, value| f64::from(value > 0.5))),
            ("count", shaped(3, |_, _, value| (20.0 + 3.0 * value).round())),
            ("fixed", chains(4, 1000, |_, _| 2.5)),
        ];
        for (seed, name) in (4..).zip(&names) {
            let drift = if name == "alpha.17" { 1.0 } else { 0.0 };
            columns.push((name, shaped(seed, |chain, _, value| 0.3 * (value + drift * chain as f64))));
        }
        let mut summary = synthetic::summary(&synthetic::store(&columns));
        summary.variables[4].column.label = Some("Aitkin".into());
        summary.variables[5].column.label = Some("東京\x1b, and a label that goes on and on".into());
        let log_evidence = Some(Evidence { estimate: -2.2134, se: 0.012 });
        Summary { seconds: Some(0.0123), tempering: Some(synthetic::tempering()), log_evidence, ..summary }
    }

    #[test]
    fn the_table_reads_as_recorded() {
        assert_eq!(render(&example(), 80, false, false), include_str!("../../tests/fixtures/diagnostics/table.txt"));
    }

    #[test]
    fn every_line_fits_and_all_shows_every_element() {
        let summary = example();
        for width in 36..130 {
            let text = render(&summary, width, true, false);
            assert!(text.lines().all(|line| line.width() <= width), "{width}:\n{text}");
            assert!(text.contains("alpha[20]") && text.contains("r_hat") && !text.contains(['\x1b', '\t']));
        }
        assert!(render(&summary, 0, false, false).contains("mu"));
    }

    #[test]
    fn colour_marks_only_the_r_hat_that_is_too_high() {
        assert_eq!(render(&example(), 80, true, true).matches("\x1b[33m").count(), 1);
    }

    #[test]
    fn a_long_name_keeps_its_index() {
        assert_eq!(fitted("a_very_long_name[12,3]", 14), "a_very_…[12,3]");
    }
}
