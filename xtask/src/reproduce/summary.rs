//! `summary.json`, for programs.

use super::check::Finding;
use super::exhibit::Verdict;
use super::experiment::Entry;
use serde_json::{Value, json};

/// The released field `verdict` keeps its four values. Its `agrees` says only that no check differs.
fn released(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Matches | Verdict::Confirms | Verdict::Inconclusive => "agrees",
        Verdict::Differs | Verdict::StandIn | Verdict::Figure => verdict.name(),
    }
}

/// The number of exhibits with each verdict.
pub fn counts(entries: &[Entry]) -> [(&'static str, usize); 6] {
    Verdict::ALL.map(|verdict| {
        (verdict.name(), entries.iter().filter(|entry| entry.verdict() == verdict).count())
    })
}

fn of_entry(entry: &Entry) -> Value {
    let exhibit = entry.outcome.as_ref().ok();
    let checks = exhibit.map(|exhibit| {
        json!({
            "met": exhibit.checks(Finding::Met).count(),
            "inconclusive": exhibit.checks(Finding::Inconclusive).count(),
            "differing": exhibit.checks(Finding::Differs).count(),
            "unexplained": exhibit.unexplained().count(),
        })
    });
    json!({
        "id": entry.id,
        "subject": entry.subject,
        "verdict": released(entry.verdict()),
        "note": entry.note(),
        "finding": entry.verdict().name(),
        "checks": checks,
        "needs_series": exhibit.map(|exhibit| exhibit.needs_series()),
    })
}

pub fn of(entries: &[Entry], scale: &str) -> Value {
    json!({
        "format": "pfkit-reproduction",
        "version": 1,
        "scale": scale,
        "exhibits": entries.iter().map(of_entry).collect::<Vec<_>>(),
        "findings": Value::from_iter(counts(entries)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reproduce::exhibit::Exhibit;
    use crate::reproduce::runs::Measured;

    #[test]
    fn the_released_fields_keep_their_values_beside_the_new_ones() {
        let entry = |(value, error)| {
            let mut exhibit = Exhibit::new("");
            exhibit.claim_zero("bias", None, 1.0, Measured::new(value, error));
            Entry { id: "x".into(), title: String::new(), subject: "y", outcome: Ok(exhibit) }
        };
        let summary = of(&[(0.0, 0.1), (0.0, 9.0), (9.0, 0.1)].map(entry), "quick");
        assert!(summary["format"] == "pfkit-reproduction" && summary["version"] == 1);
        assert!(summary["scale"] == "quick" && summary["findings"]["confirms"] == 1);
        let expected = [
            ("agrees", "confirms", "met"),
            ("agrees", "inconclusive", "inconclusive"),
            ("differs", "differs", "unexplained"),
        ];
        for (place, (verdict, finding, count)) in expected.into_iter().enumerate() {
            let own = &summary["exhibits"][place];
            assert!(own["id"] == "x" && own["subject"] == "y" && own["note"].is_string());
            assert!(own["verdict"] == verdict && own["finding"] == finding, "{own}");
            assert_eq!(own["checks"][count], 1);
        }
    }
}
