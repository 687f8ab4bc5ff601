//! The commands that read a run.

use std::path::{Path, PathBuf};

use diagnostics::{Summary, to_csv};
use review::{Entry, Loo, Predictions, Review};
use run::{Error, Inputs, Label, Stored, plain, results};

use super::arguments::{self, Compare, Display, Predict};
use super::console::Console;
use super::values::seed_or_random;
use crate::shown::{scores, table};

pub const USUAL_QUANTILES: [f64; 3] = [0.05, 0.5, 0.95];

/// `said` are the warnings that have been shown already.
pub fn show(summary: &Summary, said: &[String], display: Display, console: Console) -> Result<(), Error> {
    if display.json {
        console.print(&summary.to_json())?;
    } else if !display.quiet && !summary.variables.is_empty() {
        console.print(&table::render(summary, console.width(), display.all, console.output_is_fancy()))?;
    }
    summary.warnings.iter().filter(|warning| !said.contains(warning)).for_each(|warning| console.warn(warning));
    Ok(())
}

/// With some quantiles, it is CSV.
pub fn summary(runs: &[PathBuf], csv: Option<Vec<f64>>, display: Display, console: Console) -> Result<(), Error> {
    let results::Results { summary, store, .. } = results::read(runs)?;
    summary.notes.iter().filter(|_| !display.quiet).for_each(|note| console.note(note));
    let Some(quantiles) = csv else { return show(&summary, &[], display, console) };
    console.print(&to_csv(&summary, &store, &quantiles).map_err(plain)?)?;
    show(&summary, &[], Display { quiet: true, ..display }, console)
}

pub fn report(folder: &Path, output: Option<PathBuf>, console: Console) -> Result<(), Error> {
    if !folder.is_dir() {
        return Err(Error::new(format!("{} is not a run folder", folder.display())));
    }
    let path = match output {
        Some(path) if path.is_dir() => path.join(run::REPORT),
        Some(path)
            if path.exists()
                && !path.extension().is_some_and(|extension| extension == "html" || extension == "htm") =>
        {
            let error = Error::new(format!("{} is not a web page, and would be overwritten", path.display()));
            return Err(error.help("give `--output` a name that ends in .html"));
        }
        Some(path) => path,
        None => folder.join(run::REPORT),
    };
    // Another sampler's folder has draws, and no model.
    let (label, summary, store) = match folder.join(run::MANIFEST).exists() {
        true => Stored::open(folder).map(|run| (Some(run.label), run.summary, run.store))?,
        false => results::read(&[folder.to_owned()]).map(|read| (None, read.summary, read.store))?,
    };
    let model = label.as_ref().filter(|label| label.is_fit()).map(|label| label.model(folder, None));
    let model = model.as_ref().map(|model| model.as_ref().map_err(Error::message));
    let page = report::render(label.as_ref().map(Label::text), &summary, &store, model);
    run::write_atomically(&path, page.map_err(Error::file("write", &path))?.as_bytes())?;
    console.print(&path.display().to_string())
}

fn cross_validate(folder: &Path, moved: Option<Inputs>) -> Result<(Loo, Summary), Error> {
    let Stored { label, summary, store } = Stored::open(folder)?;
    let mut loo = Review::new(&label.model(folder, moved)?, &store)?.loo()?;
    loo.warnings.extend(results::doubt_about(&summary));
    Ok((loo, summary))
}

pub fn loo(arguments::Loo { run, json, data }: arguments::Loo, console: Console) -> Result<(), Error> {
    let (loo, _) = cross_validate(&run, data.if_given())?;
    console.print(&if json { loo.to_json() } else { scores::loo(&loo) })?;
    loo.warnings.iter().for_each(|warning| console.warn(warning));
    Ok(())
}

pub fn compare(Compare { runs, json }: &Compare, console: Console) -> Result<(), Error> {
    let fits = runs.iter().map(|run| cross_validate(run, None)).collect::<Result<Vec<_>, _>>()?;
    let entries = runs.iter().zip(&fits).map(|(run, (loo, summary))| Entry {
        name: run.display().to_string(),
        loo,
        log_evidence: summary.log_evidence.clone(),
    });
    let comparison = review::compare(entries.collect())?;
    console.print(&if *json { comparison.to_json() } else { scores::comparison(&comparison) })?;
    comparison.warnings.iter().for_each(|warning| console.warn(warning));
    Ok(())
}

pub fn predict(arguments: Predict, console: Console) -> Result<(), Error> {
    let Predict { run: folder, output, force, seed, display, data } = arguments;
    if output
        .as_ref()
        .is_some_and(|output| output.canonicalize().is_ok_and(|to| folder.canonicalize().is_ok_and(|from| from == to)))
    {
        return Err(
            Error::usage("the predictions would replace the fit that they come from").help("choose another folder")
        );
    }
    let fit = Stored::open(&folder)?;
    let model = fit.label.model(&folder, None)?;
    let seed = seed_or_random(seed);
    let load = data
        .if_given()
        .map(|new| move |wanted: &[String]| data::load(&new.sources, wanted, &new.reading).map_err(plain));
    let Predictions { store, notes } =
        Review::new(&model, &fit.store)?.predict(load.as_ref().map(|load| load as _), seed)?;
    notes.iter().filter(|_| !display.quiet).for_each(|note| console.note(note));
    let Stored { label, summary, store } = fit.label.of_predictions(&fit.summary, store, seed, notes)?;
    let output = output.map_or_else(|| run::new_folder(&format!("{}-predicted", summary.model)), Ok)?;
    label.write(&summary, &store, &output, force)?;
    show(&summary, &[], display, console)?;
    if !display.quiet {
        console.say(&format!("The predictions are in {}.", output.display()));
    }
    Ok(())
}
