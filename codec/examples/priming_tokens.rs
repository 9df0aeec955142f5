//! Writes the `.tokens` file beside each given priming text, which is named after its language.

use std::error::Error;
use std::path::PathBuf;

use coppice_codec::{Language, lab};

fn main() -> Result<(), Box<dyn Error>> {
    for path in std::env::args_os().skip(1).map(PathBuf::from) {
        let language = path.file_stem().and_then(|name| Language::from_name(name.to_str()?));
        let tokens = lab::write_tokens(&std::fs::read(&path)?, language)?;
        std::fs::write(path.with_extension("tokens"), tokens)?;
    }
    Ok(())
}
