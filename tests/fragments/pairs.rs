//! The pairs in `pairs.txt`.

use crate::{fragments, judge};
use vouch::Verdict;

/// Judges the pairs whose expected answer is among `answers`.
fn check_all(answers: &[&str]) {
    let (mut checked, mut wrong) = (0, Vec::new());
    for line in include_str!("pairs.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let [expectations, outputs, code] = line.splitn(3, '|').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let (source, target) = code.split_once("=>").unwrap();
        let pair = fragments(outputs.trim(), source, target);
        let expectations = expectations.split(';').map(|expectation| expectation.trim().split_once(' ').unwrap());
        for (models, answer) in expectations.filter(|(_, answer)| answers.contains(answer)) {
            for model in models.split(',') {
                let verdict = judge(&pair, model).verdict();
                if verdict.to_string() != answer && (answer != "unproved" || verdict == Verdict::Certified) {
                    wrong.push(format!("{verdict} under {model}: {line}"));
                }
                checked += 1;
            }
        }
    }
    assert!(checked > 0 && wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn sound_pairs_are_certified() {
    check_all(&["certified"]);
}

#[test]
fn unsound_pairs_are_refuted() {
    check_all(&["refuted"]);
}

#[test]
fn pairs_without_a_theorem_are_not_certified() {
    check_all(&["bounded", "unproved"]);
}
