//! herd's litmus format: the parts that every dialect shares, and the C dialect.

mod c;
mod lexer;
mod question;
mod state;

pub(crate) use c::{parse_c, parse_c_pair};
pub(crate) use lexer::{File, after_comments};
pub(crate) use question::{Dialect, at_question, observation};
pub(crate) use state::{Initial, Literal, Place, initial_state, thread_number};
pub(crate) use vouch_ir::syntax::{Kind, Token, Tokens};
