//! Data files that are easily misread give the right values, or a message that names the cause and the place.

mod r;
mod tables;
mod workbooks;

use crate::support::{Ran, Scratch};

/// What became of the variable `y` in a file.
struct Reading {
    scratch: Scratch,
    ran: Ran,
}

/// `file` is its name, and then any flags.
fn read(file: &str, contents: impl AsRef<[u8]>) -> Reading {
    let scratch = Scratch::new();
    scratch.write("m.model", "data y; z ~ normal(0, 1); copy = y + (z > 100)");
    scratch.write(file.split(' ').next().unwrap(), contents);
    let ran = scratch.run(&format!("simulate m.model --seed 1 --draws 1 --chains 1 -o run --data {file}"));
    Reading { scratch, ran }
}

impl Reading {
    #[track_caller]
    fn gives(self, expected: &[f64]) -> Ran {
        let ran = self.ran.exits(0);
        let row = &self.scratch.rows("run")[0][1];
        let values: Vec<f64> = row.split(',').skip(2).map(|cell| cell.parse().unwrap()).collect();
        assert_eq!(values, expected, "{}", ran.errors);
        ran
    }

    #[track_caller]
    fn fails(self, words: &str) -> Ran {
        self.ran.exits(1).says(words)
    }
}
