//! Talking to the repository that a mirror is of. Git does that, with the user's own settings.

use std::io::{IsTerminal, stderr};

use coppice_repo::{Git, ObjectId, Repository};

use super::list::Upstream;
use crate::{Error, Result};

const REMOTE: &str = "coppice-mirror";
const LOGIN_VARIABLE: &str = "COPPICE_MIRROR_LOGIN";

/// What an upstream has said of its refs.
pub struct Advertisement {
    pub text: Vec<u8>,
    pub refs: Vec<(Vec<u8>, ObjectId)>,
    pub head: Option<ObjectId>,
    pub head_target: Option<Vec<u8>>,
}

impl Upstream {
    /// Settings go by the environment, which other users cannot see.
    fn run(&self, mut git: Git) -> Result<Vec<u8>> {
        let mut settings = vec![(format!("remote.{REMOTE}.url"), self.url.clone())];
        let own = [
            ("lfs.storage", "lfs"),
            ("fetch.unpackLimit", "1"),
            ("fetch.writeCommitGraph", "false"),
            ("maintenance.auto", "false"),
        ];
        settings.extend(own.map(|(key, value)| (key.into(), value.into())));
        if let Some(login) = &self.login {
            // The user's own helpers would store it. Ours answers for that host alone.
            let host = Vec::from_iter(self.public.split('/').take(3)).join("/");
            settings.push(("credential.helper".into(), String::new()));
            settings.push((
                format!("credential.{host}.helper"),
                format!("!printf 'url=%s\\n' \"${LOGIN_VARIABLE}\"; :"),
            ));
            git = git.env(LOGIN_VARIABLE, login);
        }
        let first: usize =
            std::env::var("GIT_CONFIG_COUNT").ok().and_then(|it| it.parse().ok()).unwrap_or(0);
        git = git.env("GIT_CONFIG_COUNT", (first + settings.len()).to_string());
        for (number, (key, value)) in (first..).zip(settings) {
            git = git
                .env(&format!("GIT_CONFIG_KEY_{number}"), key)
                .env(&format!("GIT_CONFIG_VALUE_{number}"), value);
        }
        if !stderr().is_terminal() {
            git = git.env("GIT_TERMINAL_PROMPT", "0").env("GCM_INTERACTIVE", "never");
            if std::env::var_os("SSH_ASKPASS").is_none() {
                git = git.env("SSH_ASKPASS", "false").env("SSH_ASKPASS_REQUIRE", "force");
            }
        }
        git.output().map_err(|cause| match cause {
            coppice_repo::Error::Git { reason, .. } => {
                Error::Fetch(self.secret.iter().fold(reason, |text, it| text.replace(it, "***")))
            }
            other => other.into(),
        })
    }

    pub fn list(&self) -> Result<Advertisement> {
        let text = self.run(
            Git::new(["--git-dir=/dev/null", "ls-remote", "--symref", REMOTE]).in_no_repository(),
        )?;
        let mut said =
            Advertisement { refs: Vec::new(), head: None, head_target: None, text: text.clone() };
        for line in text.split(|&byte| byte == b'\n') {
            let [value, name] = Vec::from_iter(line.split(|&byte| byte == b'\t'))[..] else {
                continue;
            };
            match (name, ObjectId::from_hex(value)) {
                (b"HEAD", None) => {
                    said.head_target = value.strip_prefix(b"ref: ").map(<[u8]>::to_vec)
                }
                (b"HEAD", id) => said.head = id,
                (_, Some(id)) if name.starts_with(b"refs/") && !name.ends_with(b"^{}") => {
                    said.refs.push((name.to_vec(), id))
                }
                _ => {}
            }
        }
        Ok(said)
    }

    /// Gives `mirror` all refs, and HEAD.
    pub fn fetch(&self, mirror: &Repository, said: &Advertisement) -> Result<()> {
        let fetch = mirror.git([
            "fetch",
            "-q",
            "--prune",
            "--no-tags",
            "--no-write-fetch-head",
            "--no-recurse-submodules",
            REMOTE,
            "+refs/*:refs/*",
        ]);
        let detached = said.head.filter(|_| said.head_target.is_none());
        if !said.refs.is_empty() || detached.is_some() {
            self.run(fetch.args(detached.map(|_| "HEAD")))?;
        }
        match (&said.head_target, detached) {
            (Some(target), _) => mirror
                .git(["symbolic-ref", "--", "HEAD"])
                .arg(coppice_repo::platform::os_string(target))
                .run()?,
            (_, Some(id)) => {
                mirror.git(["update-ref", "--no-deref", "HEAD", &id.to_string()]).run()?
            }
            _ => {}
        }
        Ok(mirror.git(["pack-refs", "--all"]).run()?)
    }

    pub fn fetch_lfs(&self, mirror: &Repository) -> Result<()> {
        self.run(mirror.git(["lfs", "fetch", "--all", REMOTE])).map(drop)
    }
}
