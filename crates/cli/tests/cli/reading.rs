//! Ordinary tables that are easy to misread, what is repaired in them, and the way out of a refusal.

use serde_json::{Value, json};

use crate::{Sandbox, assert_near, case};

fn with_tables() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy(&case("tables/misread"), ".");
    sandbox
}

fn repairs(answer: &Value) -> Vec<String> {
    let shown = |repair: &Value| {
        format!(
            "{} {}",
            repair["column"].as_str().unwrap_or("rows"),
            repair["repair"].as_str().unwrap()
        )
    };
    answer["notice"].as_array().unwrap().iter().map(shown).collect()
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    let sandbox = with_tables();
    for file in ["apostrophe-town.csv", "ditto.tsv", "backslash-quote.csv"] {
        assert_eq!(sandbox.json(&format!("inspect {file}"))["rows"], 40, "{file}");
    }
}

#[test]
fn the_whole_file_decides_a_mark_and_the_model_remembers_it() {
    let sandbox = with_tables();
    for file in ["late.tsv", "early.tsv"] {
        let fitted = sandbox.json(&format!("fit {file} --intercept --model model"));
        assert_near(&fitted["weights"][0], 1.227e-4, 5e-8);
    }
    assert_near(&sandbox.json("predict new.tsv --model model")["probabilities"][0], 0.98981, 1e-5);
}

#[test]
fn letter_case_is_folded_aloud_or_kept() {
    let sandbox = with_tables();
    assert_eq!(repairs(&sandbox.json("fit genotype.csv")), ["genotype case-folded"]);
    sandbox.exits(0, "fit genotype.csv --exact-case --intercept --model model");
    assert_near(&sandbox.json("predict genotype.csv --model model")["accuracy"], 0.863, 5e-4);
    assert_eq!(sandbox.json("fit dup-case.csv")["columns"], json!(["x", "X"]));
}

#[test]
fn each_column_gets_its_type() {
    let sandbox = with_tables();
    for (line, column, kind) in [
        ("zip.csv", "zip", "text"),
        ("zip-string.parquet", "zip", "text"),
        ("zip-categorical.parquet", "zip", "text"),
        ("kg-space.csv", "mass", "number"),
        ("k-suffix.csv", "followers", "number"),
        ("dash-missing.csv", "score", "number"),
    ] {
        let found = sandbox.json(&format!("inspect {line}"));
        let wanted = json!({ "name": column, "type": kind });
        assert!(found["types"].as_array().unwrap().contains(&wanted), "{found}");
        assert!(line.ends_with(".parquet") || !repairs(&found).is_empty(), "{found}");
    }
    let mut command = sandbox.command("fit comma-in-name.csv --ignore");
    let printed = String::from_utf8(command.arg("Price, net").output().unwrap().stdout).unwrap();
    assert!(printed.contains("ref=r0") && !printed.contains("Price"), "{printed}");
}

#[test]
fn parquet_is_believed() {
    let sandbox = with_tables();
    let found = |line: &str, key: &str| sandbox.json(line)[key].clone();
    assert_eq!(
        found("inspect duration-s.parquet", "digest"),
        found("inspect duration-ns.parquet", "digest")
    );
    assert_eq!(found("fit big-int.parquet --text shop", "columns")[3], "shop=1152921504606846978");
    assert_eq!(found("fit region.parquet", "columns")[3], "region=NA");
    for line in ["fit half.parquet", "fit comma.parquet --decimal point"] {
        assert_eq!(found(line, "notice"), json!([]));
    }
    sandbox.refuses("fit twice.parquet", "`a` is there twice");
    sandbox.refuses("fit flipped-bit.parquet", "fails its checksum");
}

#[test]
fn a_folder_of_parts_is_one_table() {
    let sandbox = with_tables();
    sandbox.copy(&sandbox.path("region.parquet"), "parts/0.parquet");
    sandbox.copy(&sandbox.path("region.parquet"), "parts/1.parquet");
    sandbox.write("parts/_SUCCESS", "");
    let [once, twice] = ["region.parquet -c 2", "parts"]
        .map(|data| sandbox.json(&format!("fit {data} --tol 1e-13")));
    assert_near(&twice["value"], once["value"].as_f64().unwrap(), 1e-12);
    sandbox.copy(&sandbox.path("half.parquet"), "parts/2.parquet");
    sandbox.refuses("fit parts", "2.parquet");
}

#[test]
fn a_code_matches_however_its_number_is_written() {
    let sandbox = with_tables();
    sandbox.exits(0, "fit code-train.csv --text grade --model model");
    let [train, test] = ["train", "test"]
        .map(|part| sandbox.json(&format!("predict code-{part}.csv --model model")));
    assert_eq!(test["probabilities"][0], train["probabilities"][0]);
    assert_eq!(test["notice"], json!([]));
}

const UNTIDY: &str = "id,joined,age,mass,city,spare,y
=a1,2026-01-01,30,70 kg,Oslo,,no
a2,2026-01-02,,80 kg,Lyon,,yes
a3,2026-01-03,50,65 kg,,,yes
a4,2026-01-04,20,90 kg,Oslo,,
a5,2026-01-05,10,55 kg,Lyon,,no
a6,2026-01-06,NA,61 kg,Oslo,,no
a7,2026-01-07,70,77 kg,Oslo,,yes
";

#[test]
fn a_repaired_table_gives_the_model_of_its_tidy_form() {
    let sandbox = Sandbox::new();
    sandbox.write("untidy", UNTIDY);
    sandbox.write(
        "tidy",
        "age,mass,gap,none,lyon,oslo,y\n30,70,0,0,0,1,0\n40,80,1,0,1,0,1\n50,65,0,1,0,0,1\n\
         10,55,0,0,1,0,0\n40,61,1,0,0,1,0\n70,77,0,0,0,1,1\n",
    );
    let [untidy, tidy] =
        ["untidy", "tidy"].map(|file| sandbox.json(&format!("fit {file} --intercept")));
    assert_eq!(untidy["weights"], tidy["weights"]);
    assert_eq!(
        untidy["columns"],
        json!(["age", "mass", "age=(missing)", "city=(missing)", "city=Lyon", "city=Oslo"])
    );
    assert_eq!(
        repairs(&untidy),
        [
            "rows rows-left-out",
            "id left-out",
            "joined left-out",
            "spare left-out",
            "age gaps-filled-and-marked",
            "city gaps-as-value",
            "mass unit-dropped"
        ]
    );
    let (_, refusal) = sandbox.exits(2, "fit untidy --strict");
    for column in ["id", "joined", "age", "mass", "city", "spare", "y"] {
        assert!(refusal.contains(&format!("column `{column}`")), "{refusal}");
    }
}

#[test]
fn predictions_join_back_to_every_row() {
    let sandbox = with_tables();
    sandbox.write("untidy", UNTIDY);
    sandbox.exits(0, "fit untidy --intercept --model model");
    sandbox.exits(0, "predict untidy --model model --out scores.csv --keep id");
    let expected = &sandbox.json("predict untidy --model model")["probabilities"];
    let written = sandbox.read("scores.csv");
    let rows: Vec<Vec<&str>> = written.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0], ["id", "label", "probability_no", "probability_yes"]);
    assert_eq!((rows.len(), rows[1][0], rows[4][0]), (8, "'=a1", "a4"));
    for (index, row) in rows[1..].iter().enumerate() {
        assert_near(&expected[index], row[3].parse().unwrap(), 1e-15);
        assert_near(&expected[index], 1.0 - row[2].parse::<f64>().unwrap(), 1e-15);
    }
    sandbox.refuses("predict untidy --model model --out untidy", "would overwrite the data");

    sandbox.write("train", "genotype,x,y\nhom1,0.5,1\nhom2,0.1,0\nhom1,0.2,0\nhom2,0.7,1\n");
    sandbox.exits(0, "fit train --model model");
    assert_eq!(sandbox.exits(0, "predict blank.csv --model model").0.lines().count(), 3);
}

#[test]
fn a_refusal_names_every_column_and_its_flags_work() {
    let sandbox = Sandbox::new();
    let row = |i: usize| {
        let typo = if i == 7 { "unknown".to_owned() } else { (3 * i).to_string() };
        let gap = if i == 9 { "NA".to_owned() } else { (i * i).to_string() };
        let mixed = if i.is_multiple_of(2) { format!("1.{i}k") } else { (900 + i).to_string() };
        format!("{typo},{gap},{mixed},\"1,{}\",{}\n", 100 + 7 * i, ["no", "yes"][i % 3 % 2])
    };
    sandbox.write(
        "table",
        format!("typo,gap,mixed,open,bought\n{}", (0..40).map(row).collect::<String>()),
    );
    let (_, refusal) = sandbox.exits(2, "fit table");
    for column in ["bought", "mixed", "open"] {
        assert!(refusal.contains(&format!("`{column}`")), "{refusal}");
    }
    let flags = refusal.trim_end().rsplit_once("To go on, add: ").unwrap().1;
    let fitted = sandbox.json(&format!("fit table {flags}"));
    let columns = fitted["columns"].as_array().unwrap();
    assert_eq!(columns[..5], ["typo", "gap", "open", "typo=unknown", "gap=(missing)"]);
    assert_eq!(columns.len(), 5 + 40);
}

#[test]
fn numeric_ids_are_left_out_or_categories_as_those_in_text_are() {
    let sandbox = Sandbox::new();
    let row = |i: usize| format!("{i},{0},{1},{0},{2}\n", i * 37 % 101, 7 + i % 2, i % 3 % 2);
    let rows: String = (0..30).map(row).collect();
    sandbox.write("table", format!("row,userId,shop_id,paid,y\n{rows}"));
    let fitted = sandbox.json("fit table --model model");
    assert_eq!(fitted["columns"], json!(["paid", "shop_id=7", "shop_id=8"]));
    assert_eq!(repairs(&fitted), ["row left-out", "userId left-out", "shop_id read-as-text"]);
    assert_eq!(sandbox.json("predict table --model model")["notice"], json!([]));
}

#[test]
fn what_only_looks_like_an_id_a_bare_number_or_an_archive_is_read() {
    let sandbox = Sandbox::new();
    let row = |i: usize| {
        let mass = if i == 3 { "0.000".to_owned() } else { format!("{i}.5 kg") };
        format!("2020-01-{:02},{},{mass},{}\n", 1 + i % 28, 1 + i * 17 % 40, i % 3 % 2)
    };
    sandbox.write("table", format!("BZh,rank,mass,y\n{}", (0..40).map(row).collect::<String>()));
    assert_eq!(sandbox.json("fit table")["columns"], json!(["rank", "mass"]));
}

#[test]
fn na_means_what_it_meant_in_training() {
    let sandbox = with_tables();
    sandbox.exits(0, "fit region.parquet --model model");
    sandbox.write("new", "x,region\n0,NA\n");
    assert_eq!(sandbox.json("predict new --model model")["notice"], json!([]));

    sandbox.write("train", "x,region,y\n1,NA,1\n2,EU,0\n3,AS,0\n4,NA,1\n");
    sandbox.exits(0, "fit train --model model");
    assert_eq!(
        repairs(&sandbox.json("predict region.parquet --model model")),
        ["region gaps-as-value"]
    );
}

#[test]
fn the_flag_to_paste_never_makes_cents_of_thousands_of_dollars() {
    let sandbox = Sandbox::new();
    sandbox.write("prices.csv", "price;y\n$1,200;0\n$3;1\n$40;0\n$2,500;1\n");
    sandbox.refuses("fit prices.csv", "add: --decimal point");
    sandbox.write("weights.csv", "mass;y\n1,200 kg;0\n3 kg;1\n40 kg;0\n2,500 kg;1\n");
    sandbox.refuses("fit weights.csv", "add: --decimal comma");
}

#[test]
fn the_keys_to_paste_into_a_spec_get_past_its_refusal() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "rows.csv",
        "age,วันที่,y\n1,2020-01-01,0\n,2020-01-02,1\n3,2020-01-03,1\n2,2020-01-04,0\n",
    );
    let spec = "iterations = 2\nmethod = { kind = 'gradient-descent', alpha = 0.1 }\n\
                [[problem]]\nkind = 'logreg'\ndata = 'rows.csv'\nl2 = 1\nstrict = true\n";
    sandbox.write("spec.toml", spec);
    let refusal = sandbox.exits(2, "run spec.toml").1;
    let keys = refusal.split_once("add to the problem:").unwrap().1;
    assert!(
        keys.contains("ignore") && keys.contains("drop_missing") && !refusal.contains("--"),
        "{refusal}"
    );
    sandbox.write("spec.toml", format!("{spec}{keys}"));
    sandbox.exits(0, "run spec.toml");
}

#[test]
fn a_column_of_text_is_not_offered_as_gaps() {
    let sandbox = Sandbox::new();
    sandbox.write("rows.csv", "age,city,y\n1,Lyon,0\n2,Porto,1\n3,Lyon,1\n4,Porto,0\n");
    let refusal = sandbox.exits(2, "fit rows.csv --weight city").1;
    assert!(refusal.contains("column `city`") && !refusal.contains("--missing"), "{refusal}");
}

#[test]
fn an_older_encoding_is_told_by_its_words_or_else_warned_of() {
    let sandbox = Sandbox::new();
    let table = |words: &[&[u8]]| {
        let row =
            |row: usize| [words[row % words.len()], [&b",0\n"[..], b",1\n"][row % 7 % 2]].concat();
        [b"city,y\n".to_vec(), (0..40).flat_map(row).collect()].concat()
    };
    // Kraków, Łódź, Poznań, Gdańsk and Białystok in Windows-1250.
    let polish: [&[u8]; 5] =
        [b"\xa3\xf3d\x9f", b"Krak\xf3w", b"Pozna\xf1", b"Gda\xf1sk", b"Bia\xb3ystok"];
    sandbox.write("five.csv", table(&polish));
    assert!(sandbox.exits(0, "fit five.csv").0.contains("city=Łódź"));
    sandbox.write("three.csv", table(&[polish[0], polish[2], polish[4]]));
    let (weights, notice) = sandbox.exits(0, "fit three.csv");
    assert!(
        weights.contains("city=Łódź") || notice.contains("give --encoding windows-1250"),
        "{notice}"
    );
    let spec = "iterations = 2\nproblem = { kind = 'logreg', data = 'three.csv', l2 = 1 }\n";
    sandbox.write("s.toml", format!("{spec}method = {{ kind = 'gradient-descent', alpha = 1 }}"));
    let notice = sandbox.exits(0, "run s.toml --out out").1;
    assert!(notice.contains("encoding") && !notice.contains("--encoding"), "{notice}");
}
