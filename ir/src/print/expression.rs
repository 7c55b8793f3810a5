//! Expressions as text, with only the parentheses that they need.

use crate::{BinaryOp, Expr, Reg, UnaryOp, Value};

/// Binds more tightly than any binary operator.
const UNARY: u8 = u8::MAX;

impl Expr {
    /// The expression in `.vch` syntax, given each register's name.
    pub fn to_text(&self, name: &dyn Fn(Reg) -> String) -> String {
        self.text_within(0, name)
    }

    /// In parentheses unless it binds at least as tightly as `floor`.
    fn text_within(&self, floor: u8, name: &dyn Fn(Reg) -> String) -> String {
        let call = |function: &str| {
            let arguments: Vec<String> = self.operands().map(|operand| operand.to_text(name)).collect();
            format!("{function}({})", arguments.join(", "))
        };
        match self {
            Expr::Const(Value::Int(n)) => n.to_string(),
            Expr::Const(Value::Undef) => call("undef"),
            Expr::Reg(reg) => name(*reg),
            Expr::Select(..) => call("select"),
            // `-1` is a constant, so the negation of one needs parentheses.
            Expr::Unary(UnaryOp::Neg, operand) if matches!(**operand, Expr::Const(_)) => call("-"),
            Expr::Unary(UnaryOp::Neg, operand) => format!("-{}", operand.text_within(UNARY, name)),
            Expr::Unary(UnaryOp::Not, operand) => format!("!{}", operand.text_within(UNARY, name)),
            Expr::Binary(op, left, right) => {
                let Some(precedence) = op.precedence() else { return call(op.symbol()) };
                let left = left.text_within(precedence + u8::from(precedence == BinaryOp::COMPARISON), name);
                let text = format!("{left} {} {}", op.symbol(), right.text_within(precedence + 1, name));
                if precedence < floor { format!("({text})") } else { text }
            }
        }
    }
}
