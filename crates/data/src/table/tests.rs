//! Random tables in random dialects, and texts that are none.

mod kinds;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::Purpose;
use crate::open::read_text;
use crate::text::Text;
use crate::{Dataset, Error, Options};

fn read_with(bytes: &[u8], options: &Options) -> Result<Dataset, Error> {
    read_text(Text::new("table", bytes)?, options, Purpose::Training)?.data
}

fn read(text: &str) -> Result<Dataset, Error> {
    read_with(text.as_bytes(), &Options::default())
}

fn refusal_if_strict(text: &str) -> String {
    read_with(text.as_bytes(), &Options { strict: true, ..Options::default() })
        .unwrap_err()
        .to_string()
}

fn dense(data: &Dataset) -> Vec<Vec<f64>> {
    let row = |row: crate::Row| {
        let mut dense = vec![0.0; data.features()];
        row.entries().for_each(|(column, value)| dense[column] = value);
        dense.into_iter().chain([row.label]).collect()
    };
    data.rows().map(row).collect()
}

/// In sort order.
const CITIES: [&str; 5] = ["a, b; c", "Köln", "o\"k", "São Paulo", "two\nlines"];

#[derive(Clone, Debug)]
struct Style {
    separator: &'static str,
    quotes_all: bool,
    has_commas: bool,
    has_groups: bool,
    line_end: &'static str,
    encoding: u8,
    has_title: bool,
    has_index: bool,
}

impl Style {
    fn field(&self, text: &str) -> String {
        let needs_quotes = text.contains(['"', '\n'])
            || text.contains(&self.separator[..1])
            || (text.is_empty() && self.separator == "  ");
        if self.quotes_all || needs_quotes {
            format!("\"{}\"", text.replace('"', "\"\""))
        } else {
            text.into()
        }
    }

    fn number(&self, cents: i64) -> String {
        let (whole, [group, mark]) =
            (cents.abs() / 100, if self.has_commas { ['.', ','] } else { [',', '.'] });
        let whole = if self.has_groups && whole >= 1000 {
            format!("{}{group}{:03}", whole / 1000, whole % 1000)
        } else {
            whole.to_string()
        };
        format!("{}{whole}{mark}{:02}", if cents < 0 { "-" } else { "" }, cents.abs() % 100)
    }

    fn write(&self, rows: &[(i64, u16, usize, bool)]) -> Vec<u8> {
        let line = |index: String, fields: [String; 4]| {
            let fields = self.has_index.then_some(index).into_iter().chain(fields);
            fields.map(|field| self.field(&field)).collect::<Vec<_>>().join(self.separator)
                + self.line_end
        };
        let mut text =
            if self.has_title { format!("Sales{0}{0}", self.line_end) } else { String::new() };
        text += &line(String::new(), ["größe", "city", "count", "label"].map(String::from));
        for (index, &(cents, count, city, label)) in rows.iter().enumerate() {
            text += &line(
                index.to_string(),
                [
                    self.number(cents),
                    CITIES[city].into(),
                    count.to_string(),
                    ["no", "yes"][usize::from(label)].into(),
                ],
            );
        }
        match self.encoding {
            0 => text.into_bytes(),
            1 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
        }
    }
}

fn style() -> impl Strategy<Value = Style> {
    let separators = prop::sample::select(&[",", ", ", ";", "\t", "|", "  "][..]);
    (separators, any::<[bool; 5]>(), prop::sample::select(&["\n", "\r\n", "\r"][..]), 0..3u8)
        .prop_map(
            |(
                separator,
                [quotes_all, has_commas, has_groups, has_title, has_index],
                line_end,
                encoding,
            )| Style {
                separator,
                quotes_all,
                has_commas,
                has_groups,
                line_end,
                encoding,
                has_title,
                has_index,
            },
        )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_table_reads_back_in_any_dialect(
        style in style(), copies in prop::sample::select(&[1, 1, 1, 1, 1, 1, 1, 1, 1, 2000][..]),
        mut rows in prop::collection::vec((-9_999_999..9_999_999i64, 0..999u16, 0..5usize, any::<bool>()), 0..20),
    ) {
        rows.extend((0..10).map(|i| (150 * i as i64, 7, i % 5, i % 2 == 0)));
        let rows = rows.repeat(copies);
        let data = read_with(&style.write(&rows), &Options::default()).unwrap();
        let expected = |&(cents, count, city, label): &(i64, u16, usize, bool)| {
            let cities = (0..5).map(|other| f64::from(other == city));
            [cents as f64 / 100.0, count.into()].into_iter().chain(cities).chain([label.into()]).collect::<Vec<f64>>()
        };
        prop_assert!(dense(&data) == rows.iter().map(expected).collect::<Vec<_>>());
        let schema = data.schema().unwrap();
        prop_assert!(schema.numeric == ["größe", "count"] && schema.text[0].values == CITIES);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 5000.max(ProptestConfig::default().cases), ..Default::default() })]

    #[test]
    fn any_text_is_read_or_refused_without_a_panic(
        parts in prop::collection::vec(prop::sample::select(vec![
            &b","[..], b",", b";", b"\t", b" ", b"\n", b"\n", b"\r", b"\"", b"'", b"1", b"0", b"2.5", b"1,234", b"-", b"e", b"y", b"a", b"NA",
            b"true", b"#", b"sep=", b"\xf6", b"\xc3\xb6", b"1:2", b"2020-01-01", b"y,a\n", b"0,1\n", b"1,b\n", b"\xff\xfe", b"\0", b"1e999",
        ]), 0..40),
        drop_missing: bool, header in prop::option::weighted(0.2, 0..3u64), has_weight in prop::bool::weighted(0.1),
    ) {
        let options = Options { drop_missing, header, weight: has_weight.then(|| "a".into()), ..Options::default() };
        for purpose in [Purpose::Training, Purpose::Inspection] {
            let bytes = parts.concat();
            match Text::new("table", &bytes[..]).and_then(|text| read_text(text, &options, purpose)?.data) {
                Ok(data) => prop_assert!(dense(&data).iter().flatten().all(|value| value.is_finite())),
                Err(error) => prop_assert!(error.file == "table" && !error.cause.is_empty()),
            }
        }
    }
}

/// For each sort of column, the spellings that its fields are drawn from.
const SORTS: [&[&str]; 9] = [
    &["1", "20", "3.5", "", "NA", "-"],
    &["92.500", "15.000", "1.250.000", "7"],
    &["\"1,234\"", "\"5,678.5\"", "12"],
    &["Oslo", "oslo", "Lyon", "", "'s-Hertogenbosch", "Sant'", "\"a, b\""],
    &["50 kg", "61.5 kg", "?"],
    &["0", "1", "2", "3+"],
    &["01067", "10115", "80331"],
    &["2026-01-01", "2026-02-03", ""],
    &["true", "FALSE", "", "5'", "6\""],
];

/// Records, of which some have no label.
fn untidy_records() -> impl Strategy<Value = Vec<String>> {
    prop::collection::vec(0..SORTS.len(), 1..5).prop_flat_map(|sorts| {
        let fields: Vec<_> =
            sorts.into_iter().map(|sort| prop::sample::select(SORTS[sort])).collect();
        let record = (fields, prop::sample::select(&["no", "yes", "no", "yes", ""][..]), 0..99u8);
        let join =
            |(fields, label, x): (Vec<&str>, &str, u8)| format!("{label},{x},{}", fields.join(","));
        prop::collection::vec(record.prop_map(join), 8..60)
    })
}

fn header_of(records: &[String]) -> String {
    let unquoted: String = records[0].replace("6\"", "").split('"').step_by(2).collect();
    ["y", "x", "a", "b", "c", "d"][..unquoted.split(',').count()].join(",")
}

fn read_records(records: &[String]) -> Option<Dataset> {
    read(&format!("{}\n{}\n", header_of(records), records.join("\n"))).ok()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 1000, ..Default::default() })]

    #[test]
    fn shuffling_the_rows_changes_nothing(
        (records, shuffled) in untidy_records().prop_flat_map(|records| (Just(records.clone()), Just(records).prop_shuffle())),
    ) {
        let content = |records: &[String]| {
            let data = read_records(records)?;
            let mut rows = dense(&data);
            rows.sort_by(|a, b| a.partial_cmp(b).unwrap());
            Some((data.schema().cloned(), rows))
        };
        prop_assert_eq!(content(&records), content(&shuffled));
    }

    #[test]
    fn every_record_is_used_or_counted(records in untidy_records()) {
        let data = read_records(&records);
        prop_assume!(data.is_some());
        let data = data.unwrap();
        let unlabelled = records.iter().filter(|record| record.starts_with(',')).count();
        prop_assert_eq!((data.len(), data.dropped_lines().len()), (records.len() - unlabelled, unlabelled));
        let is_said = |repair: &super::Repair| repair.detail.contains(&format!("{unlabelled} of {}", records.len())) && repair.column.is_none();
        prop_assert_eq!(data.repairs().iter().any(is_said), unlabelled > 0);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    /// To keep a column, the text must be read again.
    #[test]
    fn a_draft_is_what_a_second_pass_gives(records in untidy_records(), copies in prop::sample::select(&[1, 1, 1, 1, 1, 1, 1, 200][..]), ignores: bool) {
        let plain = |row: usize| (0..90).map(|column| format!("{},", (row * column) as f64 / 3.0)).collect::<String>();
        let rows: String = records.iter().enumerate().map(|(row, record)| format!("{}{record}\n", plain(row))).collect();
        let names: String = (0..90).map(|column| format!("n{column},")).collect();
        let text = format!("{names}{}\n{}", header_of(&records), rows.repeat(copies));
        let content = |keep: Vec<String>| {
            let ignore = Vec::from_iter(ignores.then(|| "n7".to_owned()));
            let data = read_with(text.as_bytes(), &Options { keep, ignore, ..Options::default() }).ok()?;
            Some((data.schema().cloned(), data.repairs().to_vec(), dense(&data)))
        };
        prop_assert!(content(Vec::new()) == content(vec!["x".into()]));
    }
}

#[test]
fn held_out_rows_do_not_reach_what_fills_a_gap() {
    let row = |row: u32| {
        format!(
            "{},{},{}\n",
            if row.is_multiple_of(3) { String::new() } else { (row * row).to_string() },
            7 * row + 1,
            row % 2
        )
    };
    let data = read(&format!("x,key,y\n{}", (0..60).map(row).collect::<String>())).unwrap();
    let [training, held_out] =
        data.folds(0.3, Some(1), true).unwrap().remove(0).map(|part| dense(&part));
    let known: Vec<f64> = training.iter().filter(|row| row[2] == 0.0).map(|row| row[0]).collect();
    let mean = known.iter().sum::<f64>() / known.len() as f64;
    assert!(held_out.iter().any(|row| row[2] == 1.0));
    for row in training.iter().chain(&held_out) {
        let index = (row[1] - 1.0) / 7.0;
        assert_eq!(row[0], if index % 3.0 == 0.0 { mean } else { index * index });
    }
}

fn column(fields: &[&str]) -> Result<Dataset, Error> {
    let numbers = (0..40).map(|row| (20 + row * 7 % 41).to_string());
    let fields = numbers.chain(fields.iter().map(|field| format!("\"{field}\"")));
    read(
        &fields
            .zip(0..)
            .fold("x,y\n".to_owned(), |text, (x, row)| text + &format!("{x},{}\n", row % 2)),
    )
}

#[test]
fn a_word_or_a_far_placeholder_gets_the_mean_and_a_feature() {
    let mean = dense(&column(&[]).unwrap()).iter().map(|row| row[0]).sum::<f64>() / 40.0;
    for (fields, marks) in [
        (&["Unknown", "unknown", ">90"][..], &["x=>90", "x=Unknown"][..]),
        (&["1O"], &["x=1O"]),
        (&["inf", ""], &["x=(missing)", "x=inf"]),
        (&["-9", "-9", "999", "999", "9999.9", "9999.9"], &["x=-9", "x=999", "x=9999.9"]),
    ] {
        let data = column(fields).unwrap();
        assert_eq!(data.schema().unwrap().feature_names()[1..], *marks);
        for row in data.rows().skip(40) {
            assert_eq!(row.values, [mean, 1.0]);
        }
    }
    for measured in [&["999"][..], &["99", "99"], &["998", "998"]] {
        assert_eq!(column(measured).unwrap().features(), 1);
    }
    let words: Vec<String> = (0..13).map(|word| format!("w{word}")).collect();
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    assert_eq!(column(&words[..12]).unwrap().features(), 13);
    assert!(column(&words).unwrap_err().to_string().ends_with("--text x"));
}

#[test]
fn accounts_have_brackets_and_dashes() {
    for text in
        ["(2.50),0\n - ,1\n3.25,1\n", "$ (2.50),0\n $ - ,1\n$3.25,1\n", "($2.50),0\n0,1\n$3.25,1\n"]
    {
        let rows = dense(&read(&format!("x,y\n{text}")).unwrap());
        assert_eq!(rows, [[-2.5, 0.0], [0.0, 1.0], [3.25, 1.0]], "{text}");
    }
}

#[test]
fn what_could_change_the_numbers_is_asked() {
    let text = "x,y\n\"1,234\",a\n5,b\n";
    assert!(
        read(text).unwrap_err().to_string().contains("line 2: `1,234` in column `x` is ambiguous")
    );
    assert!(read(text).unwrap_err().to_string().ends_with("--decimal point"));
    let refusal = read("x;y\n1.234;a\n5;b\n").unwrap_err().to_string();
    assert!(refusal.contains("ambiguous") && refusal.ends_with("add: --decimal comma"));
    for (decimal, expected) in [(b'.', 1234.0), (b',', 1.234)] {
        let data =
            read_with(text.as_bytes(), &Options { decimal: Some(decimal), ..Options::default() });
        assert_eq!(data.unwrap().row(0).values, [expected]);
    }
    assert_eq!(read("x,y\n1.234,a\n5,b\n").unwrap().row(0).values, [1.234]);
}

#[test]
fn a_mistake_far_down_is_named_with_its_line() {
    let rows: String = (0..100_000).map(|row| format!("{row}.5,\"a\r\nb\",0\r\n\r\n")).collect();
    for (last, expected) in [
        ("1.5x,a,1", "line 300002: `1.5x` in column `x` is not a number"),
        ("?,a,1", "line 300002: a value is missing in column `x` (1 missing"),
        ("2,a", "line 300002: the row is short"),
        ("2,\"a,1", "line 300002: a quote opens here"),
        ("inf,a,1", "line 300002: `inf` in column `x` is not finite"),
    ] {
        let message = refusal_if_strict(&format!("x,t,y\r\n{rows}{last}\r\n"));
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn columns_that_are_no_categories_are_named() {
    for (values, expected) in [
        (["2026-03-01", "2026-03-02"], "holds dates"),
        (["1.3.26 10:00", "2.3.26 11:00"], "holds dates"),
        (["Jan 1 2000", "Feb 1 2000"], "holds dates"),
        (["$12", "$14.5"], "numbers with a unit"),
        (["12", "1O"], "is not a number"),
    ] {
        let message = refusal_if_strict(&format!("x,y\n{},a\n{},b\n", values[0], values[1]));
        assert!(message.contains(expected) && message.contains("`x`"), "{message}");
    }
}

#[test]
fn a_table_without_a_header_keeps_its_first_row() {
    let options = Options { label: Some("3".into()), ..Options::default() };
    for text in [
        "1.5,a,yes\n2,a,no\n",
        "1.5 a 1\n2   a 0\n",
        "'1.5';'a';'T'\n'2';'a';'F'\n",
        "sep=|\n1,5|a|1\n2|a|0\n",
    ] {
        assert_eq!(
            dense(&read_with(text.as_bytes(), &options).unwrap()),
            [[1.5, 1.0, 1.0], [2.0, 1.0, 0.0]],
            "{text}"
        );
    }
}

fn read_labelled(text: &str, label: &str) -> Result<Dataset, Error> {
    read_with(text.as_bytes(), &Options { label: Some(label.into()), ..Options::default() })
}

#[test]
fn a_models_names_show_a_header_even_if_they_are_numbers() {
    for [a, b] in [["1", "2"], ["2023", "2024"], ["0.5", "400"]] {
        let training = read_labelled(&format!("{a},{b},won\n7,8,0\n9,6,1\n"), "won").unwrap();
        for text in [format!("{b},{a},won\n4,3,0\n"), format!("{b},{a}\n4,3\n")] {
            let lines = Text::new("new", text.as_bytes()).unwrap();
            let purpose = Purpose::Prediction(training.schema());
            let rows = read_text(lines, &Options::default(), purpose).unwrap().data.unwrap();
            assert_eq!(rows.len(), 1, "{text}");
            assert_eq!(dense(&rows)[0][..2], [3.0, 4.0], "{text}");
        }
    }
    // Without a header in training, 1 and 2 are places, and a row that has them is a row.
    let training = read_labelled("7,8,0\n9,6,1\n", "3").unwrap();
    let lines = Text::new("new", &b"1,2\n4,3\n"[..]).unwrap();
    let rows = read_text(lines, &Options::default(), Purpose::Prediction(training.schema()));
    assert_eq!(rows.unwrap().data.unwrap().len(), 2);
}

#[test]
fn a_header_of_years_in_single_quotes_or_beside_an_index_is_found() {
    let years = read_labelled("land,2001,2002,2003,2004\nA,1,2,3,0\nA,5,6,7,1\n", "2004");
    assert_eq!(years.unwrap().len(), 2);
    let quoted = read_labelled("'GPA' 'GRADE'\n2.5 0\n3.5 1\n", "GRADE");
    assert_eq!(dense(&quoted.unwrap()), [[2.5, 0.0], [3.5, 1.0]]);
    let reading = |text: &str| {
        let lines = Text::new("table", text.as_bytes()).unwrap();
        read_text(lines, &Options::default(), Purpose::Inspection).unwrap()
    };
    let indexed = reading(",co2\n0,316.1\n1,317.3\n").data.unwrap();
    assert_eq!(indexed.schema().unwrap().numeric, ["co2"]);
    assert_eq!(reading(",yes\n1.5,no\n2.5,yes\n").data.unwrap().len(), 3);

    let refusal = read_labelled("10,20,30\n1,2,0\n3,4,1\n", "30").unwrap_err().to_string();
    assert!(refusal.ends_with("if this line is one, give --header 1"), "{refusal}");
}

#[test]
fn repeated_entries_are_summed_and_broken_indices_refused() {
    let csr = |offsets: &[i32], columns: &[i32]| {
        Dataset::from_csr("X", 4, offsets, columns, &[1.0, 2.0, 3.0, -3.0], &[0.0, 1.0])
    };
    assert_eq!(
        dense(&csr(&[0, 2, 4], &[2, 2, 0, 0]).unwrap()),
        [[0.0, 0.0, 3.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0, 1.0]]
    );
    for (offsets, columns) in [
        ([0, 3, 2], [0; 4]),
        ([0, 2, 5], [0; 4]),
        ([0, 2, 4], [0, 4, 0, 0]),
        ([0, 2, 4], [0, -1, 0, 0]),
    ] {
        assert!(csr(&offsets, &columns).is_err());
    }
}
