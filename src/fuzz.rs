//! What the fuzzers under `fuzz/` call, and quick seeded mutations of the same for every test run. Any input
//! may be refused, but none may panic or hang.

use data::{self, Dataset, ReadOptions};
use diagnostics::DrawStore;
use graph::Purpose;
use math::random::stream;
use potential::Path;
use review::Review;
use run::checkpoint::{decode, decode_body, revive};
use run::{Error, Model, Options, Posterior, Subject, on_threads};
use sampler::warmup::Starts;

fn names() -> Vec<String> {
    ["x", "y", "N", "X", "g"].map(str::to_owned).to_vec()
}

/// Compiles a model against a little data, and evaluates all that was compiled. Gives whether it was accepted.
pub fn model(text: &str) -> bool {
    const DATA: &str = r#"{"N": 4, "x": [0.5, -1, 2, 3], "y": [1, 0, null, 1], "g": [1, 2, 2, 1], "X": [[1, 2], [3, 4], [5, 6], [7, 8]]}"#;
    let evaluate = |purpose: Purpose| {
        let load = |wanted: &[String]| data::parse_json(DATA, wanted).map_err(|error| Error::new(error.to_string()));
        let model = Model::compile("fuzz.model", text, purpose, None, load)?;
        let options = Options::default();
        let mut rng = stream(0, 0);
        if purpose == Purpose::Evaluate {
            return Ok(());
        }
        let posterior = Posterior::new(&model, &options)?;
        let mut potential = posterior.factory(&Path::Power)?.potential();
        let state = posterior.start(1, 0, &mut rng);
        potential.energy(&state);
        potential.gradient(0.5, &mut state.position.clone());
        if potential.has_bounds() {
            potential.launch(&state.position, &state.position);
            potential.enclose(0.0, 0.1);
        }
        if let (Some(catalogue), Some(structured)) = (potential.catalogue(), potential.structured()) {
            structured.go_to(&state);
            for motion in &catalogue.motions {
                let steps = vec![0.1; motion.leaders.len()];
                structured.measure(motion.number, &steps, 0.5, true, &mut Default::default());
                structured.commit(motion.number, &steps, &mut state.position.clone());
            }
        }
        potential.begin_jump(&state);
        for (number, class) in potential.site_classes().to_vec().into_iter().enumerate() {
            potential.site_table(number, 0.5, &mut vec![0.0; class.sites.len() * class.width.unwrap_or(1)]).ok();
        }
        let mut row = Vec::new();
        posterior.recorder(None).record(&state, 0.0, &mut rng, &mut row);
        let mut store = DrawStore::new(posterior.columns().to_vec(), 1);
        store.append(0, &row).expect("one row fits in memory");
        if let Ok(review) = Review::new(&model, &store) {
            let _refusals = (review.loo(), review.predict(None, 0), review.predict(Some(&load), 0));
        }
        Ok(())
    };
    let accepted =
        |purpose: Purpose| on_threads(Some(1), || evaluate(purpose)).map_err(|error| error.to_string()).is_ok();
    [Purpose::Sample, Purpose::Simulate, Purpose::Evaluate].map(accepted)[0]
}

fn is_sound<E>(dataset: Result<Dataset, E>) -> bool {
    dataset.is_ok_and(|dataset| {
        dataset.arrays.values().for_each(|array| assert_eq!(array.values.len(), array.shape.iter().product::<usize>()));
        true
    })
}

pub fn json(text: &str) -> bool {
    is_sound(data::parse_json(text, &names()))
}

pub fn r_dump(text: &str) -> bool {
    is_sound(data::parse_rdump(text, &names()))
}

pub fn table(text: &str) -> bool {
    is_sound(data::parse_table(text, &names(), &ReadOptions::default()))
}

/// The body is tried apart as well, as no mutation of it would get past the checksum.
pub fn checkpoint(text: &str) -> bool {
    let fits = |format: u64| decode_body(format, text).is_ok_and(|body| revive(body).fits((2, 20)));
    decode(text).is_ok() | fits(1) | fits(2)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::IndexedRandom;

    use super::*;

    fn seeds(folder: &str) -> Vec<String> {
        let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/seeds").join(folder);
        let mut paths: Vec<_> = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        paths.iter().map(|path| std::fs::read_to_string(path).unwrap()).collect()
    }

    /// Replaces, inserts and drops words and signs. Gives how many of the mutants were accepted.
    fn mutate(seeds: &[String], rounds: usize, target: fn(&str) -> bool) -> usize {
        let split = |text: &String| {
            let letters: Vec<_> = text.chars().collect();
            letters
                .chunk_by(|a, b| (a.is_alphanumeric() || *a == '_') && (b.is_alphanumeric() || *b == '_'))
                .map(String::from_iter)
                .collect::<Vec<_>>()
        };
        let texts: Vec<_> = seeds.iter().map(split).collect();
        let mut rng = stream(1, 0);
        let mut pool: Vec<_> =
            texts.concat().into_iter().chain(["0", "1e9", "inf", "-1", "0.5", "é"].map(str::to_owned)).collect();
        pool.sort();
        pool.dedup();
        let accepted = |_: &usize| {
            let mut words = texts.choose(&mut rng).unwrap().clone();
            for _ in 0..rng.random_range(1..4) {
                let at = rng.random_range(0..words.len());
                let alike = |word: &&String| {
                    word.starts_with(char::is_alphanumeric) == words[at].starts_with(char::is_alphanumeric)
                };
                let word = (*pool.iter().filter(alike).collect::<Vec<_>>().choose(&mut rng).unwrap()).clone();
                match rng.random_range(0..8) {
                    0 => words.insert(at, word),
                    1 => words[at].clear(),
                    _ if words[at] != " " => words[at] = word,
                    _ => {}
                }
            }
            let text = words.concat();
            std::panic::catch_unwind(|| target(&text)).unwrap_or_else(|_| panic!("this input panics:\n{text}"))
        };
        (0..rounds).filter(accepted).count()
    }

    #[test]
    fn mutated_models_are_compiled_or_refused() {
        let seeds = seeds("model");
        seeds.iter().for_each(|seed| assert!(model(seed), "{seed}"));
        let rounds = std::env::var("BPSL_MUTATIONS").map_or(4000, |rounds| rounds.parse().unwrap());
        assert!((rounds / 20..rounds).contains(&mutate(&seeds, rounds, model)));
    }

    #[test]
    fn mutated_data_is_read_or_refused() {
        for (folder, target) in [("json", json as fn(&str) -> bool), ("r_dump", r_dump), ("table", table)] {
            assert!((100..3000).contains(&mutate(&seeds(folder), 3000, target)), "{folder}");
        }
    }

    #[test]
    fn a_mutated_checkpoint_is_never_accepted() {
        let text = include_str!("../tests/fixtures/run_format_1/checkpoint.json");
        assert!(checkpoint(text));
        let is_another = |mutant: &str| {
            let original = include_str!("../tests/fixtures/run_format_1/checkpoint.json");
            let written = |body| serde_json::to_string(&body).unwrap();
            decode(mutant).is_ok_and(|body| written(body) != written(decode(original).unwrap()))
        };
        assert_eq!(mutate(&[text.to_owned()], 500, is_another), 0);
    }
}
