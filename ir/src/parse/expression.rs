//! Expressions, by precedence climbing. What a name means is up to the caller.

use super::lexer::{integer, too_deep};
use crate::syntax::{Kind, Tokens};
use crate::{BinaryOp, Diagnostic, Expr, Reg, UnaryOp, Value, did_you_mean, limits};

/// Reads one name from the tokens, and gives the register that stands for it.
pub(super) type Names<'n, 'a> = dyn FnMut(&mut Tokens<'a>) -> Result<Reg, Diagnostic> + 'n;

/// An expression with the height of its tree.
type Tree = (Expr, usize);

pub(super) fn expression<'a>(tokens: &mut Tokens<'a>, names: &mut Names<'_, 'a>) -> Result<Expr, Diagnostic> {
    Ok(Parser { tokens, names }.binary(0)?.0)
}

struct Parser<'p, 'n, 'a> {
    tokens: &'p mut Tokens<'a>,
    names: &'p mut Names<'n, 'a>,
}

impl Parser<'_, '_, '_> {
    /// An expression whose operators all bind more tightly than `floor`.
    fn binary(&mut self, floor: u8) -> Result<Tree, Diagnostic> {
        let mut left = self.unary()?;
        let mut compared = false;
        while let Some((op, precedence)) = self.infix().filter(|&(_, precedence)| precedence > floor) {
            let token = self.tokens.advance();
            if compared && precedence == BinaryOp::COMPARISON {
                return token.error("comparisons cannot be chained; use `&&` or parentheses");
            }
            compared = precedence == BinaryOp::COMPARISON;
            let right = self.binary(precedence)?;
            left = self.node(Expr::binary(op, left.0, right.0), left.1.max(right.1))?;
        }
        Ok(left)
    }

    fn infix(&self) -> Option<(BinaryOp, u8)> {
        let text = self.tokens.peek().text;
        let op = *BinaryOp::ALL.iter().find(|op| op.symbol() == text)?;
        Some((op, op.precedence()?))
    }

    fn node(&self, expr: Expr, below: usize) -> Result<Tree, Diagnostic> {
        if below < limits::NESTING { Ok((expr, below + 1)) } else { too_deep(self.tokens) }
    }

    fn unary(&mut self) -> Result<Tree, Diagnostic> {
        self.tokens.enter()?;
        let (first, second) = (self.tokens.peek(), self.tokens.ahead(1));
        let tree = match (first.kind, first.text) {
            (Kind::Number, _) if second.text != ":" => (Expr::int(integer(self.tokens)?), 1),
            (_, "-") if second.kind == Kind::Number && self.tokens.ahead(2).text != ":" => {
                (Expr::int(integer(self.tokens)?), 1)
            }
            (_, "-" | "!") => {
                let op = if self.tokens.advance().text == "-" { UnaryOp::Neg } else { UnaryOp::Not };
                let (operand, height) = self.unary()?;
                self.node(Expr::unary(op, operand), height)?
            }
            (_, "(") => self.argument("(").and_then(|inner| self.tokens.expect(")").and(Ok(inner)))?,
            (Kind::Name, _) if second.text == "(" => self.call()?,
            (Kind::Name | Kind::Number, _) => (Expr::Reg((self.names)(self.tokens)?), 1),
            _ => return Err(self.tokens.expected("an expression")),
        };
        self.tokens.leave();
        Ok(tree)
    }

    fn argument(&mut self, opener: &str) -> Result<Tree, Diagnostic> {
        self.tokens.expect(opener)?;
        self.binary(0)
    }

    fn call(&mut self) -> Result<Tree, Diagnostic> {
        let name = self.tokens.advance();
        let functions = || BinaryOp::ALL.iter().filter(|op| op.precedence().is_none());
        let tree = match (name.text, functions().find(|op| op.symbol() == name.text)) {
            (_, Some(op)) => {
                let (a, b) = (self.argument("(")?, self.argument(",")?);
                self.node(Expr::binary(*op, a.0, b.0), a.1.max(b.1))?
            }
            ("select", _) => {
                let (c, a, b) = (self.argument("(")?, self.argument(",")?, self.argument(",")?);
                self.node(Expr::select(c.0, a.0, b.0), c.1.max(a.1).max(b.1))?
            }
            ("undef", _) => self.tokens.expect("(").and(Ok((Expr::Const(Value::Undef), 1)))?,
            ("choose" | "freeze", _) => {
                return name.error(format!("`{0}` stands alone, as in `r = {0}(...);`", name.text));
            }
            (unknown, _) => {
                let known = functions().map(|op| op.symbol()).chain(["select", "undef", "choose", "freeze"]);
                return name.error(format!("unknown function `{unknown}`{}", did_you_mean(unknown, known)));
            }
        };
        self.tokens.expect(")")?;
        Ok(tree)
    }
}
