//! One instruction as text.

use crate::{Address, Expr, Op, Ordering, Program, Reg, Thread};

impl Thread {
    /// `expr` in `.vch` syntax, with this thread's register names.
    pub fn expr_text(&self, expr: &Expr) -> String {
        expr.to_text(&|reg| self.register_name(reg))
    }

    fn register_name(&self, reg: Reg) -> String {
        self.registers.get(reg.0).cloned().unwrap_or_else(|| format!("unnamed{}", reg.0))
    }
}

impl Program {
    /// An operation of `thread` in `.vch` syntax. A jump to position *n* goes to the label `L`*n*.
    pub fn op_text(&self, thread: &Thread, op: &Op) -> String {
        let expr = |expr: &Expr| thread.expr_text(expr);
        let call = |address: &Address, method: &str, operands: &[&Expr], orders: &[Ordering]| {
            let name = self.variables.get(address.var.0).map_or("undeclared", |variable| &variable.name);
            let index = address.index.as_ref().map_or_else(String::new, |index| format!("[{}]", expr(index)));
            let orders = orders.iter().filter(|_| orders != [Ordering::Rlx]).map(Ordering::to_string);
            let arguments: Vec<String> = operands.iter().map(|operand| expr(operand)).chain(orders).collect();
            format!("{name}{index}.{method}({})", arguments.join(", "))
        };
        let action = match op {
            Op::Assign { value, .. } => expr(value),
            Op::Choose { options, .. } => {
                format!("choose({})", options.iter().map(expr).collect::<Vec<_>>().join(", "))
            }
            Op::Freeze { value, .. } => format!("freeze({})", expr(value)),
            Op::Load { address, order, .. } => call(address, "load", &[], &[*order]),
            Op::Store { address, value, order } => call(address, "store", &[value], &[*order]),
            Op::Rmw { address, op, operand, order, .. } => call(address, op.name(), &[operand], &[*order]),
            Op::Cas { address, expected, new, order, fail, weak, .. } => {
                let orders = &[*order, *fail][..if *fail == order.read_half() { 1 } else { 2 }];
                call(address, if *weak { "cas_weak" } else { "cas" }, &[expected, new], orders)
            }
            Op::Fence(fence) => format!("fence({fence})"),
            Op::Print(value) => format!("print({})", expr(value)),
            Op::Assert(condition) => format!("assert({})", expr(condition)),
            Op::Abort => "abort".to_owned(),
            Op::Jump(target) => format!("goto L{}", target.0),
            Op::JumpUnless { condition, target } => {
                return format!("if {} {{}} else {{ goto L{}; }}", expr(condition), target.0);
            }
        };
        match op.dst() {
            Some(dst) => format!("{} = {action};", thread.register_name(dst)),
            None => format!("{action};"),
        }
    }
}
