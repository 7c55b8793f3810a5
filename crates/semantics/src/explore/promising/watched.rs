//! The reduced machine, for a search that may be given up.

use super::reduced::{Node, Reduced};
use crate::model::{Machine, Successors};

/// A machine whose states are expanded through `expand`, which may decline to.
pub(super) struct Watched<'m> {
    pub machine: &'m Reduced<'m>,
    pub expand: &'m (dyn Fn(&Node, &mut Successors<Node>) + Sync),
}

impl Machine for Watched<'_> {
    type State = Node;

    fn initial(&self) -> Node {
        self.machine.initial()
    }

    fn expand(&self, node: &Node, out: &mut Successors<Node>) {
        (self.expand)(node, out);
    }
}
