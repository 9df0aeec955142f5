//! The user's budget for decoding, from git's configuration. For both programs.

use coppice_codec::Budget;
use coppice_repo::{Config, units};

use crate::advice::{MEMORY_KEY, WORK_KEY};
use crate::message;

/// It is read only if something is to be decoded, since that starts a git.
pub fn read_when_needed() {
    Budget::set_for_process(configured);
}

fn configured() -> Budget {
    let mut budget = Budget::default();
    // Whatever needs git will say why it does not run.
    let settings = Config::matching_here(r"^coppice\.max(memory|work)$").unwrap_or_default();
    for (key, limit) in [(MEMORY_KEY, &mut budget.memory), (WORK_KEY, &mut budget.work)] {
        if let Some((_, value)) = settings.iter().rfind(|it| it.0.eq_ignore_ascii_case(key)) {
            // A limit was meant, so a slip must not lift it.
            *limit = Some(units::parse_size(value).filter(|&limit| limit > 0).unwrap_or_else(|| {
                message::note(format_args!(
                    "{key} is `{value}`, which allows nothing; set it to a number above 0, which \
                     may end in k, m or g"
                ));
                0
            }));
        }
    }
    budget
}
