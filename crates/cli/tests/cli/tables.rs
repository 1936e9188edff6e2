//! Tables as people save them.

use serde_json::{Value, json};

use crate::{Sandbox, assert_near, case, fixture};

fn with_tables() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy(&case("tables"), ".");
    sandbox
}

#[test]
fn every_spelling_gives_the_reference_fits() {
    let sandbox = with_tables();
    let references: Vec<Value> =
        serde_json::from_str(include_str!("../cases/tables.json")).unwrap();
    let files: Vec<_> =
        sandbox.path("same").read_dir().unwrap().map(|file| file.unwrap().file_name()).collect();
    assert_eq!(files.len(), 10);
    for (file, reference) in
        files.iter().flat_map(|file| references.iter().map(move |fit| (file.display(), fit)))
    {
        // The last of the two flags counts.
        let flags = format!("--no-intercept {}", reference["flags"].as_str().unwrap());
        let fitted = sandbox.json(
            format!("fit same/{file} --label bought --tol 1e-13 --model model {flags}").trim(),
        );
        assert_near(&fitted["value"], reference["value"].as_f64().unwrap(), 1e-11);
        let expected = reference["weights"].as_object().unwrap();
        assert_eq!(fitted["columns"].as_array().unwrap().len(), expected.len());
        for (name, weight) in expected {
            let place =
                fitted["columns"].as_array().unwrap().iter().position(|column| {
                    column.as_str().unwrap().to_lowercase() == name.to_lowercase()
                });
            assert_near(&fitted["weights"][place.unwrap()], weight.as_f64().unwrap(), 1e-5);
        }
        assert_near(
            &json!(fitted["intercept"].as_f64().unwrap_or(9.0)),
            reference["intercept"].as_f64().unwrap_or(9.0),
            1e-4,
        );
        let predicted = sandbox.json("predict same/clean.parquet --model model");
        (0..3).for_each(|row| {
            assert_near(
                &predicted["probabilities"][row],
                reference["first_probabilities"][row].as_f64().unwrap(),
                1e-5,
            )
        });
    }
}

#[test]
fn each_mistake_has_its_own_refusal() {
    let sandbox = with_tables();
    for (file, expected) in [
        ("column-of-ids", "column `customer` has 40 different values in 40 rows"),
        (
            "missing-number",
            "a value is missing in column `age` (1 missing there in all); --drop-missing",
        ),
        ("one-name-twice", "line 1: the name `age` is there twice"),
        ("short-row", "the row is short"),
        ("typo-in-a-number", "is not a number"),
    ] {
        sandbox.refuses(&format!("fit refused/{file}.csv --label bought --strict"), expected);
    }
    let (_, warning) = sandbox.exits(0, "fit refused/third-class.csv --label bought --strict");
    assert!(warning.contains("`maybe` in column `bought` has only one row"), "{warning}");
    sandbox.refuses("fit same/clean.csv", "With two values: `bought`");
    sandbox.refuses("fit same/clean.csv --label income", "look continuous");
    assert!(
        sandbox
            .exits(0, "fit refused/missing-number.csv --label bought --drop-missing")
            .1
            .contains("dropped 1 of 40")
    );
    for (head, expected) in [
        (&b"\x93NUMPY\x01"[..], ".npy"),
        (b"PK\x03\x04[Content_Types].xml", ".xlsx"),
        (b"% Weka\n@RELATION x\n@data\n1,2\n", "ARFF"),
        (b"ARROW1\0\0", "Feather"),
        (b"PAR1\0\0\0", "damaged"),
    ] {
        sandbox.write("other", head);
        sandbox.refuses("fit other", expected);
    }
}

#[test]
fn inspect_shows_its_guesses() {
    let found = with_tables().json("inspect same/excel-german.csv");
    let guesses =
        ["encoding", "separator", "decimal", "header", "rows"].map(|key| found[key].clone());
    assert_eq!(guesses, [json!("windows-1252"), json!(";"), json!(","), json!(1), json!(40)]);
    assert_eq!(found["types"][2], json!({ "name": "city", "type": "text" }));
}

#[test]
fn a_model_of_version_two_predicts_by_name_and_in_the_users_words() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("model-v2.json"), "model");
    sandbox
        .write("new", "note;Visits;CITY;income;age\nx;4;lyon;26156,62;63\ny;4;Oslo;26156,62;63\n");
    let predicted = sandbox.json("predict new --model model");
    assert_eq!(
        (&predicted["labels"], &predicted["accuracy"]),
        (&json!(["yes", "yes"]), &Value::Null)
    );
    assert_near(&predicted["probabilities"][0], 0.7128836038662489, 1e-5);
    assert!(
        sandbox
            .exits(0, "predict new --model model")
            .1
            .contains("1 of 2 rows have an unseen category")
    );
    sandbox.write("less", "age,income,city\n1,2,Lyon\n");
    sandbox.refuses("predict less --model model", "is missing: `visits`");
}

#[test]
fn a_model_of_version_three_starts_from_its_reading() {
    let sandbox = Sandbox::new();
    sandbox.copy(&fixture("model-v3.json"), "model");
    sandbox.write("new", "city;mass;income\nLyon;70 kg;2.500\n;80 kg;\nOslo;;1.000\n");
    let predicted = sandbox.json("predict new --model model");
    // From scikit-learn, on the training table as pandas fills it.
    for (row, expected) in [0.30685336857, 0.47030118165, 0.04344184189].into_iter().enumerate() {
        assert_near(&predicted["probabilities"][row], expected, 1e-10);
    }
}

#[test]
fn a_users_text_is_no_formula_and_no_escape() {
    let sandbox = Sandbox::new();
    sandbox.write("table", "x\u{1b}[2J,y\n1,=1+1\n2,=1+1\n-1,@b\n-3,@b\n");
    assert!(!sandbox.exits(0, "fit table --model model").0.contains('\u{1b}'));
    assert!(sandbox.exits(0, "predict table --model model").0.starts_with("'=1+1\t"));
    assert_eq!(sandbox.json("predict table --model model")["labels"][3], "@b");
}

#[test]
fn a_weight_of_two_is_the_row_twice_and_one_of_zero_no_row() {
    let sandbox = Sandbox::new();
    sandbox.write("weighted", "x,c,w,y\n1,a,2,1\n2,b,1,0\n9,z,0,7\n3,a,1,0\n4,b,1,1\n");
    sandbox.write("repeated", "x,c,y\n1,a,1\n1,a,1\n2,b,0\n3,a,0\n4,b,1\n");
    for flags in ["--intercept", "--class-weight balanced", "--intercept --beta 0.5"] {
        let [weighted, repeated] = ["weighted --weight w", "repeated"]
            .map(|data| sandbox.json(&format!("fit {data} --tol 1e-14 {flags}")));
        assert_eq!(
            (&weighted["columns"], &weighted["l2"]),
            (&repeated["columns"], &repeated["l2"])
        );
        assert_near(&weighted["value"], repeated["value"].as_f64().unwrap(), 2e-14);
    }
    sandbox.write("negative", "x,w,y\n1,1,1\n2,-1,0\n");
    sandbox.refuses("fit negative --weight w", "line 3: the weight -1 in column `w` is negative");
}

#[test]
fn a_study_on_a_table_is_computed_anew_when_its_columns_change() {
    let sandbox = with_tables();
    let run = |keys: &str| {
        let problem = format!("{{ data = 'same/clean.csv', l2 = 0.1, {keys} }}");
        sandbox.write("spec.toml", format!("iterations = 9\nproblem = {problem}\nmethod = {{ kind = 'gradient-descent', alpha = '1/L' }}"));
        (sandbox.run("out"), sandbox.tables("out").0[0].dimension)
    };
    assert_eq!(run("kind = 'logreg', label = 'bought'"), (1, 7));
    assert_eq!(run("kind = 'logreg', label = ' Bought'"), (0, 7));
    assert_eq!(run("kind = 'logreg', label = 'bought', ignore = ['city', 'age']"), (1, 3));
    assert_eq!(run("kind = 'least-squares', label = 'age'"), (1, 8));
    assert_eq!(run("kind = 'least-squares', label = 'visits'"), (1, 8));
}

#[test]
fn the_detector_names_an_encoding_and_the_model_keeps_it_for_new_rows() {
    let sandbox = Sandbox::new();
    // "Москва" and "Казань" in Windows-1251, after more ASCII than is looked at first.
    let [moscow, kazan]: [&[u8]; 2] = [b"\xcc\xee\xf1\xea\xe2\xe0", b"\xca\xe0\xe7\xe0\xed\xfc"];
    let rows = [moscow, b",1\n", kazan, b",0\n"].concat().repeat(20);
    sandbox
        .write("towns.csv", [b"town,y\n", &b"Oslo,1\nOslo,0\n".repeat(9000)[..], &rows].concat());
    assert_eq!(sandbox.json("inspect towns.csv --label y")["encoding"], "windows-1251");
    sandbox.exits(0, "fit towns.csv --label y --model m.json");
    sandbox.write("legacy.csv", [b"town\n", kazan, b"\n", moscow, b"\n"].concat());
    sandbox.write("unicode.csv", "town\nКазань\nМосква\n");
    for new in ["legacy.csv", "unicode.csv"] {
        assert_eq!(
            sandbox.json(&format!("predict {new} --model m.json"))["labels"],
            json!([0.0, 1.0])
        );
    }
}

#[test]
fn a_symbol_in_every_row_is_western() {
    let sandbox = Sandbox::new();
    let units: [(&[u8], &str); 6] = [
        (b"\xa3", "£"),
        (b"\xa5", "¥"),
        (b"\xa0\x80", "€"),
        (b"\xb0", "°"),
        (b" \xb5g", "µg"),
        (b" m\xb2", "m²"),
    ];
    for (bytes, unit) in units {
        let rows = (0..200)
            .flat_map(|row| [format!("{},{row}", row % 2).as_bytes(), bytes, b"\n"].concat());
        sandbox.write("units.csv", b"y,size\n".iter().copied().chain(rows).collect::<Vec<u8>>());
        let reading = sandbox.json("inspect units.csv --label y");
        assert_eq!(reading["encoding"], "windows-1252", "{unit}");
        assert!(reading.to_string().contains(unit), "{reading}");
    }
}

#[test]
fn what_the_detector_cannot_tell_asks_for_the_encoding() {
    let sandbox = Sandbox::new();
    let text = format!("town,y\n{}", "Köln,1\nBonn,0\n".repeat(30_000));
    sandbox.write("bare.csv", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    sandbox.write("mixed.csv", [text.as_bytes(), b"K\xf6ln,1\n"].concat());
    for file in ["bare.csv", "mixed.csv"] {
        sandbox.refuses(&format!("fit {file} --label y"), "--encoding");
    }
    assert_eq!(sandbox.json("fit bare.csv --label y --encoding utf-16")["status"], "converged");
}

/// The rows of a colour that has one label lose their whole loss, and the others are fitted alone.
#[test]
fn without_a_penalty_a_separable_category_beside_large_numbers_converges() {
    let sandbox = Sandbox::new();
    for mut state in 1..=40u64 {
        let mut draw = |count: u64| {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            (state >> 33) % count
        };
        let rows: Vec<String> = (0..120)
            .map(|row| {
                let [make, colour, price, mileage] = [3, 6, 20_000, 150_000].map(&mut draw);
                let y = u64::from(make + price / 7000 + draw(4) > 3);
                let (y, colour) = if row < 3 { (1, 9) } else { (y, colour) };
                format!("{y},m{make},c{colour},{price},{mileage}\n")
            })
            .collect();
        let [all, others] = [&rows[..], &rows[3..]].map(|rows| {
            sandbox.write("cars.csv", format!("y,make,colour,price,mileage\n{}", rows.concat()));
            let fitted = sandbox.json("fit cars.csv --label y --intercept --l2 0");
            assert_eq!(fitted["status"], "converged");
            fitted["value"].as_f64().unwrap() * rows.len() as f64
        });
        assert!((all - others).abs() <= 120.0 * 1e-8, "{all} against {others}");
    }
}
