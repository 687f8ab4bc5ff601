//! Seeded property tests: what is written is read back exactly, and no text makes a reader panic.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::tests::{load_files, wanted};
use crate::{ReadOptions, parse_json, parse_rdump, parse_table};

fn number(random: &mut Random) -> f64 {
    match random.random_range(0..10) {
        0 => f64::NAN,
        1..4 => f64::from(random.random_range(-99_999..99_999)) / 1000.0,
        _ => f64::from_bits(random.random()),
    }
}

fn spell(values: impl Iterator<Item = f64>, separator: &str) -> String {
    values.map(|value| format!("{value:?}")).collect::<Vec<_>>().join(separator)
}

fn encode(text: &str, random: &mut Random) -> Vec<u8> {
    let text = text.replace('\n', ["\n", "\r\n", "\r"].choose(random).unwrap());
    match random.random_range(0..3) {
        0 => text.into_bytes(),
        1 => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
        _ => "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect(),
    }
}

/// The larger files span many chunks, so that numbers, characters and line ends fall across their edges.
#[test]
fn every_format_reads_back_what_was_written() {
    for seed in 0..40 {
        let random = &mut Random::seed_from_u64(seed);
        let count = random.random_range(1..if seed % 2 == 0 { 20 } else { 12_000 });
        let rows: Vec<[f64; 2]> = (0..count).map(|_| [number(random), number(random)]).collect();
        let column = |index: usize| rows.iter().map(move |row| row[index]);
        let texts = vec!["\"€ é,\""; count].join(",\n");

        let nested: Vec<String> = rows.iter().map(|row| format!("[{}]", spell(row.iter().copied(), ", "))).collect();
        let json = format!("{{\"g\": [{texts}], \"é\": [{}]}}", nested.join(",\n"));
        let dump = format!(
            "g <- c({texts})\né <- structure(c({}), dim = c({count}L, 2L))",
            spell(column(0).chain(column(1)), ",\n")
        );
        for (name, text) in [("a.json", json), ("a.R", dump)] {
            let dataset = load_files(&[(name, &encode(&text, random))], &[], "é g", &ReadOptions::default()).unwrap();
            assert_eq!(dataset.arrays["é"].shape, [count, 2], "seed {seed}");
            assert!(
                spell(dataset.arrays["é"].values.iter().copied(), " ") == spell(rows.concat().into_iter(), " "),
                "seed {seed}"
            );
            assert_eq!(dataset.arrays["g"].labels.as_deref().unwrap(), ["€ é,"], "seed {seed}");
        }

        let (delimiter, mark) = *[(",", "."), (";", ","), ("\t", "."), ("  ", ".")].choose(random).unwrap();
        let mut table = ["x", "g", "é\n"].join(delimiter);
        for [first, second] in &rows {
            table += &format!("{first:?}{delimiter}\"€\né,\"{delimiter}{second:?}\n").replace('.', mark);
        }
        let options = ReadOptions { decimal: mark.chars().next(), ..ReadOptions::default() };
        let dataset = load_files(&[("a.txt", &encode(&table, random))], &[], "x g é", &options).unwrap();
        for (index, name) in ["x", "é"].into_iter().enumerate() {
            assert!(
                spell(dataset.arrays[name].values.iter().copied(), " ") == spell(column(index), " "),
                "seed {seed}"
            );
        }
        assert_eq!(dataset.arrays["g"].labels.as_deref().unwrap(), ["€\né,"], "seed {seed}");
        assert!(dataset.arrays["x"].origin.place(count - 1).ends_with(&format!("row {}", 2 * count)), "seed {seed}");
    }
}

#[test]
fn damaged_text_gives_an_error_or_sound_arrays() {
    const SAMPLES: [&str; 5] = [
        r#"{"x": [[1, 2.5], [null, -3e2]], "z": {"a": ["\"", {}]}, "y": ["é", "b\u00e9"]}"#,
        "x <- structure(c(1:3, NA), .Dim = c(2L, 2L))\nz <- f('a')\n`y` = structure(1L, levels = c(\"\\u00e9\"))",
        "list(x = structure(.Data = c(1, 2), .Dim = c(1, 2)), y = 'é')",
        "Title\nx;y;z\n1,5;\"a\"\"é\";\n\n1.234,5;b;3\n",
        "\"x\" \"y\"\n\"1\" 1 \"a \\\"b\\\"\"\n\"2\" 2 c\n",
    ];
    let pieces: Vec<&str> = "[~]~{~}~(~)~,~;~:~\"~'~\\~\n~\r~\t~ ~.~-~=~#~0~9~e~L~é~\
         \u{2212}~９~\0~x~y~NA~c(~1e99~<-"
        .split('~')
        .collect();
    let random = &mut Random::seed_from_u64(1);
    let names = wanted("x y");
    for _ in 0..30_000 {
        let mut text = SAMPLES.choose(random).unwrap().to_string();
        for _ in 0..random.random_range(1..6) {
            let start = text.floor_char_boundary(random.random_range(0..=text.len()));
            let end = text.floor_char_boundary(start + [0, 0, 1, 4, 200].choose(random).unwrap());
            text.replace_range(start..end, if random.random_bool(0.8) { pieces.choose(random).unwrap() } else { "" });
        }
        let outcomes = [
            parse_json(&text, &names),
            parse_rdump(&text, &names),
            parse_table(&text, &names, &ReadOptions::default()),
        ];
        for array in outcomes.into_iter().flatten().flat_map(|dataset| dataset.arrays.into_values()) {
            assert_eq!(array.values.len(), array.shape.iter().product::<usize>(), "{text}");
            let is_code =
                |code: &f64| array.labels.as_ref().is_none_or(|labels| (1.0..=labels.len() as f64).contains(code));
            assert!(array.values.iter().filter(|value| !value.is_nan()).all(is_code), "{text}");
        }
    }
}
