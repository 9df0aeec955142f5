//! The short-term state of a stream, which a restart clears.

use super::position::TreePosition;
use super::recent::Recent;
use crate::stream::tokens::Style;

#[derive(Clone, Default)]
pub struct Registers {
    pub style: Style,
    pub position: TreePosition,
    pub recent: Recent,
    /// The last gaps and the last indents, sixteen bits each.
    pub gaps: u64,
    pub indents: u64,
    /// How many more columns than bytes the line's indentation has.
    pub tab_columns: usize,
    /// The open brackets and quotes in prose, a byte each.
    pub brackets: u32,
    pub last_class: u8,
    /// Whether the line ends at a wrap.
    pub wrapped: bool,
}

impl Registers {
    /// The innermost open bracket or quote, or 0.
    pub fn bracket(&self) -> u8 {
        self.brackets as u8
    }

    #[inline(always)]
    pub fn update_brackets(&mut self, byte: u8) {
        match (self.bracket(), byte) {
            (b'(', b')')
            | (b'[', b']')
            | (b'{', b'}')
            | (b'<', b'>')
            | (b'`', b'`')
            | (b'"', b'"') => self.brackets >>= 8,
            (_, b'(' | b'[' | b'{' | b'<' | b'`' | b'"') => {
                self.brackets = self.brackets << 8 | u32::from(byte)
            }
            _ => {}
        }
    }
}
