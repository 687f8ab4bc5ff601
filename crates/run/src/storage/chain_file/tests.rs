//! Chain files written, cut, carried on and read back, and other samplers' files read.

use std::fs;
use std::path::PathBuf;

use diagnostics::Column;

use super::read::{ChainFileError, ReadChains};
use super::*;

fn columns() -> Vec<Column> {
    ["lp__", "m.1.2", "y_at_3"].map(Column::from_header).into()
}

fn header() -> Header {
    Header { model: "neal".into(), algorithm: "bps".into(), id: 2, num_warmup: 0, notes: vec!["a note".into()] }
}

fn append(writer: &mut ChainWriter, rows: &[f64]) {
    let mut text = Vec::new();
    format_rows(rows, &columns(), &mut text);
    writer.append(&text, rows.len() / 3).unwrap();
}

fn read_texts(texts: &[&str], limit: Option<usize>) -> Result<ReadChains, ChainFileError> {
    let folder = tempfile::tempdir().unwrap();
    let paths: Vec<PathBuf> = (1..=texts.len()).map(|id| folder.path().join(format!("chain_{id}.csv"))).collect();
    paths.iter().zip(texts).for_each(|(path, text)| fs::write(path, text).unwrap());
    read_chains(&paths, None, limit)
}

#[test]
fn a_finished_file_has_stans_layout() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("chain_2.csv");
    let mut writer = ChainWriter::create(&path, header(), &columns()).unwrap();
    append(&mut writer, &[-1.5, 0.1, 3.0, 7.0, 7.0, 7.0]);
    writer.truncate(1).unwrap();
    append(&mut writer, &[f64::NEG_INFINITY, f64::NAN, -120.0]);
    writer.sync().unwrap();
    writer.finish(0.1, 0.2).unwrap();
    let expected = "# model = neal\n# method = sample\n# algorithm = bps\n# num_samples = 2           \n\
        # num_warmup = 1\n# save_warmup = 0\n# thin = 1\n# id = 2\n\
        # stan_version_major = 0\n# stan_version_minor = 0\n# stan_version_patch = 0\n# a note\n\
        lp__,m.1.2,y_at_3\n-1.5,0.1,3\n-inf,NaN,-120\n# \n#  Elapsed Time: 0.100000 seconds (Warm-up)\n\
        #                0.200000 seconds (Sampling)\n#                0.300000 seconds (Total)\n# \n";
    assert_eq!(fs::read_to_string(&path).unwrap(), expected);
    let config = fs::read_to_string(folder.path().join("chain_2_config.json")).unwrap();
    assert!(config.contains(r#""num_samples":2"#) && config.contains(r#""file":"chain_2.csv""#), "{config}");
}

#[test]
fn numbers_read_back_to_the_bit() {
    let values =
        [0.1 + 0.2, -0.0, 5e-324, f64::MAX, 1e16, 9.007199254740992e15, 9.223372036854776e18, -1e-7, f64::INFINITY];
    let mut text = b"x\n".to_vec();
    format_rows(&values, &columns()[..1], &mut text);
    let read = read_texts(&[str::from_utf8(&text).unwrap()], None).unwrap().store.read(1).unwrap();
    assert_eq!(read[0].iter().map(|value| value.to_bits()).collect::<Vec<_>>(), values.map(f64::to_bits));
}

#[test]
fn reopening_drops_a_footer_or_a_torn_row_and_refuses_a_short_or_foreign_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("chain_2.csv");
    let refusal =
        |columns: &[Column], draws| ChainWriter::reopen(&path, header(), columns, draws).err().unwrap().to_string();
    let mut writer = ChainWriter::create(&path, header(), &columns()).unwrap();
    append(&mut writer, &[1.0; 6]);
    writer.append(b"9,9,9", 0).unwrap();
    drop(writer);
    for draws in [2, 3] {
        assert!(
            refusal(&columns(), draws + 1).ends_with(&format!("chain_2.csv: it has {draws} draws, not {}", draws + 1))
        );
        let mut writer = ChainWriter::reopen(&path, header(), &columns(), draws).unwrap();
        append(&mut writer, &[draws as f64; 3]);
        writer.finish(0.0, 0.0).unwrap();
    }
    assert!(refusal(&columns()[..2], 1).contains("header"));
    let text = fs::read_to_string(&path).unwrap();
    assert!(text.contains("num_samples = 4 ") && text.matches("Elapsed").count() == 1, "{text}");
    let read = read_chains(&[path], Some(columns()), None).unwrap();
    assert_eq!((read.store.columns(), read.store.read(2).unwrap()), (&columns()[..], vec![vec![1.0, 1.0, 2.0, 3.0]]));
}

#[test]
fn cmdstan_files_lose_their_warm_up_and_sampler_columns() {
    let text = "\u{feff}# model = coin_model\r\n#     num_warmup = 3\r\n#     save_warmup = true\r\n#     thin = 2\r\n\
        #     algorithm = hmc (Default)\r\n#         engine = nuts (Default)\r\nlp__,energy__,p,k.1\r\n0,0,9,9.5\r\n\
        0,0,9,9.5\r\n# Adaptation terminated\r\n-7,1,0.25,2\r\n\r\n-8,1,+inf,3\r\n-9,1,-nan,4\r\n# Elapsed\r\n";
    let read = read_texts(&[text], None).unwrap();
    assert_eq!((read.model.as_deref(), read.algorithm.as_deref()), (Some("coin_model"), Some("nuts")));
    let described: Vec<_> = read.store.columns().iter().map(|column| (column.title(), column.discrete)).collect();
    assert_eq!(described, [("lp__".into(), false), ("p".into(), false), ("k[1]".into(), true)]);
    assert_eq!(format!("{:?}", read.store.read(1).unwrap()), "[[0.25, inf, NaN]]");
    assert_eq!(read_texts(&[text], Some(2)).unwrap().store.read(0).unwrap(), [[-7.0, -8.0]]);
}

#[test]
fn a_torn_row_is_dropped_but_a_missing_last_newline_is_not() {
    for (text, draws) in [("a,b\n1,2\n3", 1), ("# num_samples = 0\na,b\n1,2\n3,4", 1), ("a,b\n1,2\n3,4", 2)] {
        let read = read_texts(&[text], None).unwrap();
        assert_eq!((read.store.draws(), read.notes.len()), (draws, 2 - draws), "{text}");
    }
    let uneven = read_texts(&["a\n1\n2\n", "a\n1\n"], None).unwrap();
    assert_eq!(uneven.notes, ["The chains differ in length, up to 2, so each is cut to 1 draw."]);
}

#[test]
fn errors_name_the_file_and_line() {
    for (second, expected) in [
        ("# c\na,c\n", "line 2: it has the column c where"),
        ("a\n", "line 1: it has 1 variable where"),
        ("a,b\n1,2\n1,x\n", "line 3: expected a number for b, found \"x\""),
        ("a,b\n1,2,3\n", "line 2: expected 2 values, found 3"),
        ("a,a\n", "line 1: two columns are named a"),
        ("1,2\n", "line 1: expected column names"),
        ("", "line 1: the file ends before any column names"),
    ] {
        let error = read_texts(&["a,b\n1,2\n", second], None).err().unwrap().to_string();
        assert!(error.contains(&format!("chain_2.csv, {expected}")), "{error}");
    }
}
