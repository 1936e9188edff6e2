//! A model's weights in the summary of a fit.

use ahb_advice::Answer;
use ahb_fit::Model;
use serde_json::{Value, json};

use crate::output::list;

/// For people, a table's weights are listed by name.
pub fn fields(model: &Model, is_json: bool) -> Answer {
    let is_many = model.classes().len() > 2;
    let intercept = match model.intercepts() {
        all @ [_, ..] if is_many => json!(all),
        _ => json!(model.intercept()),
    };
    let weights = match (model.columns(), is_many) {
        (_, true) if is_json => json!(model.vectors().collect::<Vec<_>>()),
        (columns, true) => of_classes(model, columns.as_deref()),
        (Some(columns), false) if !is_json => {
            let named = columns.iter().zip(model.weights());
            named.map(|(name, weight)| json!({ "name": name, "weight": weight })).collect()
        }
        (_, false) => json!(model.weights()),
    };
    let mut fields: Answer = vec![("intercept", intercept.into())];
    fields.extend(is_json.then(|| ("columns", json!(model.columns()).into())));
    fields.push(("weights", weights.into()));
    fields
}

fn of_classes(model: &Model, columns: Option<&[String]>) -> Value {
    let mut lines = Vec::new();
    for (class, vector) in model.class_names().iter().zip(model.vectors()) {
        match columns {
            Some(columns) => {
                lines.extend(columns.iter().zip(vector).map(
                    |(name, weight)| json!({ "class": class, "name": name, "weight": weight }),
                ))
            }
            None => {
                let weights = list(vector.len(), |column| vector[column].into());
                lines.push(json!({ "class": class, "weights": weights }));
            }
        }
    }
    lines.into()
}
