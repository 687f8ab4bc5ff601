//! The report as a whole: what it holds, what it must not, and how large it grows.

use diagnostics::synthetic::{self, chains, correlated, shaped};
use diagnostics::{Evidence, Tempering};
use sampler::Events;

use crate::*;

fn mixed_store(real: &str, whole: &str) -> DrawStore {
    let names: Vec<[String; 2]> =
        (1..=14).map(|element| [real, whole].map(|name| format!("{name}.{element}"))).collect();
    let reals = (0..).zip(&names).map(|(seed, name)| (name[0].as_str(), shaped(seed, |_, _, value| value)));
    let wholes =
        (20..).zip(&names).map(|(seed, name)| (name[1].as_str(), shaped(seed, |_, _, value| f64::from(value > 0.0))));
    synthetic::store(&reals.chain(wholes).collect::<Vec<_>>())
}

#[test]
fn a_tempered_run_has_every_section_and_fetches_nothing() {
    let store = mixed_store("x", "z");
    let summary = Summary {
        tempering: Some(synthetic::tempering()),
        log_evidence: Some(Evidence { estimate: -2.2134, se: 0.012 }),
        events: Events { bounces: 1_002_003, ..Events::default() },
        ..synthetic::summary(&store)
    };
    let page = render(Some("x ~ normal(0, 1)"), &summary, &store, None).unwrap();
    for section in ["model", "summary", "arrays", "marginals", "pairs", "tempering", "sampler"] {
        assert!(page.contains(&format!("<section id=\"{section}\">")), "{section}");
    }
    for expected in ["x ~ normal(0, 1)", "x[14]", "P(1)", "-2.21 ± 0.01", "1,002,003", "1–2, 3–4"] {
        assert!(page.contains(expected), "{expected}");
    }
    for forbidden in ["<script", "://", "src=", "url(", "@import", "NaN"] {
        assert!(!page.contains(forbidden), "{forbidden}");
    }
}

#[test]
fn text_from_files_stays_text() {
    let markup = "<q>\"'&\0";
    let store = mixed_store(markup, &format!("z{markup}"));
    let mut summary = Summary {
        model: markup.into(),
        sampler: markup.into(),
        warnings: vec![format!("`{markup}`")],
        notes: vec![markup.into()],
        tempering: Some(Tempering { path: markup.into(), ..synthetic::tempering() }),
        ..synthetic::summary(&store)
    };
    summary.variables.iter_mut().for_each(|variable| variable.column.label = Some(markup.into()));
    let page = render(Some(markup), &summary, &store, None).unwrap();
    assert!(page.contains("<pre>&lt;q&gt;&quot;&#39;&amp;\u{fffd}</pre>"));
    assert!(!page.contains("<q") && !page.contains("\"'&") && !page.contains('\0'));
}

#[test]
fn awkward_draws_make_a_page_with_sound_plots() {
    for (count, draws) in [(1, 0), (1, 1), (2, 2), (1, 5), (11, 40)] {
        let store = synthetic::store(&[
            ("x.1", correlated(1, count, draws, 0.0)),
            ("x.2", chains(count, draws, |_, draw| [f64::NAN, f64::INFINITY][draw % 2])),
            ("x.3", chains(count, draws, |_, draw| [f64::MAX, f64::MIN, 0.5][draw % 3])),
            ("tiny", chains(count, draws, |_, draw| 5e-324 * draw as f64)),
            ("close", chains(count, draws, |_, draw| 0.5 + f64::EPSILON * (draw % 2) as f64)),
            ("stuck", chains(count, draws, |chain, _| chain as f64)),
        ]);
        let page = render(None, &synthetic::summary(&store), &store, None).unwrap();
        assert_eq!(page.contains("<svg"), draws > 0);
        let mut paths = page.split(" d=\"").skip(1).map(|rest| rest.split_once('"').unwrap().0);
        assert!(paths.all(|steps| steps.chars().all(|step| "MHVhvz 0123456789".contains(step))));
    }
}

#[test]
fn many_variables_stay_within_a_few_megabytes_and_the_worst_is_plotted() {
    let names: Vec<String> = (1..=30_000).map(|element| format!("effect.{element}")).collect();
    let mut columns: Vec<_> =
        (0..).zip(&names).map(|(seed, name)| (name.as_str(), correlated(seed, 2, 20, 0.0))).collect();
    columns[29_000].1 = chains(2, 20, |chain, _| 0.5 + chain as f64);
    let store = synthetic::store(&columns);
    let page = render(None, &synthetic::summary(&store), &store, None).unwrap();
    assert!(page.len() < 2_000_000, "{} bytes", page.len());
    assert!(page.contains("<b>effect[29001]</b>") && page.contains("of 30000 variables; <code>summary.json"));
}
