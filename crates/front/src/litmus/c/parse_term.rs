//! C expressions, by precedence climbing. No tree is deeper than [`MOST_NESTING`].

use super::syntax::{Form, Term};
use crate::MOST_NESTING;
use vouch_ir::syntax::{Kind, Token, Tokens};
use vouch_ir::{BinaryOp, Diagnostic, Span, UnaryOp};

type Parsed<'a> = Result<Term<'a>, Diagnostic>;

/// Loosest first.
const LEVELS: [&[BinaryOp]; 10] = {
    use BinaryOp::*;
    [
        &[Or],
        &[And],
        &[BitOr],
        &[BitXor],
        &[BitAnd],
        &[Eq, Ne],
        &[Lt, Le, Gt, Ge],
        &[Shl, Shr],
        &[Add, Sub],
        &[Mul, Div, Rem],
    ]
};

const TYPE_WORDS: [&str; 17] = [
    "void",
    "bool",
    "_Bool",
    "char",
    "short",
    "int",
    "long",
    "signed",
    "unsigned",
    "const",
    "volatile",
    "register",
    "_Atomic",
    "atomic",
    "struct",
    "__int128",
    "__uint128",
];

/// Whether a type starts `distance` tokens ahead.
pub(super) fn at_type(tokens: &Tokens<'_>, distance: usize) -> bool {
    let (word, next) = (tokens.ahead(distance).text, tokens.ahead(distance + 1));
    let is_typedef = word.ends_with("_t") || word.starts_with("atomic_");
    TYPE_WORDS.contains(&word) || is_typedef && (next.kind == Kind::Name || next.text == "*" || word.contains("int"))
}

/// Skips a type, with its stars.
pub(super) fn skip_type(tokens: &mut Tokens<'_>) -> Result<(), Diagnostic> {
    while at_type(tokens, 0) || tokens.at("*") || tokens.peek().kind == Kind::Name && tokens.ahead(1).kind == Kind::Name
    {
        let close = match (tokens.advance().text, tokens.peek().text) {
            ("_Atomic", "(") => ")",
            ("atomic", "<") => ">",
            _ => continue,
        };
        tokens.advance();
        while tokens.peek().kind == Kind::Name || tokens.at("*") {
            tokens.advance();
        }
        tokens.expect(close)?;
    }
    Ok(())
}

fn node<'a>(tokens: &Tokens<'a>, span: Span, form: Form<'a>) -> Parsed<'a> {
    let term = Term::new(span, form);
    if term.depth > MOST_NESTING { tokens.too_deep() } else { Ok(term) }
}

fn operator(symbol: &str) -> Option<(usize, BinaryOp)> {
    if symbol.starts_with([')', ',', ';']) {
        return None;
    }
    let mut all = LEVELS.iter().enumerate().flat_map(|(level, ops)| ops.iter().map(move |op| (level, *op)));
    all.find(|(_, op)| op.symbol() == symbol)
}

/// A whole expression, commas included.
pub(super) fn term<'a>(tokens: &mut Tokens<'a>) -> Parsed<'a> {
    let mut left = assignment(tokens)?;
    while tokens.eat(",") {
        let (span, right) = (left.span, assignment(tokens)?);
        left = node(tokens, span, Form::Sequence(Box::new([left, right])))?;
    }
    Ok(left)
}

/// An expression that ends at a comma.
pub(super) fn assignment<'a>(tokens: &mut Tokens<'a>) -> Parsed<'a> {
    let left = binary(tokens, 0)?;
    let (span, symbol) = (left.span, tokens.peek().text);
    let op = symbol.strip_suffix('=').and_then(operator).map(|(_, op)| op);
    if op.is_none() && !matches!(symbol, "=" | "?") {
        return Ok(left);
    }
    tokens.advance();
    tokens.enter()?;
    let form = if symbol == "?" {
        let then = term(tokens)?;
        tokens.expect(":")?;
        Form::Conditional(Box::new([left, then, assignment(tokens)?]))
    } else {
        Form::Assign { op, operands: Box::new([left, assignment(tokens)?]), gives_old: false }
    };
    tokens.leave();
    node(tokens, span, form)
}

fn binary<'a>(tokens: &mut Tokens<'a>, floor: usize) -> Parsed<'a> {
    let mut left = prefix(tokens)?;
    while let Some((level, op)) = operator(tokens.peek().text).filter(|(level, _)| *level >= floor) {
        tokens.advance();
        tokens.enter()?;
        let (span, right) = (left.span, binary(tokens, level + 1)?);
        tokens.leave();
        left = node(tokens, span, Form::Binary(op, Box::new([left, right])))?;
    }
    Ok(left)
}

fn step<'a>(symbol: Token<'a>, operand: Term<'a>, gives_old: bool) -> Form<'a> {
    let op = Some(if symbol.text == "++" { BinaryOp::Add } else { BinaryOp::Sub });
    Form::Assign { op, operands: Box::new([operand, Term::new(symbol.span, Form::Number(1))]), gives_old }
}

fn prefix<'a>(tokens: &mut Tokens<'a>) -> Parsed<'a> {
    while tokens.at("(") && at_type(tokens, 1) {
        tokens.advance();
        skip_type(tokens)?;
        tokens.expect(")")?;
    }
    tokens.enter()?;
    let symbol = tokens.peek();
    let parsed = if matches!(symbol.text, "-" | "+" | "!" | "~" | "*" | "&" | "++" | "--") {
        tokens.advance();
        let operand = prefix(tokens)?;
        node(tokens, symbol.span, prefixed(symbol, operand))
    } else {
        postfix(tokens)
    };
    tokens.leave();
    parsed
}

fn prefixed<'a>(symbol: Token<'a>, operand: Term<'a>) -> Form<'a> {
    match (symbol.text, &operand.form) {
        ("-", Form::Number(n)) => Form::Number(n.wrapping_neg()),
        ("-", _) => Form::Unary(UnaryOp::Neg, Box::new(operand)),
        ("+", _) => operand.form,
        ("!", _) => Form::Unary(UnaryOp::Not, Box::new(operand)),
        ("~", _) => Form::Binary(BinaryOp::BitXor, Box::new([operand, Term::new(symbol.span, Form::Number(-1))])),
        ("*", _) => Form::Deref(Box::new(operand)),
        ("&", _) => Form::AddressOf(Box::new(operand)),
        _ => step(symbol, operand, false),
    }
}

fn postfix<'a>(tokens: &mut Tokens<'a>) -> Parsed<'a> {
    let mut operand = primary(tokens)?;
    loop {
        let span = operand.span;
        let form = match tokens.peek().text {
            "++" | "--" => step(tokens.advance(), operand, true),
            "[" => {
                tokens.advance();
                let sum = Form::Binary(BinaryOp::Add, Box::new([operand, term(tokens)?]));
                tokens.expect("]")?;
                Form::Deref(Box::new(Term::new(span, sum)))
            }
            "." | "->" => return tokens.peek().error("structures are not supported"),
            _ => return Ok(operand),
        };
        operand = node(tokens, span, form)?;
    }
}

fn primary<'a>(tokens: &mut Tokens<'a>) -> Parsed<'a> {
    if tokens.eat("(") {
        let inner = term(tokens)?;
        return tokens.expect(")").and(Ok(inner));
    }
    let token = tokens.peek();
    let form = match (token.kind, token.text) {
        (Kind::Number, _) => Form::Number(number(tokens.advance())?),
        (_, "true" | "false" | "NULL") => Form::Number((tokens.advance().text == "true").into()),
        _ if tokens.ahead(1).text == "(" => Form::Call(tokens.name("an expression")?, arguments(tokens)?),
        _ => Form::Name(name(tokens, "an expression")?),
    };
    node(tokens, token.span, form)
}

/// A name that is not a keyword.
pub(super) fn name<'a>(tokens: &mut Tokens<'a>, what: &str) -> Result<Token<'a>, Diagnostic> {
    const KEYWORDS: [&str; 9] = ["if", "else", "while", "do", "for", "goto", "break", "continue", "return"];
    let word = tokens.peek().text;
    if KEYWORDS.contains(&word) || TYPE_WORDS.contains(&word) { Err(tokens.expected(what)) } else { tokens.name(what) }
}

fn arguments<'a>(tokens: &mut Tokens<'a>) -> Result<Vec<Term<'a>>, Diagnostic> {
    tokens.expect("(")?;
    let mut arguments = Vec::new();
    while !tokens.eat(")") {
        if !arguments.is_empty() && !tokens.eat(",") {
            return Err(tokens.expected("`,` or `)`"));
        }
        arguments.push(assignment(tokens)?);
    }
    Ok(arguments)
}

fn number(token: Token<'_>) -> Result<i64, Diagnostic> {
    let digits = token.text.trim_end_matches(['u', 'U', 'l', 'L']);
    let parsed = match digits.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => u64::from_str_radix(digits, 16),
        Some(("0b" | "0B", digits)) => u64::from_str_radix(digits, 2),
        _ => digits.parse(),
    };
    parsed.map(u64::cast_signed).or_else(|_| token.error(format!("`{}` is not a 64-bit number", token.text)))
}
