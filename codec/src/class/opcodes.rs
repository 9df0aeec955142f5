//! The JVM's instructions.

use std::sync::LazyLock;

/// In the order of their numbers.
const MNEMONICS: &str = "\
    nop aconst_null iconst_m1 iconst_0 iconst_1 iconst_2 iconst_3 iconst_4 iconst_5 lconst_0 lconst_1 \
    fconst_0 fconst_1 fconst_2 dconst_0 dconst_1 bipush sipush ldc ldc_w ldc2_w \
    iload lload fload dload aload iload_0 iload_1 iload_2 iload_3 lload_0 lload_1 lload_2 lload_3 \
    fload_0 fload_1 fload_2 fload_3 dload_0 dload_1 dload_2 dload_3 aload_0 aload_1 aload_2 aload_3 \
    iaload laload faload daload aaload baload caload saload \
    istore lstore fstore dstore astore istore_0 istore_1 istore_2 istore_3 \
    lstore_0 lstore_1 lstore_2 lstore_3 fstore_0 fstore_1 fstore_2 fstore_3 \
    dstore_0 dstore_1 dstore_2 dstore_3 astore_0 astore_1 astore_2 astore_3 \
    iastore lastore fastore dastore aastore bastore castore sastore \
    pop pop2 dup dup_x1 dup_x2 dup2 dup2_x1 dup2_x2 swap \
    iadd ladd fadd dadd isub lsub fsub dsub imul lmul fmul dmul idiv ldiv fdiv ddiv \
    irem lrem frem drem ineg lneg fneg dneg ishl lshl ishr lshr iushr lushr \
    iand land ior lor ixor lxor iinc i2l i2f i2d l2i l2f l2d f2i f2l f2d d2i d2l d2f i2b i2c i2s \
    lcmp fcmpl fcmpg dcmpl dcmpg ifeq ifne iflt ifge ifgt ifle \
    if_icmpeq if_icmpne if_icmplt if_icmpge if_icmpgt if_icmple if_acmpeq if_acmpne \
    goto jsr ret tableswitch lookupswitch ireturn lreturn freturn dreturn areturn return \
    getstatic putstatic getfield putfield invokevirtual invokespecial invokestatic invokeinterface \
    invokedynamic new newarray anewarray arraylength athrow checkcast instanceof \
    monitorenter monitorexit wide multianewarray ifnull ifnonnull goto_w jsr_w";

pub(super) static NAMES: LazyLock<Vec<&str>> = LazyLock::new(|| MNEMONICS.split(' ').collect());

pub(super) const IINC: u8 = 132;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operands {
    /// Numbers of these widths in bytes.
    Numbers(&'static [usize]),
    /// A constant whose index is this wide, and then numbers.
    Constant(usize, &'static [usize]),
    /// A jump of this width.
    Branch(usize),
    Table,
    Lookup,
    Wide,
}

pub(super) fn operands(opcode: u8) -> Operands {
    match opcode {
        16 | 21..=25 | 54..=58 | 169 | 188 => Operands::Numbers(&[1]),
        17 => Operands::Numbers(&[2]),
        18 => Operands::Constant(1, &[]),
        19 | 20 | 178..=184 | 187 | 189 | 192 | 193 => Operands::Constant(2, &[]),
        IINC => Operands::Numbers(&[1, 1]),
        153..=168 | 198 | 199 => Operands::Branch(2),
        170 => Operands::Table,
        171 => Operands::Lookup,
        185 | 186 => Operands::Constant(2, &[2]),
        196 => Operands::Wide,
        197 => Operands::Constant(2, &[1]),
        200 | 201 => Operands::Branch(4),
        _ => Operands::Numbers(&[]),
    }
}

/// Whether the next instruction may not be the one that runs next.
pub(super) fn ends_block(opcode: u8) -> bool {
    matches!(opcode, 153..=177 | 191 | 198..=201)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_line_up_with_their_numbers() {
        let named = [42, IINC.into(), 167, 180, 196, 201].map(|opcode| NAMES[opcode]);
        assert_eq!(named, ["aload_0", "iinc", "goto", "getfield", "wide", "jsr_w"]);
        assert_eq!(NAMES.len(), 202);
    }
}
