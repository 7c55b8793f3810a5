//! Results as text and as JSON.

pub(crate) mod herd;
pub(crate) mod json;
pub(crate) mod layout;
pub(crate) mod narrate;
pub(crate) mod outcomes;
pub(crate) mod terminal;
