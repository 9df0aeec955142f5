//! The user's budget for decoding, from git's configuration. For both programs.

use std::sync::OnceLock;

use coppice_codec::Budget;
use coppice_repo::{Config, Result, units};

use crate::advice::{MEMORY_KEY, WORK_KEY};
use crate::message;

static READ: OnceLock<Budget> = OnceLock::new();

/// For the commands that git calls. It is read only if something is to be decoded, since that starts a git.
pub fn read_when_needed() {
    Budget::set_for_process(|| {
        read_now().unwrap_or_else(|problem| {
            message::error(&problem);
            // A limit was meant, so a slip must not lift it.
            let mut nothing = Budget::default();
            nothing.work = Some(0);
            nothing
        })
    });
}

/// Fails if a setting cannot be read.
pub fn read_now() -> Result<Budget> {
    if let Some(&budget) = READ.get() {
        return Ok(budget);
    }
    let mut budget = Budget::default();
    // Whatever needs git will say why it does not run.
    let settings = Config::matching_here(r"^coppice\.max(memory|work)$").unwrap_or_default();
    for (key, limit) in [(MEMORY_KEY, &mut budget.memory), (WORK_KEY, &mut budget.work)] {
        if let Some((_, value)) = settings.iter().rfind(|it| it.0.eq_ignore_ascii_case(key)) {
            let parse = |text: &str| units::parse_size(text).filter(|&limit| limit > 0);
            *limit =
                Some(units::setting(key, value, "a size above 0, such as 500m or 2GiB", parse)?);
        }
    }
    Ok(*READ.get_or_init(|| budget))
}
