//! The table of summaries. Long arrays fold away under their worst diagnostics.

use diagnostics::{VariableSummary, Worst, arrays, digits};

use crate::html::{self, escape};

/// An array longer than this can be folded.
const LONG_ARRAY: usize = 12;
/// One longer than this starts out folded.
const OPEN_ARRAY: usize = 30;
/// Rows stop being added at about this size.
const MOST_BYTES: usize = 1_200_000;
const MOST_VALUES: usize = 8;
const HEADINGS: [&str; 10] = ["Variable", "Mean", "SD", "5%", "50%", "95%", "MCSE", "Bulk ESS", "Tail ESS", "R-hat"];

pub fn section(variables: &[VariableSummary]) -> Option<String> {
    let headings = HEADINGS.map(|heading| format!(r#"<th scope="col">{heading}"#)).concat();
    let mut text = format!("<div class=\"scroll\"><table><thead><tr>{headings}</thead>\n");
    let long_arrays = arrays(variables).filter(|array| array.len() > LONG_ARRAY).count();
    let mut listed = 0;
    for array in arrays(variables) {
        if text.len() > 2 * MOST_BYTES {
            break;
        }
        // Long arrays share the space, so that the first does not crowd out the rest.
        let limit = text.len() + if array.len() > LONG_ARRAY { MOST_BYTES / long_arrays } else { MOST_BYTES };
        text += &if array.len() > LONG_ARRAY { fold(array) } else { "<tbody>".into() };
        for variable in array {
            if text.len() < limit {
                text += &row(variable);
                listed += 1;
            }
        }
        text += "</tbody>";
    }
    text += "</table></div><p>Digits end where the Monte Carlo standard error of the mean \
             (MCSE) begins. R-hat should be under 1.01.";
    if listed < variables.len() {
        let total = variables.len();
        text += &format!(" This lists {listed} of {total} variables; <code>summary.json</code> has them all.");
    }
    (listed > 0).then(|| text + "</p>")
}

/// Opens a group of rows, which the style sheet hides until the first is clicked.
fn fold(array: &[VariableSummary]) -> String {
    format!(
        "<tbody class=\"fold\"><tr><td><details{}><summary>{}</summary></details>\
         <td colspan=\"6\" class=\"words\">{} elements; the worst of each diagnostic:{}",
        if array.len() <= OPEN_ARRAY { " open" } else { "" },
        escape(&array[0].column.name),
        array.len(),
        diagnostics(Worst::of(array)),
    )
}

fn row(variable: &VariableSummary) -> String {
    let name = html::name(&variable.column);
    if variable.constant {
        return format!(
            "<tr><td>{name}<td>{}<td colspan=\"8\" class=\"words\">constant\n",
            digits::exact(variable.q50)
        );
    }
    let estimates = digits::estimates(variable).map(|cell| format!("<td>{cell}"));
    let diagnostics = diagnostics(Worst::of(std::slice::from_ref(variable)));
    let cells = if (1..=MOST_VALUES).contains(&variable.probabilities.len()) {
        let entry = |&(value, share): &(f64, f64)| {
            escape(&format!("P({})\u{a0}{}", digits::exact(value), digits::probability(share, variable)))
        };
        let entries: Vec<String> = variable.probabilities.iter().map(entry).collect();
        let [mean, sd, _, _, _, mcse] = estimates;
        format!(r#"{mean}{sd}<td colspan="3" class="values">{}{mcse}"#, entries.join(" · "))
    } else {
        estimates.concat()
    };
    format!("<tr><td>{name}{cells}{diagnostics}\n")
}

fn diagnostics(worst: Worst) -> String {
    let class = if worst.disagrees() { r#" class="bad""# } else { "" };
    let (bulk, tail) = (digits::ess(worst.ess_bulk), digits::ess(worst.ess_tail));
    format!("<td>{bulk}<td>{tail}<td{class}>{}", digits::r_hat(worst.r_hat))
}
