//! The README and the manual: their models compile, their commands run, and their links lead somewhere.
//!
//! A fenced block `sh` is run, and one `model NAME` or `csv NAME` is saved under that name first. Commands that
//! need other programs, or take long, are fenced as `console`.

use std::path::PathBuf;

use crate::support::{Scratch, project, project_files};

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    [project("README.md")]
        .into_iter()
        .chain(project_files("docs", "md"))
        .map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
}

#[test]
fn the_models_and_commands_work() {
    let mut ran = 0;
    for (_, page) in pages() {
        let scratch = Scratch::new();
        for block in page.split("```").skip(1).step_by(2) {
            let (fence, text) = block.split_once('\n').unwrap();
            match fence.split_whitespace().collect::<Vec<_>>()[..] {
                ["model" | "csv", name] => drop(scratch.write(name, text)),
                ["model"] => drop(scratch.write("shown.model", text).ok("sample shown.model --seed 1")),
                ["sh"] => {
                    // The tests are what is running now, and the binary is already built.
                    let lines = text.lines().filter(|line| !line.starts_with("cargo test"));
                    scratch
                        .shell(&lines.collect::<Vec<_>>().join("\n").replace("cargo run --release --", "bpsl"))
                        .exits(0);
                }
                _ => continue,
            }
            ran += 1;
        }
    }
    assert!(ran >= 10);
}

#[test]
fn the_links_lead_to_files() {
    for (path, page) in pages() {
        for link in page
            .split("](")
            .skip(1)
            .map(|rest| rest.split([')', '#']).next().unwrap())
            .filter(|link| !link.starts_with("http"))
        {
            assert!(path.with_file_name(link).exists() || link.is_empty(), "{}: {link}", path.display());
        }
    }
}
