//! Real servers on loopback, in front of a repacked repository.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};

use crate::common::{Dir, eventually};
use crate::history;

/// Runs `git http-backend` for each request, as a web server would.
const CGI_SERVER: &str = r#"
import base64, http.server, os, subprocess, sys
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        path, _, query = self.path.partition("?")
        login = os.environ.get("LOGIN")
        if login and self.headers.get("Authorization") != "Basic " + base64.b64encode(login.encode()).decode():
            return self.wfile.write(b"HTTP/1.0 401 Unauthorized\r\nWWW-Authenticate: Basic\r\n\r\n")
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        names = {"CONTENT_TYPE": "Content-Type", "HTTP_CONTENT_ENCODING": "Content-Encoding", "GIT_PROTOCOL": "Git-Protocol"}
        env = os.environ | {key: self.headers.get(name, "") for key, name in names.items()}
        env |= {"PATH_INFO": path, "QUERY_STRING": query, "REQUEST_METHOD": self.command}
        answer = subprocess.run(["git", "http-backend"], input=body, env=env, stdout=subprocess.PIPE)
        self.wfile.write(b"HTTP/1.0 200 OK\r\n" + answer.stdout)
    do_POST = do_GET
http.server.HTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
"#;

pub struct Daemon {
    /// Of the directory that it serves.
    pub url: String,
    process: Child,
}

impl Daemon {
    /// `script` and `url` have `@port` in place of a free one.
    fn start(dir: &Dir, script: &str, url: &str) -> Daemon {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        Daemon::on_port(dir, script, url, port)
    }

    pub fn on_port(dir: &Dir, script: &str, url: &str, port: u16) -> Daemon {
        let [script, url] = [script, url].map(|it| it.replace("@port", &port.to_string()));
        let mut command = dir.sandbox.root().shell(&script);
        command.env("SERVED", &dir.path).env("CGI_SERVER", CGI_SERVER);
        let mut daemon = Daemon { url, process: command.stdout(Stdio::null()).spawn().unwrap() };
        eventually("the server listened", || {
            assert_eq!(daemon.process.try_wait().unwrap(), None, "`{script}` ended");
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        daemon
    }

    pub fn git(dir: &Dir) -> Daemon {
        let options = r#"--listen=127.0.0.1 --port=@port --export-all --base-path="$SERVED""#;
        let script = format!(r#"exec "$(git --exec-path)/git-daemon" {options}"#);
        Daemon::start(dir, &script, "git://127.0.0.1:@port")
    }
}

pub fn http_backend(dir: &Dir) -> Daemon {
    http_backend_for(dir, "")
}

/// `login` is `USER:PASSWORD`, or empty to let anyone in.
pub fn http_backend_for(dir: &Dir, login: &str) -> Daemon {
    let script = r#"export GIT_PROJECT_ROOT="$SERVED" GIT_HTTP_EXPORT_ALL=1; exec python3 -c "$CGI_SERVER" @port"#;
    Daemon::start(dir, &format!("export LOGIN='{login}'; {script}"), "http://127.0.0.1:@port")
}

/// Its sessions have git on `PATH`, and no Coppice.
pub fn sshd(dir: &Dir) -> Daemon {
    let root = dir.sandbox.root();
    root.run(
        r#"mkdir -p /run/sshd; for key in host user; do ssh-keygen -q -t ed25519 -N '' -f $key; done
           echo "* $(cat host.pub)" >known
           git config --global core.sshCommand "ssh -F none -i $PWD/user -o UserKnownHostsFile=$PWD/known -o BatchMode=yes""#,
    );
    let script = r#"exec /usr/sbin/sshd -D -f /dev/null -h $PWD/host -o ListenAddress=127.0.0.1:@port \
        -o PidFile=none -o StrictModes=no -o AuthorizedKeysFile=$PWD/user.pub -o PasswordAuthentication=no \
        -o KbdInteractiveAuthentication=no -o UsePAM=yes -o "SetEnv=HOME=$HOME GIT_CONFIG_NOSYSTEM=1" \
        -o "ForceCommand=PATH=$(git --exec-path); exec git shell -c \"\$SSH_ORIGINAL_COMMAND\"""#;
    Daemon::start(dir, script, &format!("ssh://127.0.0.1:@port{}", dir.path.display()))
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

#[test]
#[ignore = "needs root, sshd and Python"]
fn stock_clients_clone_and_pull_over_each_transport() {
    let repo = history("");
    let root = repo.sandbox.root();
    repo.run("git tag old main~9; git clone -q --bare --no-local . ../served/repo.git; git coppice install --server");
    let server = root.join("served/repo.git");
    assert!(server.run("git coppice repack --keep none").contains("Stored"));
    let before = server.files();
    let daemons = [Daemon::git, http_backend, sshd].map(|start| start(&root.join("served")));
    for Daemon { url, .. } in &daemons {
        root.run(&format!(
            "rm -rf whole shallow behind; git clone -q {url}/repo.git whole; git clone -q --depth 2 {url}/repo.git shallow
             git init -q behind; cd behind; git pull -q {url}/repo.git old; git pull -q {url}/repo.git main"
        ));
        ["whole", "shallow", "behind"].iter().for_each(|it| root.join(it).assert_same_files(&repo));
        assert!(server.files() == before, "{url}");
    }
    // The bases of these are only in the store.
    repo.run(&format!("echo >>docs/1.rs; echo >>src/part1/mod.rs; git commit -qam More; git push -q {}/repo.git main", daemons[2].url));
}
