//! Hooks as settings, `hook.NAME.command` and `hook.NAME.event`. They need no file, so they
//! displace no other hook.

use std::collections::BTreeMap;

use coppice_repo::{Config, ConfigEdit, GitVersion, Repository};

use crate::{Hook, Result, script};

const SINCE: GitVersion = GitVersion::new(2, 54);

/// The settings of all hooks, by name. An event is a name too.
pub struct Configured(BTreeMap<String, Settings>);

#[derive(Default)]
struct Settings {
    command: String,
    events: Vec<String>,
    is_off: bool,
}

fn our_name(hook: Hook) -> String {
    format!("coppice-{}", hook.name())
}

impl Configured {
    /// `None` if this git does not read such settings.
    pub fn read(repository: &Repository) -> Result<Option<Self>> {
        if repository.git_version() < SINCE {
            return Ok(None);
        }
        let mut all = BTreeMap::<_, Settings>::new();
        for (key, value) in repository.config().matching(r"^hook\..*\.(command|event|enabled)$")? {
            let parts = key.strip_prefix("hook.").and_then(|rest| rest.rsplit_once('.'));
            let Some((name, variable)) = parts else { continue };
            let settings = all.entry(name.to_owned()).or_default();
            match variable {
                "command" => settings.command = value,
                "event" if value.is_empty() => settings.events.clear(),
                "event" => settings.events.push(value),
                _ => settings.is_off = repository.config().get_bool(&key)? == Some(false),
            }
        }
        Ok(Some(Self(all)))
    }

    /// Whether git runs no hook at all for this event.
    pub fn is_off(&self, hook: Hook) -> bool {
        self.0.get(hook.name()).is_some_and(|it| it.is_off)
    }

    fn callers(&self, hook: Hook) -> impl Iterator<Item = &String> {
        let calls = move |it: &Settings| {
            !it.is_off
                && it.events.iter().any(|event| event == hook.name())
                && (it.command == script::command(hook)
                    || script::calls_coppice(it.command.as_bytes()))
        };
        self.0.iter().filter(move |(_, settings)| calls(settings)).map(|(name, _)| name)
    }

    pub fn calls_coppice(&self, hook: Hook) -> bool {
        self.callers(hook).next().is_some()
    }

    /// Makes each hook call Coppice once: by our settings, unless it `has_file` or a user's do.
    pub fn install(&self, repository: &Repository, has_file: impl Fn(Hook) -> bool) -> Result<()> {
        let mut edit = ConfigEdit::default();
        for hook in Hook::every() {
            let name = our_name(hook);
            if has_file(hook) || self.callers(hook).any(|caller| *caller != name) {
                remove(&mut edit, hook);
            } else if !self.calls_coppice(hook) {
                edit.set(&format!("hook.{name}.command"), script::command(hook));
                edit.set(&format!("hook.{name}.event"), hook.name());
                if self.0.get(&name).is_some_and(|it| it.is_off) {
                    edit.set(&format!("hook.{name}.enabled"), "true");
                }
            }
        }
        Ok(Config::Local(repository).edit(&edit)?)
    }
}

/// Whatever git this is, since a newer one may have been used here.
pub fn uninstall(repository: &Repository) -> Result<()> {
    let mut edit = ConfigEdit::default();
    if !Config::Local(repository).matching(r"^hook\.coppice-")?.is_empty() {
        Hook::every().for_each(|hook| remove(&mut edit, hook));
    }
    Ok(Config::Local(repository).edit(&edit)?)
}

fn remove(edit: &mut ConfigEdit, hook: Hook) {
    for variable in ["command", "event", "enabled"] {
        edit.unset(&format!("hook.{}.{variable}", our_name(hook)));
    }
}
