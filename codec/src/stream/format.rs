//! What a decoder must know of a file before its lines.

use crate::error::{Error, Result};
use crate::stream::Style;
use crate::transform::Transform;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Format {
    pub style: Style,
    pub transform: Transform,
}

impl Format {
    /// Zero for the default.
    pub fn to_byte(self) -> u8 {
        let Style { indent_width, tab_size, crlf } = self.style;
        ((indent_width + 4) % 8)
            | tab_size.unwrap_or(0) << 1
            | u8::from(crlf) << 5
            | (self.transform as u8) << 6
    }

    pub fn from_byte(byte: u8) -> Result<Format> {
        const TRANSFORMS: [Transform; 4] =
            [Transform::None, Transform::Utf16Le, Transform::Utf16Be, Transform::Class];
        let tab_size = [None, Some(4), Some(8)].get(usize::from(byte >> 3 & 3));
        let style = Style {
            indent_width: (byte % 8 + 3) % 8 + 1,
            tab_size: *tab_size.ok_or(Error::Damaged("a tab size is unknown"))?,
            crlf: byte & 32 != 0,
        };
        Ok(Format { style, transform: TRANSFORMS[usize::from(byte >> 6)] })
    }
}
