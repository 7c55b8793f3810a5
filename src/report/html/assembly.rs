//! A refuted mapping: each statement beside its instructions, and the rows that are to blame.

use super::super::markup::{Element, tag};
use super::{cell, code_cell, part, table};
use crate::hardware::audit::Audit;
use itertools::Itertools;

/// A statement is marked if other instructions for its row alone would rule the outcome out.
pub(super) fn parts(audit: &Audit, picture: Element) -> Vec<Element> {
    let Some(refutation) = &audit.witness else { return Vec::new() };
    let curable = refutation.rows.iter().filter(|row| row.cure.is_some()).map(|row| Some(row.row)).collect_vec();
    let row = |is_marked: bool| if is_marked { tag("tr").class("suspect") } else { tag("tr") };
    let threads = refutation.threads.iter().enumerate().map(|(number, thread)| {
        let statements = thread.statements.iter().map(|statement| {
            let cells = [code_cell(&statement.source), code_cell(statement.assembly.join("\n"))];
            row(curable.contains(&statement.row)).children(cells)
        });
        let addresses =
            thread.addresses.iter().map(|(register, variable)| format!("{register} = &{variable}")).join(", ");
        table([format!("thread {number}"), addresses], statements)
    });
    let rows = refutation.rows.iter().map(|involved| {
        let cure = code_cell(involved.cure.as_deref().unwrap_or_default());
        row(involved.cure.is_some()).children([cell(involved.row), code_cell(&involved.instructions), cure])
    });
    vec![
        part("The source and its machine code", tag("div").class("panes").children(threads)),
        part("The hardware's execution", picture),
        part("The mapping's rows", table(["row", "instructions", "what would rule this outcome out"], rows)),
    ]
}
