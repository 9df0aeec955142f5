//! Blames a file of a repacked repository through libgit2.
//!
//!     cargo run -p coppice-pack --features git2 --example git2_blame REPOSITORY PATH

use std::error::Error;
use std::io::{self, Write};
use std::path::Path;

use coppice_pack::MemoryBudget;

pub fn blame(repository: &Path, file: &Path, output: &mut dyn Write) -> Result<(), Box<dyn Error>> {
    let repository = git2::Repository::open(repository)?;
    coppice_pack::git2::attach(&repository, &MemoryBudget::default())?;

    let blame = repository.blame_file(file, None)?;
    let blob = repository
        .head()?
        .peel_to_tree()?
        .get_path(file)?
        .to_object(&repository)?
        .peel_to_blob()?;
    for (line, number) in blob.content().split_inclusive(|&byte| byte == b'\n').zip(1..) {
        let hunk = blame.get_line(number).ok_or("a line has no commit")?;
        write!(output, "{} {number}) ", hunk.final_commit_id())?;
        output.write_all(line)?;
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let [_, repository, file] = &Vec::from_iter(std::env::args_os())[..] else {
        return Err("give a repository, and the path of a file in it".into());
    };
    blame(repository.as_ref(), file.as_ref(), &mut io::stdout().lock())
}
