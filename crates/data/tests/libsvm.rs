//! Files as people have them.

use std::path::{Path, PathBuf};

use ahb_data::libsvm::{parse, read};
use ahb_data::{Dataset, IndexBase};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const CLEAN: &str = "+1 1:0.5 3:2\n-1 2:1 4:-1.5\n-1\n+1 1:1 4:0.25\n";

fn case(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(name)
}

#[track_caller]
fn assert_is_clean(data: &Dataset, name: &str) {
    let positive = data.class_labels().unwrap()[1];
    let dense = |row: ahb_data::Row| {
        let mut dense = vec![0.0; data.features()];
        row.entries().for_each(|(column, value)| dense[column] = value);
        (row.label == positive, dense)
    };
    let expected = [
        (true, vec![0.5, 0.0, 2.0, 0.0]),
        (false, vec![0.0, 1.0, 0.0, -1.5]),
        (false, vec![0.0; 4]),
        (true, vec![1.0, 0.0, 0.0, 0.25]),
    ];
    assert_eq!(data.rows().map(dense).collect::<Vec<_>>(), expected, "{name}");
}

#[test]
fn every_spelling_of_the_sample_reads_the_same() {
    let files: Vec<_> = case("same").read_dir().unwrap().map(|file| file.unwrap().path()).collect();
    assert_eq!(files.len(), 15);
    for path in files {
        assert_is_clean(&read(&path).unwrap(), &path.display().to_string());
    }
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{CLEAN}").encode_utf16().flat_map(order).collect::<Vec<_>>()
    };
    let others = [
        CLEAN.replace('\n', "\r").into_bytes(),
        CLEAN.replace(' ', "\u{a0}").into_bytes(),
        CLEAN.replace('-', "\u{2212}").into_bytes(),
        CLEAN.replace("\n-1\n", "\n\u{feff}-1 2:0\n").into_bytes(),
        CLEAN.replace("+1", "1e0").into_bytes(),
        [b"# caf\xe9\n", CLEAN.as_bytes(), b"\x1a"].concat(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    for bytes in others {
        let data = parse(&bytes).unwrap();
        assert_is_clean(&data, &String::from_utf8_lossy(&bytes));
        assert_eq!(data.digest(), parse(CLEAN.as_bytes()).unwrap().digest());
    }
}

#[test]
fn refused_files_name_the_place_the_token_and_the_cause() {
    for (name, expected) in [
        ("cut-short", "line 2: `2:` has no value; is the file cut short?"),
        ("duplicate-index", "line 2: `2:3` is a duplicate of index 2"),
        ("empty", "the file is empty"),
        ("huge-index", "line 2: `9000000000000:1` has an index too large"),
        ("not-finite", "line 2: `2:nan` has a value that is not finite"),
        ("really-csv", "line 1: `label,a,b` looks like the header row of a CSV file"),
        ("really-html", "line 1: `<!DOCTYPE` looks like HTML"),
        ("run-together", "line 2: `1:2e-012:3` is two entries run together"),
    ] {
        let data = read(case(&format!("refused/{name}.txt")));
        let message = data.unwrap_err().to_string();
        assert!(message.contains(name) && message.contains(expected), "{message}");
    }
}

#[test]
fn common_mistakes_are_named() {
    for (text, expected) in [
        ("1 1:0,5", "`1:0,5` has a decimal comma"),
        ("1,0 1:2", "`1,0` has a decimal comma"),
        ("label features\n1 1:2", "header row"),
        ("1;0.5;2", "CSV"),
        ("1 0.5 2", "dense table"),
        ("1:2 3:4", "label is missing"),
        ("1:0.5 3:4", "`label:weight`"),
        ("-1:0.5 3:4", "`-1:0.5` is `label:weight`"),
        ("1 3 7", "`3` is an index without a value"),
        ("1 -1:2", "whole number"),
        ("1 1:1e999", "not finite"),
        ("PK\x03\x04", "zip archive"),
    ] {
        let message = parse(text.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_truncated_archive_is_named_wherever_it_ends() {
    for name in ["clean.gz", "clean.bz2", "clean.xz"] {
        let bytes = std::fs::read(case("same").join(name)).unwrap();
        for length in 6..bytes.len() {
            let message = parse(&bytes[..length]).unwrap_err().to_string();
            assert!(message.contains("archive is truncated"), "{name} at {length}: {message}");
        }
    }
}

#[test]
fn padding_skippable_frames_and_long_windows_are_no_damage() {
    for name in ["skippable.zst", "padded.gz"] {
        assert_is_clean(&read(case(name)).unwrap(), name);
    }
    for name in ["clean.gz", "clean.bz2", "clean.xz", "two-frames.zst"] {
        let bytes = std::fs::read(case("same").join(name)).unwrap();
        assert_is_clean(&parse(&[&bytes[..], &[0; 20_000]].concat()).unwrap(), name);
        assert_eq!(parse(&bytes.repeat(3)).unwrap().len(), 12, "{name}");
    }
    // One raw block in a frame whose window is 2^log bytes.
    let with_window = |log: u8| {
        let block = ((CLEAN.len() as u32) << 3 | 1).to_le_bytes();
        parse(
            &[&[0x28, 0xb5, 0x2f, 0xfd, 0, (log - 10) << 3], &block[..3], CLEAN.as_bytes()]
                .concat(),
        )
    };
    assert_is_clean(&with_window(28).unwrap(), "--long=28");
    assert!(with_window(31).unwrap_err().cause.contains("window of 2048 MiB is past the limit"));
}

#[test]
fn a_stream_of_tiny_rows_meets_the_expansion_limit() {
    use std::io::Write;
    let mut member = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    member.write_all("1\n".repeat(1 << 19).as_bytes()).unwrap();
    let error = parse(&member.finish().unwrap().repeat(20)).unwrap_err();
    assert!(error.cause.contains("expands over 200 times"), "{error}");
}

#[test]
fn a_text_of_many_pieces_keeps_its_rows_and_its_line_numbers() {
    // Stretches of one value, of another, of none and of many meet across the pieces.
    let entries = |i: usize| match i / 60_000 {
        0 => vec![(i % 7, 2.0), (9, 2.0)],
        1 | 4 => vec![(i % 5, 3.0)],
        2 => vec![],
        _ => vec![(1, i as f64)],
    };
    for count in [60_000, 120_000, 300_000] {
        let data =
            Dataset::from_rows("", (0..count).map(|i| ((i % 2) as f64, entries(i)))).unwrap();
        let mut text = Vec::new();
        data.write(&mut text).unwrap();
        let text = String::from_utf8(text).unwrap().replace('\n', "\r\n");
        assert!(parse(text.as_bytes()).unwrap().rows().eq(data.rows()));
        let line = Some(count as u64 + 1);
        assert_eq!(parse(format!("{text}1 x").as_bytes()).unwrap_err().line, line);
    }
}

#[test]
fn the_index_base_can_be_overridden() {
    let read_with_base = |path, base| {
        let mut options = ahb_data::Options::default();
        options.index_base = base;
        ahb_data::open(path, &options)
    };
    let shifted = read_with_base(case("same/clean.txt"), Some(IndexBase::Zero)).unwrap();
    assert_eq!((shifted.features(), shifted.row(0).columns), (5, &[1, 3][..]));
    let error = read_with_base(case("same/zero-based.txt"), Some(IndexBase::One)).unwrap_err();
    assert!(error.to_string().contains("line 1: `0:0.5` has index 0"), "{error}");
}

#[test]
fn equal_values_may_end_at_any_row() {
    let data = parse(b"1 1:2 2:2\n1\n1 3:2 1:2 2:2 4:0\n1 1:2\n1 1:2 2:5\n1 1:2").unwrap();
    let values: Vec<&[f64]> = data.rows().map(|row| row.values).collect();
    assert_eq!(values, [&[2.0, 2.0][..], &[], &[2.0; 3], &[2.0], &[2.0, 5.0], &[2.0]]);
}

#[test]
fn a_bias_is_the_last_feature_of_every_row() {
    let data = parse(CLEAN.as_bytes()).unwrap().with_bias(2.0).unwrap();
    assert!(data.rows().all(|row| row.entries().last() == Some((4, 2.0))));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn written_data_reads_back(rows in prop::collection::vec(
        (prop::num::f64::NORMAL, prop::collection::btree_map(0..5000usize,
            prop_oneof![Just(0.0), -9.0..9.0, prop::num::f64::NORMAL, prop::num::f64::SUBNORMAL], 0..9)),
        1..9,
    )) {
        let data = Dataset::from_rows("data", rows).unwrap();
        let mut text = Vec::new();
        data.write(&mut text).unwrap();
        let back = parse(&text).unwrap();
        prop_assert!(back.rows().eq(data.rows()));
        prop_assert_eq!(back.features(), data.features());
    }

    #[test]
    fn numbers_round_as_in_the_standard_library(text in "-?[1-9][0-9]{0,9}(\\.[0-9]{0,12})?") {
        let data = parse(format!("1 1:{text}").as_bytes()).unwrap();
        prop_assert_eq!(data.row(0).values[0], text.parse::<f64>().unwrap());
    }

    #[test]
    fn mangled_files_are_refused_or_sound(
        name in prop::sample::select(vec!["clean.txt", "utf16.txt", "clean.gz", "clean.bz2", "clean.xz", "two-frames.zst"]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4),
    ) {
        let mut bytes = std::fs::read(case("same").join(name)).unwrap();
        edits.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
        match parse(&bytes) {
            Ok(data) => for row in data.rows() {
                prop_assert!(row.columns.is_sorted_by(|a, b| a < b));
                prop_assert!(row.entries().all(|(column, value)| column < data.features() && value.is_finite()));
            },
            Err(error) => prop_assert!(!error.cause.is_empty()),
        }
    }
}
