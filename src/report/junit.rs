//! JUnit XML: one test case for each finding. A case passes exactly if it lets the command exit with 0.

use super::finding::Finding;
use super::markup::{Element, tag};

/// A fault in what was tested is a `failure`. Bad input and an undecided question are each an `error`.
pub(crate) fn file(command: &str, findings: &[Finding], allow_bounded: bool) -> String {
    let suite = format!("vouch {command}");
    let outcome = |finding: &Finding| match finding.status {
        status if status.is_success(allow_bounded) => None,
        status if status.is_fault() => Some("failure"),
        _ => Some("error"),
    };
    let counted = |element: Element| {
        let count = |wanted| findings.iter().filter(|finding| outcome(finding) == Some(wanted)).count();
        let element = element.attribute("name", &suite).attribute("tests", findings.len());
        element.attribute("failures", count("failure")).attribute("errors", count("error"))
    };
    let cases = findings.iter().map(|finding| case(&suite, finding, outcome(finding)));
    counted(tag("testsuites")).child(counted(tag("testsuite")).children(cases)).into_xml()
}

fn case(suite: &str, finding: &Finding, outcome: Option<&'static str>) -> Element {
    let mut case = tag("testcase").attribute("classname", suite).attribute("name", &finding.name);
    if let Some(place) = &finding.place {
        case = place.line.iter().fold(case.attribute("file", &place.file), |case, line| case.attribute("line", line));
    }
    let body = match outcome {
        Some(outcome) => tag(outcome).attribute("type", finding.status).attribute("message", finding.summary()),
        None => tag("system-out"),
    };
    case.child(body.text(&finding.details))
}
