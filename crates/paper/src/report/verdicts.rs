//! The verdicts, for the page and for the terminal.

use ahb_report::draw::{Content, Page, number};

use super::tally::{Outcome, Tally};
use crate::claims::{ClaimRow, Judged, Kind, Verdict};

pub const QUICK_NOTE: &str =
    "Quick run: the studies are a tenth as long, so these are not the paper's verdicts.";
pub const KINDS: [(Kind, &str); 3] = [
    (Kind::Theorem, "Theorems"),
    (Kind::Experiment, "Experiments"),
    (Kind::Consistency, "Consistency checks"),
];

/// One sentence on the claims of one kind.
pub fn headline(judged: &[Judged], (kind, title): (Kind, &str)) -> String {
    let claims = judged.iter().filter(|judged| judged.claim.kind == kind);
    let tallies: Vec<Tally> = claims.map(|judged| Tally::of(&judged.rows)).collect();
    let part = |(outcome, words): (Outcome, &str)| {
        let count = tallies.iter().filter(|tally| tally.outcome() == outcome).count();
        (count > 0).then(|| format!("{count} {words}"))
    };
    let parts = [
        (Outcome::All, "on every instance"),
        (Outcome::Most, "on most"),
        (Outcome::Some, "on half or fewer"),
        (Outcome::None, "on none"),
    ];
    let held: Vec<String> = parts.into_iter().filter_map(part).collect();
    let held = (!held.is_empty()).then(|| held.join(", ").replacen(" on ", " hold on ", 1));
    let fragile: usize = tallies.iter().map(|tally| tally.fragile).sum();
    let tried: usize = tallies.iter().map(Tally::tried).sum();
    let fragile =
        (fragile > 0).then(|| format!(" {fragile} of their {tried} verdicts are not robust."));
    let parts: Vec<String> = held.into_iter().chain(part((Outcome::NotRun, "not run"))).collect();
    let fragile = fragile.unwrap_or_default();
    format!("{title} ({} claims): {}.{fragile}", tallies.len(), parts.join("; "))
}

pub fn for_terminal(judged: &[Judged]) -> String {
    let mut text = String::new();
    for Judged { claim, rows, .. } in judged {
        let tally = Tally::of(rows);
        if tally.fails > 0 {
            let (holds, tried) = (tally.holds, tally.tried());
            text += &format!("  holds on {holds:>2} of {tried:2}: {}\n", claim.statement);
        }
    }
    text.extend(KINDS.map(|kind| headline(judged, kind) + "\n"));
    text
}

pub fn add(page: &mut Page, judged: &[Judged], figures: &[&str]) {
    page.heading("Verdicts");
    page.paragraph(
        "The lag of one run behind another is the ratio of the iterations that they need to stay under the lowest gap \
         that both reach. The swing is the factor by which a gap keeps climbing: 1 if it only falls. The peak is the \
         largest ∞-norm distance to x* over the first. A control is HB with the same α and β and no average. A verdict is \
         robust if it survives ¾ and ½ of the run, tolerances from 10⁻⁸ to 10⁻¹², its threshold's square root and square, \
         every second or third sample, and the sum of all rises, on every iteration, in place of the swing; and if it is not within 1% of its threshold.",
    );
    for (kind, title) in KINDS {
        page.subheading(title);
        page.paragraph(&headline(judged, (kind, title)));
        let claims = judged.iter().filter(|judged| judged.claim.kind == kind);
        let rows = claims.map(|judged| overview(judged, figures));
        page.table(["Verdict", "Claim", "Holds if", "Notes", "See"], rows);
    }
}

fn overview(Judged { claim, rows, .. }: &Judged, figures: &[&str]) -> [Content; 5] {
    let tally = Tally::of(rows);
    let shown = claim.figures.iter().filter(|name| figures.contains(name));
    let links = shown.map(|name| (name.replace('-', " "), format!("figure-{name}")));
    let instances = ("instances".to_owned(), format!("claim-{}", claim.id));
    [
        match tally.outcome() {
            Outcome::NotRun => Content::Verdict(None, "not run".into()),
            _ => Content::Share(tally.holds, tally.tried()),
        },
        format!("{} ({})", claim.statement, claim.source).into(),
        format!("{} {}", rows[0].measure, rows[0].expected).into(),
        tally.notes().into(),
        Content::Links(links.chain([instances]).collect()),
    ]
}

pub fn add_instances(page: &mut Page, judged: &[Judged]) {
    page.heading("Every claim on every instance");
    for Judged { claim, rows, illustrations } in judged {
        page.folded(&format!("{}: {}", claim.id, claim.statement), |page| {
            page.anchor(&format!("claim-{}", claim.id));
            page.paragraph(&format!("It holds if: {} {}.", rows[0].measure, rows[0].expected));
            let counted = rows.iter().map(|row| detail(row, true));
            let all = counted.chain(illustrations.iter().map(|row| detail(row, false)));
            page.table(["Instance", "Measured", "Control", "Verdict", "Robust"], all);
        });
    }
}

fn detail(row: &ClaimRow, counts: bool) -> [Content; 5] {
    let verdict = match row.verdict() {
        _ if !counts => {
            Content::Verdict(None, format!("not counted: a stand-in (it {})", row.verdict))
        }
        Verdict::NotRun => Content::Verdict(None, "not run".into()),
        Verdict::Holds if row.informative == Some(false) => {
            Content::Verdict(None, "holds, but says nothing".into())
        }
        verdict => Content::Verdict(Some(verdict == Verdict::Holds), row.verdict.clone()),
    };
    let shown = |value: Option<f64>| Content::from(value.map_or("–".to_owned(), number));
    let robust = row.robust.map_or("–", |robust| if robust { "yes" } else { "no" });
    [(&row.instance).into(), shown(row.measured), shown(row.control), verdict, robust.into()]
}
