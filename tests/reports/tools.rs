//! Chromium, xmllint and Graphviz, which `scripts/setup test` installs.

use crate::common::{self, Scratch};
use serde_json::Value;
use std::process::Command;

fn stdout(command: &mut Command) -> String {
    let output = common::finish(command);
    assert_eq!(output.code, 0, "{command:?}: {output:?}");
    output.stdout
}

/// The value of an XPath expression, as a string. The file must be well formed.
pub fn xpath(scratch: &Scratch, file: &str, expression: &str) -> String {
    let value =
        stdout(Command::new("xmllint").arg("--xpath").arg(format!("string({expression})")).arg(scratch.path(file)));
    value.trim_end_matches('\n').to_owned()
}

/// The graph in `r.dot`, as Graphviz lays it out.
pub fn graphviz(scratch: &Scratch) -> Value {
    serde_json::from_str(&stdout(Command::new("dot").arg("-Tjson").arg(scratch.path("r.dot")))).unwrap()
}

pub fn sarif_results(scratch: &Scratch) -> Vec<Value> {
    let log: Value = serde_json::from_str(&scratch.read("r.sarif")).unwrap();
    assert_eq!(log["version"], "2.1.0");
    let results = log["runs"][0]["results"].as_array().unwrap().clone();
    for result in &results {
        let rule = &log["runs"][0]["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize];
        assert_eq!(rule["id"], result["ruleId"]);
    }
    results
}

/// Loads `r.html` in Chromium (`CHROMIUM` names another), and gives what the function body `script` returns there.
///
/// The script has `all(selector)`, the matching elements that are visible, and `texts(selector)`, their text.
pub fn browse(scratch: &Scratch, script: &str) -> Value {
    let driver = format!(
        "<script>
        const all = (selector) => [...document.querySelectorAll(selector)].filter((e) => e.checkVisibility());
        const texts = (selector) => all(selector).map((e) => e.textContent.trim());
        const answer = (() => {{ {script} }})();
        document.documentElement.textContent = 'ANSWER' + [...new TextEncoder().encode(JSON.stringify(answer))] + ';';
        </script></body>"
    );
    scratch.write("driven.html", scratch.read("r.html").replace("</body>", &driver));
    let mut chromium = Command::new(std::env::var_os("CHROMIUM").unwrap_or_else(|| "chromium".into()));
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--dump-dom"]);
    chromium.args(["--disable-background-networking", "--disable-component-update", "--window-size=1300,1000"]);
    // Chromium's sandbox does not start for root.
    chromium.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
    chromium.arg(format!("--user-data-dir={}", scratch.path("profile").display()));
    let dom = stdout(chromium.arg(scratch.path("driven.html")));
    let answer =
        dom.split_once(">ANSWER").and_then(|(_, rest)| rest.split_once(';')).expect("the script ran to its end");
    serde_json::from_slice(&answer.0.split(',').map(|byte| byte.parse().unwrap()).collect::<Vec<u8>>()).unwrap()
}
