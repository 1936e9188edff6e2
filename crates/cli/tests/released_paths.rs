//! Items that have moved to another crate are still at their released paths, which `.ci/api` cannot see.

#[test]
fn a_studys_error_and_quantity_are_those_of_the_advice() {
    let quantity: ahb_study::Quantity = "4/L".parse().unwrap();
    let given = ahb_advice::Parameter::Given(quantity);
    let resolved: Result<f64, ahb_study::Error> = given.resolve(8.0, || unreachable!());
    assert_eq!(resolved, Ok(0.5));
    let refusal = "4/M".parse::<ahb_experiments::Quantity>();
    assert!(matches!(refusal, Err(ahb_experiments::Error::Input(_))));
}

#[test]
fn a_token_is_quoted_by_the_readers_function() {
    assert_eq!(ahb_data::text::quoted(b"x"), "`x`");
    assert_eq!(ahb_libsvm::text::quoted(b"x"), "`x`");
}

#[test]
fn a_report_still_groups_runs_by_their_problem() {
    let runs = [ahb_study::RunRow::default(), ahb_study::RunRow::default()];
    assert_eq!(ahb_report::draw::by_instance(&runs).len(), 1);
}
