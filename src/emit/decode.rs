//! Decoding machine code with decoders that know nothing of how it was made.

use crate::hardware::Architecture;
use iced_x86::{FlowControl, Formatter, InstructionInfoFactory, Mnemonic, OpAccess, Register};
use yaxpeax_arch::{Decoder, U8Reader};
use yaxpeax_arm::armv8::a64::{self, Opcode, Operand, SizeCode};

/// One instruction.
#[derive(Clone, Debug)]
pub(super) struct Decoded {
    pub offset: usize,
    /// As GNU `as` reads it. A branch names its target by [`label`].
    pub text: String,
    pub target: Option<usize>,
    /// What it does to memory other than the stack, or to the order of accesses; see [`effect`].
    pub effect: Option<String>,
}

/// The effects that are not called by their mnemonics.
pub(super) mod effect {
    pub const CALL: &str = "call";
    pub const X86_LOAD: &str = "mov from memory";
    pub const X86_STORE: &str = "mov to memory";
    /// A conditional branch on a register, to the next instruction.
    pub const BRANCH: &str = "branch";
    /// Follows the mnemonic of an atomic instruction whose result is dropped.
    pub const TO_ZERO: &str = " to xzr";
    /// Follows the mnemonic of an access that does not have 64 bits.
    pub const NARROW: &str = " of the wrong width";
}

pub(super) fn label(thread: usize, offset: usize) -> String {
    format!(".L{thread}_{offset:x}")
}

/// Every instruction of a thread's code, or the offset of bytes that are none.
pub(super) fn decode(bytes: &[u8], architecture: Architecture, thread: usize) -> Result<Vec<Decoded>, usize> {
    match architecture {
        Architecture::Aarch64 => {
            bytes.chunks(4).zip((0..).step_by(4)).map(|(word, at)| aarch64(word, at, thread).ok_or(at)).collect()
        }
        Architecture::X86_64 => x86(bytes, thread),
    }
}

fn aarch64(word: &[u8], offset: usize, thread: usize) -> Option<Decoded> {
    let instruction = a64::InstDecoder::default().decode(&mut U8Reader::new(word)).ok()?;
    let distance = instruction.operands.iter().find_map(|operand| match operand {
        Operand::PCOffset(distance) => isize::try_from(*distance).ok(),
        _ => None,
    });
    let (mut text, target) =
        (instruction.to_string(), distance.and_then(|distance| offset.checked_add_signed(distance)));
    let effect = aarch64_effect(&instruction, &text, distance);
    if let (Some(target), Some((start, _))) = (target, text.split_once('$')) {
        text = format!("{start}{}", label(thread, target));
    }
    Some(Decoded { offset, text, target, effect })
}

fn aarch64_effect(instruction: &a64::Instruction, text: &str, distance: Option<isize>) -> Option<String> {
    const STACK: [u16; 2] = [29, 31];
    let base = instruction.operands.iter().find_map(|operand| match operand {
        Operand::RegPreIndex(base, ..)
        | Operand::RegPostIndex(base, _)
        | Operand::RegPostIndexReg(base, _)
        | Operand::RegRegOffset(base, ..) => Some(*base),
        _ => None,
    });
    match instruction.opcode {
        Opcode::DMB(_) | Opcode::DSB(_) => Some(text.to_owned()),
        Opcode::ISB => Some("isb".into()),
        Opcode::BLR | Opcode::BL => Some(effect::CALL.into()),
        Opcode::CBNZ if distance == Some(4) => Some(effect::BRANCH.into()),
        _ if base.is_none_or(|base| STACK.contains(&base)) => None,
        opcode => {
            // The aliases `stadd` and so on are spelt out, and Cranelift's `stur` is a `str`.
            let name = opcode.to_string().replace("stur", "str");
            let data = instruction.operands.iter().rev().find_map(|operand| match operand {
                Operand::Register(size, number) => Some((*size, *number)),
                _ => None,
            });
            let is_update = matches!(instruction.operands[1], Operand::Register(..)) && !name.starts_with(['s', 'c']);
            Some(match data {
                Some((SizeCode::X, 31)) if is_update || name.starts_with("swp") => name + effect::TO_ZERO,
                Some((SizeCode::X, _)) => name,
                _ => name + effect::NARROW,
            })
        }
    }
}

fn x86(bytes: &[u8], thread: usize) -> Result<Vec<Decoded>, usize> {
    let (mut formatter, mut factory) = (iced_x86::IntelFormatter::new(), InstructionInfoFactory::new());
    let options = formatter.options_mut();
    options.set_hex_prefix("0x");
    options.set_hex_suffix("");
    options.set_show_branch_size(false);
    options.set_space_after_operand_separator(true);
    options.set_memory_size_options(iced_x86::MemorySizeOptions::Always);
    let decoded = |instruction: iced_x86::Instruction| {
        let (offset, mut text) = (instruction.ip() as usize, String::new());
        if instruction.is_invalid() {
            return Err(offset);
        }
        let jumps =
            matches!(instruction.flow_control(), FlowControl::ConditionalBranch | FlowControl::UnconditionalBranch);
        let target = jumps.then(|| instruction.near_branch_target() as usize);
        formatter.format_mnemonic(&instruction, &mut text);
        let effect = x86_effect(&instruction, &text, &mut factory);
        text.push(' ');
        match target {
            Some(target) => text.push_str(&label(thread, target)),
            None => formatter.format_all_operands(&instruction, &mut text),
        }
        Ok(Decoded { offset, text: text.trim_end().to_owned(), target, effect })
    };
    iced_x86::Decoder::new(64, bytes, iced_x86::DecoderOptions::NONE).into_iter().map(decoded).collect()
}

fn x86_effect(instruction: &iced_x86::Instruction, name: &str, factory: &mut InstructionInfoFactory) -> Option<String> {
    let used = factory.info(instruction).used_memory();
    let shared = used.iter().find(|memory| !matches!(memory.base(), Register::RSP | Register::RBP));
    Some(match (instruction.mnemonic(), shared) {
        (Mnemonic::Mfence, _) => name.into(),
        (Mnemonic::Call, _) => effect::CALL.into(),
        (_, None) => return None,
        (_, Some(memory)) if memory.memory_size().size() != 8 => format!("{name}{}", effect::NARROW),
        (Mnemonic::Mov, Some(memory)) if memory.access() == OpAccess::Read => effect::X86_LOAD.into(),
        (Mnemonic::Mov, _) => effect::X86_STORE.into(),
        // `xchg` locks with or without the prefix.
        (Mnemonic::Xchg, _) => "xchg".into(),
        _ => name.into(),
    })
}
