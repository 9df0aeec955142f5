//! The server side of git's long-running filter protocol, version 2.

mod delay;
mod packet;

use std::cell::LazyCell;
use std::collections::HashSet;
use std::io::{BufRead, BufWriter, Write};
use std::thread;

use coppice_codec::blob::Header;
use coppice_repo::process::parent;
use coppice_repo::{LazyFetch, ObjectId, ObjectReader};

use crate::attributes::Attributes;
use crate::line_ends::has_crlf;
use crate::purpose::only_shows;
use crate::smudge::Received;
use crate::{Cleaner, Error, Models, Result, Spool, is_encoded, smudge};
use delay::{Job, Queue};
use packet::{read_content, read_lines, write_content, write_lines};

const CAPABILITIES: [&str; 3] = ["capability=clean", "capability=smudge", "capability=delay"];
const SUCCESS: [&str; 1] = ["status=success"];

/// Answers git until it hangs up. A failure on one file goes to `report` and
/// to git, and the next file is served.
pub fn serve(
    models: &Models,
    input: impl BufRead,
    output: impl Write,
    report: impl Fn(Error),
) -> Result<()> {
    let queue = Queue::default();
    thread::scope(|scope| {
        // Not in rayon's pool: they wait for git, and would keep the codec's jobs from running.
        for _ in 0..rayon::current_num_threads() {
            scope.spawn(|| queue.work(models));
        }
        let mut server = Server {
            input,
            output: BufWriter::with_capacity(1 << 16, output),
            models,
            cleaner: Cleaner::new(models),
            objects: models.repository().objects(LazyFetch::Allow),
            only_shows: LazyCell::new(|| only_shows(&parent::command_line())),
            queue: &queue,
            delayed: HashSet::new(),
            listed: Vec::new(),
        };
        server.handshake()?;
        while let Some(lines) = read_lines(&mut server.input)? {
            server.answer(&Request(lines), &report)?;
            server.output.flush()?;
        }
        server.cleaner.finish().into_iter().for_each(&report);
        Ok(())
    })
}

/// Lines of `key=value`.
struct Request(Vec<Vec<u8>>);

impl Request {
    fn get(&self, key: &str) -> Option<&[u8]> {
        let mut lines = self.0.iter();
        lines.find_map(|line| line.strip_prefix(key.as_bytes())?.strip_prefix(b"="))
    }

    fn id(&self, key: &str) -> Option<ObjectId> {
        ObjectId::from_hex(self.get(key)?)
    }

    fn has(&self, line: &str) -> bool {
        self.0.iter().any(|it| it == line.as_bytes())
    }
}

struct Server<'a, R, W> {
    input: R,
    output: W,
    models: &'a Models,
    cleaner: Cleaner<'a>,
    objects: ObjectReader,
    only_shows: LazyCell<bool>,
    queue: &'a Queue,
    delayed: HashSet<Vec<u8>>,
    /// The delayed paths last offered to git.
    listed: Vec<Vec<u8>>,
}

/// However the server ends, its workers end with it.
impl<R, W> Drop for Server<'_, R, W> {
    fn drop(&mut self) {
        self.queue.close();
    }
}

impl<R: BufRead, W: Write> Server<'_, R, W> {
    fn handshake(&mut self) -> Result<()> {
        let hello = Request(read_lines(&mut self.input)?.unwrap_or_default());
        if !hello.has("git-filter-client") || !hello.has("version=2") {
            return Err(Error::Protocol("expected git's greeting, version 2"));
        }
        write_lines(&mut self.output, ["git-filter-server", "version=2"])?;
        self.output.flush()?;
        let offer = Request(read_lines(&mut self.input)?.unwrap_or_default());
        write_lines(&mut self.output, CAPABILITIES.iter().filter(|it| offer.has(it)))?;
        Ok(self.output.flush()?)
    }

    fn answer(&mut self, request: &Request, report: impl Fn(Error)) -> Result<()> {
        if request.has("command=list_available_blobs") {
            return self.list_available();
        }
        let path = request.get("pathname").ok_or(Error::Protocol("no path"))?;
        let content = read_content(&mut self.input, |it| Spool::read(self.models.repository(), it));
        let content = content.map_err(Error::at(path))?;
        let outcome = match request.get("command") {
            Some(b"clean") => content.convert(|it| self.cleaner.clean(path, it)).map(Some),
            Some(b"smudge") => self.smudge(request, path, content, &report),
            _ => Err(Error::Protocol("unknown command")),
        };
        match outcome {
            Ok(Some(content)) => self.send(content),
            Ok(None) => Ok(write_lines(&mut self.output, ["status=delayed"])?),
            Err(error) => {
                report(Error::at(path)(error));
                Ok(write_lines(&mut self.output, ["status=error"])?)
            }
        }
    }

    fn list_available(&mut self) -> Result<()> {
        // Git skips a path that it cannot write, and gives up if it is offered again.
        for path in self.listed.drain(..) {
            if self.delayed.remove(&path) {
                self.queue.take(&path);
            }
        }
        self.listed = self.queue.available();
        let lines = self.listed.iter().map(|path| [&b"pathname="[..], path].concat());
        write_lines(&mut self.output, lines)?;
        Ok(write_lines(&mut self.output, SUCCESS)?)
    }

    /// `None` if the answer is delayed.
    fn smudge(
        &mut self,
        request: &Request,
        path: &[u8],
        blob: Spool,
        report: impl Fn(Error),
    ) -> Result<Option<Spool>> {
        // Git asks again for a delayed path with no content.
        if self.delayed.remove(path) {
            let early = Err(Error::Protocol("asked for a file that is not ready"));
            let source = self.queue.take(path).unwrap_or(early)?;
            return self.for_work_tree(path, source);
        }
        let id = request.id("blob");
        let is_checkout = request.has("can-delay=1");
        if let Some(id) = id.filter(|_| is_checkout) {
            self.cleaner.note_checkout(path, id);
        }
        let Spool::Memory(blob) = blob else {
            return Ok(Some(blob));
        };
        if let Some(tree) = request.id("treeish") {
            self.models.hint(tree);
        }
        if !is_checkout && let Some(apply_run) = self.cleaner.apply_run() {
            let was_encoded = is_encoded(&blob);
            let (content, problem) =
                apply_run.write(path, blob, |blob| smudge(self.models, path, blob));
            return match problem {
                None if was_encoded => self.for_work_tree(path, content),
                _ => {
                    problem.map(Error::at(path)).into_iter().for_each(report);
                    Ok(Some(Spool::Memory(content)))
                }
            };
        }
        let only_shows = !is_checkout && *self.only_shows;
        let blob = match (Received::check(&mut self.objects, path, blob, id)?, id) {
            // A diff has the line ends that are stored.
            (Received::Ready(content), Some(id)) if only_shows && has_crlf(&content) => {
                self.objects.require(id)?
            }
            (Received::Ready(content), _) => return Ok(Some(Spool::Memory(content))),
            (Received::Encoded(blob), _) => blob,
        };
        match Header::parse(&blob) {
            Ok(header) if is_checkout && self.queue.has_room() => {
                let path = path.to_vec();
                if self.delayed.is_empty() {
                    self.cleaner.known.forget_attributes();
                }
                self.delayed.insert(path.clone());
                self.queue.push(header.model, Job { path, blob });
                Ok(None)
            }
            _ if only_shows => Ok(Some(Spool::Memory(smudge(self.models, path, blob)?))),
            _ => self.for_work_tree(path, smudge(self.models, path, blob)?),
        }
    }

    /// Git asks for delayed files last, and so has written the attributes by then.
    fn for_work_tree(&mut self, path: &[u8], source: Vec<u8>) -> Result<Option<Spool>> {
        let known = &mut self.cleaner.known;
        // `git cat-file --filters` takes paths that `git check-attr` refuses.
        let attributes = known.attributes(path).unwrap_or_else(|_| Attributes::unspecified());
        Ok(Some(Spool::Memory(known.line_ends(&attributes)?.to_work_tree(source))))
    }

    fn send(&mut self, content: Spool) -> Result<()> {
        write_lines(&mut self.output, SUCCESS)?;
        write_content(&mut self.output, |it| content.write_to(it))?;
        // An empty second list leaves the status as it was.
        Ok(write_lines(&mut self.output, [""; 0])?)
    }
}
