//! Results as text, JSON, pictures, and the formats that CI systems read.

mod audit;
mod campaign;
pub(crate) mod finding;
pub(crate) mod graph;
pub(crate) mod herd;
mod histogram;
pub(crate) mod html;
pub(crate) mod json;
pub(crate) mod junit;
mod markup;
mod narrate;
pub(crate) mod outcomes;
pub(crate) mod sarif;
pub(crate) mod terminal;
