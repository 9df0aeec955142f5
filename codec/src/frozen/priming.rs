//! Frozen: the priming texts. Their files never change, and new ones go at the end.

pub struct PrimingText {
    /// Those that an encoder chooses it for. This list may grow.
    pub languages: &'static [&'static str],
    pub text: &'static [u8],
    /// The text's tokens, as they were when it was added.
    pub tokens: &'static [u8],
}

macro_rules! text {
    ($name:literal $(, $other:literal)*) => {
        PrimingText {
            languages: &[$name $(, $other)*],
            text: include_bytes!(concat!("../../assets/priming/", $name, ".txt")),
            tokens: include_bytes!(concat!("../../assets/priming/", $name, ".tokens")),
        }
    };
}

/// By number. The first is plain English, which comes before each of the others.
pub static PRIMING_TEXTS: [PrimingText; 15] = [
    text!("text"),
    text!("rust"),
    text!("python", "ruby"),
    text!("javascript", "css"),
    text!("typescript", "tsx"),
    text!("go"),
    text!("c"),
    text!("cpp"),
    text!("java", "csharp", "kotlin", "php"),
    text!("json"),
    text!("toml"),
    text!("yaml"),
    text!("shell"),
    text!("xml", "html"),
    text!("class"),
];
