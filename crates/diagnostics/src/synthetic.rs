//! Made-up draws for tests. `fixtures/arviz_values.py` makes the same ones.

use crate::{Column, DrawStore, Summary, Tempering, summarise};

pub type Chains = Vec<Vec<f64>>;

/// Chains whose values are a function of the chain and the draw.
pub fn chains(count: usize, draws: usize, mut value: impl FnMut(usize, usize) -> f64) -> Chains {
    (0..count).map(|chain| (0..draws).map(|draw| value(chain, draw)).collect()).collect()
}

/// Autoregressive chains, close to standard normal. Only arithmetic is used, so that Python gets the same bits.
pub fn correlated(seed: u64, count: usize, draws: usize, correlation: f64) -> Chains {
    let mut state = seed;
    let mut value = 0.0;
    chains(count, draws, |_, _| {
        let mut noise = -6.0;
        for _ in 0..12 {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            noise += (state >> 32) as f64 / 4294967296.0;
        }
        value = correlation * value + (1.0 - correlation * correlation).sqrt() * noise;
        value
    })
}

/// Four chains of 1000 independent draws, each changed by a function of the chain, the draw and the value.
pub fn shaped(seed: u64, shape: impl Fn(usize, usize, f64) -> f64) -> Chains {
    let noise = correlated(seed, 4, 1000, 0.0);
    chains(4, 1000, |chain, draw| shape(chain, draw, noise[chain][draw]))
}

/// A store of these columns, named as in a chain file. Those with only whole values are discrete.
pub fn store(columns: &[(&str, Chains)]) -> DrawStore {
    let described = columns.iter().map(|(header, chains)| Column {
        discrete: chains.iter().flatten().all(|value| value.fract() == 0.0),
        ..Column::from_header(header)
    });
    let shape = &columns[0].1;
    let mut store = DrawStore::new([Column::from_header("lp__")].into_iter().chain(described).collect(), shape.len());
    for (chain, first) in shape.iter().enumerate() {
        for (draw, value) in first.iter().enumerate() {
            let values = columns.iter().map(|(_, chains)| chains[chain][draw]);
            store.append(chain, &[-value * value].into_iter().chain(values).collect::<Vec<_>>()).unwrap();
        }
    }
    store
}

pub fn summary(store: &DrawStore) -> Summary {
    Summary {
        model: "example".into(),
        sampler: "bps".into(),
        seed: Some(1),
        chains: store.chains(),
        draws: store.draws(),
        variables: summarise(store, &|| false).unwrap().unwrap(),
        ..Summary::default()
    }
}

pub fn tempering() -> Tempering {
    Tempering {
        path: "reference".into(),
        betas: vec![1.0, 0.4, 0.05, 0.0],
        swap_rates: vec![0.6, 0.55, 0.65],
        barrier: 1.2,
        round_trips: vec![41, 38, 45, 40],
        partitions: [vec![(1, 2), (3, 4)], vec![(1, 1), (2, 3), (4, 4)]],
    }
}
