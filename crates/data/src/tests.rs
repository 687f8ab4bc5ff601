//! Tests of loading from several sources, and the helpers that the readers' tests share.

use crate::*;

pub fn wanted(names: &str) -> Vec<String> {
    names.split_whitespace().map(String::from).collect()
}

/// The shape, values and any labels of an array.
pub fn show(dataset: &Dataset, name: &str) -> String {
    let Array { shape, values, labels, .. } =
        dataset.arrays.get(name).unwrap_or_else(|| panic!("no {name} in {dataset:?}"));
    let labels = labels.as_ref().map_or(String::new(), |labels| format!(" {labels:?}"));
    format!("{shape:?} {values:?}{labels}")
}

#[track_caller]
pub fn assert_fails<T: std::fmt::Debug>(outcome: Result<T, DataError>, expected: &str) {
    let message = outcome.expect_err(expected).to_string();
    assert!(message.contains(expected), "`{expected}` is not in: {message}");
}

pub fn load_files(
    files: &[(&str, &[u8])],
    sets: &[&str],
    names: &str,
    options: &ReadOptions,
) -> Result<Dataset, DataError> {
    let folder = tempfile::tempdir().unwrap();
    let mut sources: Vec<Source> = sets.iter().map(|&set| Source::Set(set.into())).collect();
    for (name, bytes) in files {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        sources.push(Source::File(folder.path().join(name)));
    }
    load(&sources, &wanted(names), options)
}

fn plainly(files: &[(&str, &[u8])], sets: &[&str], names: &str) -> Result<Dataset, DataError> {
    load_files(files, sets, names, &ReadOptions::default())
}

#[test]
fn sources_combine_and_set_overrides() {
    let files: [(&str, &[u8]); 2] = [("a.json", br#"{"N": 2, "k": 1, "z": 0}"#), ("b.csv", b"n,y,z\n1,2,3\nfew,4,5")];
    let dataset = plainly(&files, &["k = [1, 2]"], "N k y absent").unwrap();
    assert_eq!(["N", "k", "y"].map(|name| show(&dataset, name)), ["[] [2.0]", "[2] [1.0, 2.0]", "[2] [2.0, 4.0]"]);
    assert_eq!(dataset.unused, ["z", "n"]);
    assert!(matches!(&dataset.notes[..], [note] if note.starts_with("--set k overrides")));
    assert!(dataset.arrays.values().all(|array| array.values.capacity() >= array.values.len() + 4));
    assert!(dataset.arrays["N"].origin.place(0).ends_with("a.json"));
    assert_fails(plainly(&files, &[], "z"), "a.json too");
}

#[test]
fn bad_sources_are_named() {
    assert_fails(plainly(&[], &["N=1", "N=2"], "N"), "given twice");
    assert_fails(plainly(&[], &["N"], "N"), "NAME=VALUE");
    assert_fails(plainly(&[], &["y=1,2"], "y"), "--set y: expected nothing more");
    assert_fails(plainly(&[("a.csv", b" \n")], &[], "y"), "a.csv: the file is empty");
    assert_fails(plainly(&[("a.RData", b"\x1F\x8B\x08")], &[], "y"), "dump()");
    assert_fails(load(&[Source::File("absent.csv".into())], &[], &ReadOptions::default()), "cannot read absent.csv");
}

#[test]
fn a_legacy_code_page_gives_the_same_names() {
    let dataset = plainly(&[("a.csv", b"ann\xE9e\r\n2020\r\n")], &[], "année").unwrap();
    assert_eq!(show(&dataset, "année"), "[1] [2020.0]");
    assert!(dataset.notes[0].ends_with("a.csv: read as Windows-1252"));
}
