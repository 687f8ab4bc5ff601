//! One bad model and one snapshot for each error and warning. A new test is a new file in `tests/errors/`.
//!
//! A first line `# sample` runs that command and not `check`. `INSTA_UPDATE=always` rewrites the snapshots.

use std::fs;

use crate::support::{Scratch, project, project_files};

#[test]
fn each_bad_model_gets_its_message() {
    let scratch = Scratch::new();
    scratch.write("data.json", fs::read(project("tests/errors/data.json")).unwrap());
    for path in project_files("tests/errors", "model") {
        let (name, text) = (path.file_stem().unwrap().to_str().unwrap(), fs::read_to_string(&path).unwrap());
        let command = text
            .lines()
            .next()
            .and_then(|line| line.strip_prefix("# "))
            .map_or("check".to_owned(), |command| format!("{command} --seed 1 --quiet"));
        let ran = scratch.write("bad.model", &text).run(&format!("{command} bad.model --data data.json"));
        let ran = ran.exits(if name.starts_with("warning") { 0 } else { 1 });
        insta::with_settings!({ snapshot_path => "../errors", prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(name, ran.errors);
        });
    }
}
