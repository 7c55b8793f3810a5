//! herd's litmus format: the parts that every dialect shares, and the C dialect.

mod c;
mod cursor;
mod lexer;
mod question;
mod state;

pub(crate) use c::{Names, parse_c, parse_c_pair};
pub(crate) use cursor::{Kind, Token, Tokens};
pub(crate) use lexer::File;
pub(crate) use question::{Dialect, at_question, observation};
pub(crate) use state::{Initial, Literal, Place, initial_state, thread_number};
