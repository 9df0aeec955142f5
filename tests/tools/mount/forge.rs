//! Follows the manual's page on forges, against a real Gitea.

use std::net::TcpListener;

use serde_json::{Value, json};

use super::Mounted;
use crate::common::{Dir, eventually};
use crate::history;
use crate::servers::Daemon;

const PAGE: &str = include_str!("../../../docs/forges.md");
const UNIT: &str = include_str!("../../../contrib/coppice-forge.service");
const GITEA: &str = "gitea --work-path $PWD --config $PWD/app.ini";
const SETTINGS: &str = "
I_AM_BEING_UNSAFE_RUNNING_AS_ROOT = true
[server]
HTTP_ADDR = 127.0.0.1
OFFLINE_MODE = true
DISABLE_SSH = true
HTTP_PORT = @port
[database]
DB_TYPE = sqlite3
[security]
INSTALL_LOCK = true
PASSWORD_HASH_ALGO = pbkdf2_v1
[repository]
ENABLE_PUSH_CREATE_USER = true
DEFAULT_PUSH_CREATE_PRIVATE = false
[cron.update_checker]
ENABLED = false
[log]
MODE = file
";
const REPOSITORIES: &str = "data/gitea-repositories";

struct Forge {
    root: Dir,
    port: u16,
}

impl Forge {
    fn new(root: Dir) -> Forge {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        root.write("app.ini", SETTINGS.replace("@port", &port.to_string()));
        root.run(&format!("{GITEA} migrate"));
        for user in ["owner", "first", "second"] {
            root.run(&format!("{GITEA} admin user create --admin --username {user} --password password --email {user}@example.invalid --must-change-password=false"));
        }
        Forge { root, port }
    }

    fn start(&self) -> Daemon {
        Daemon::on_port(&self.root, &format!("exec {GITEA} web"), "", self.port)
    }

    /// Runs the command that the page gives, with these words in it.
    fn follow_page(&self, words: &str) -> String {
        let line = PAGE
            .lines()
            .find(|line| line.starts_with("sudo -Hu git ") && line.contains(words))
            .unwrap();
        self.root.run(&format!("REPOS=$PWD/{REPOSITORIES}; {}", line.replace("sudo -Hu git ", "")))
    }

    fn start_unit(&self) -> Mounted {
        let command = UNIT
            .lines()
            .find_map(|line| {
                line.strip_prefix("ExecStart=/usr/bin/env git-coppice mount --foreground ")
            })
            .unwrap();
        let options =
            command.strip_suffix("--recursive ${DIR}").unwrap().replace("${MEMORY}", "128");
        self.root.mount_in_foreground(&options, "--recursive data/gitea-repositories")
    }

    fn url(&self, user: &str, path: &str) -> String {
        format!("http://{user}:password@127.0.0.1:{}/{path}", self.port)
    }

    /// `None` unless it succeeds.
    fn request(&self, user: &str, method: &str, path: &str, body: Value) -> Option<Value> {
        self.root.write("request", body.to_string());
        let url = self.url(user, &format!("api/v1/{path}"));
        let answer = self.root.attempt(&format!("curl -sS --fail-with-body -X {method} -H 'Content-Type: application/json' -d @request '{url}'"));
        eprintln!("{path}: {:.300}", String::from_utf8_lossy(&answer.stdout));
        answer.status.success().then(|| serde_json::from_slice(&answer.stdout).unwrap_or_default())
    }

    /// Does all that users do. `user` forks the project, and offers a change on top of the old commit `tag`.
    fn work(&self, user: &str, tag: &str) {
        let (root, clone) = (&self.root, self.root.join(user));
        let (project, fork) =
            (self.url("owner", "owner/project"), self.url(user, &format!("{user}/project")));
        root.run(&format!("git clone -q {project} {user}; cd {user}; echo {user} >>README; git commit -qam Push; git push -q"));

        self.request(user, "POST", "repos/owner/project/forks", json!({})).unwrap();
        clone.run(&format!("git checkout -qb fix {tag}; echo '// Fixed.' >>docs/{}.rs; git commit -qam Fix; git push -q {fork} fix", user.len()));
        let offer = json!({"title": "Fix", "head": format!("{user}:fix"), "base": "main"});
        // Gitea hears of a push a moment later.
        let mut answer = None;
        eventually("it was offered", || {
            answer = self.request(user, "POST", "repos/owner/project/pulls", offer.clone());
            answer.is_some()
        });
        let number = answer.unwrap()["number"].take();
        let merge = format!("repos/owner/project/pulls/{number}/merge");
        eventually("it was merged", || {
            self.request("owner", "POST", &merge, json!({"Do": "merge"})).is_some()
        });

        // The content is "Edited" in base64.
        let edit = json!({"content": "RWRpdGVk", "sha": clone.run("git rev-parse main:generated.rs").trim(), "branch": "main"});
        self.request("owner", "PUT", "repos/owner/project/contents/generated.rs", edit).unwrap();

        self.request("owner", "POST", "admin/cron/git_gc_repos", json!({})).unwrap();
        clone.run("git checkout -q main; git pull -q; git merge-base --is-ancestor fix main; grep -qx Edited generated.rs; git fsck --no-dangling");
        let served = root.join(REPOSITORIES).join("owner/project.git");
        assert_eq!(
            served.run("git log --no-decorate -p main"),
            clone.run("git log --no-decorate -p main")
        );
    }
}

#[test]
#[ignore = "needs FUSE, root, Gitea and curl"]
fn gitea_works_on_repacked_repositories_also_after_a_restart() {
    let repo = history("");
    repo.grow(16..40);
    let forge = Forge::new(repo.sandbox.root());
    let gitea = forge.start();
    repo.run(&format!(
        "git tag one main~30; git tag two main~25; git push -q --tags {} main",
        forge.url("owner", "owner/project")
    ));
    drop(gitea);

    assert!(forge.follow_page("repack --recursive").contains("1 done"));
    let mut mounted = forge.start_unit();
    let gitea = forge.start();
    forge.work("first", "one");
    forge.follow_page("--idle");
    forge.follow_page("verify");

    drop(gitea);
    assert!(mounted.signal("TERM"));
    let mut again = forge.start_unit();
    let gitea = forge.start();
    forge.work("second", "two");
    forge.follow_page("verify");

    drop(gitea);
    again.signal("TERM");
    forge.follow_page("unmount");
    forge.follow_page("unpack");
    forge.root.run(&format!("for it in {REPOSITORIES}/*/*; do git -C $it fsck --no-dangling; test ! -e $it/objects/coppice; done"));
}
