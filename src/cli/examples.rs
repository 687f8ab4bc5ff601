//! The example models, carried in the binary.

use std::fs;
use std::path::Path;

use include_dir::{Dir, include_dir};
use run::Error;

use super::console::Console;

static MODELS: Dir = include_dir!("$CARGO_MANIFEST_DIR/models");

pub fn run(folder: Option<&Path>, console: Console) -> Result<(), Error> {
    let Some(folder) = folder else {
        let models =
            MODELS.files().filter(|file| file.path().extension().is_some_and(|extension| extension == "model"));
        let line = |file: &include_dir::File| {
            let purpose = file.contents_utf8().and_then(|text| text.lines().next()).unwrap_or_default();
            format!("{:26}{}\n", file.path().display().to_string(), purpose.trim_start_matches("# "))
        };
        return console.print(&format!(
            "{}\n`bpsl examples DIR` writes these and their data to a folder.",
            models.map(line).collect::<String>()
        ));
    };
    if let Some(file) =
        MODELS.files().find(|file| fs::read(folder.join(file.path())).is_ok_and(|there| there != file.contents()))
    {
        return Err(Error::new(format!("{} exists, and is not the example", folder.join(file.path()).display()))
            .help("choose another folder"));
    }
    fs::create_dir_all(folder).map_err(Error::file("create", folder))?;
    for file in MODELS.files() {
        let path = folder.join(file.path());
        fs::write(&path, file.contents()).map_err(Error::file("write", &path))?;
    }
    console.print(&format!(
        "The examples are in {0}; try `bpsl sample {1}`.",
        folder.display(),
        folder.join("neal.model").display()
    ))
}
