//! The thread that reads data files and checks models. It skips any version that has been replaced while it was busy.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};

use lsp_server::RequestId;
use lsp_types::notification::PublishDiagnostics;
use lsp_types::{PublishDiagnosticsParams, Uri};
use optc::editor::Document;

use super::client::{self, Client, Open};
use super::convert;

/// As much as a main thread usually has, so that the server checks whatever `optc check` does.
const STACK_BYTES: usize = 8 << 20;

pub enum Job {
    Check(Open),
    /// Takes back the diagnostics of a closed document.
    Clear(Uri),
    Hover(RequestId, Arc<Document>, usize),
    Stop,
}

impl Job {
    /// The document whose diagnostics it publishes.
    fn publishes(&self) -> Option<&Uri> {
        match self {
            Job::Check(Open { uri, .. }) | Job::Clear(uri) => Some(uri),
            Job::Hover(..) | Job::Stop => None,
        }
    }
}

pub struct Checker {
    jobs: Sender<Job>,
    thread: Option<JoinHandle<()>>,
}

impl Checker {
    pub fn start(client: Arc<Client>) -> io::Result<Checker> {
        let (jobs, queue) = channel();
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn(move || work(&client, &queue))?;
        Ok(Checker { jobs, thread: Some(thread) })
    }

    pub fn queue(&self, job: Job) {
        // Only `finish` ends the thread, and nothing is queued after it.
        let _ = self.jobs.send(job);
    }

    /// Waits until every request so far has its answer.
    pub fn finish(&mut self) {
        self.queue(Job::Stop);
        self.thread.take().map(JoinHandle::join);
    }
}

fn work(client: &Client, queue: &Receiver<Job>) {
    let mut waiting = VecDeque::new();
    while let Some(job) = waiting.pop_front().or_else(|| queue.recv().ok()) {
        waiting.extend(queue.try_iter());
        if job.publishes().is_some() && waiting.iter().any(|later| later.publishes() == job.publishes()) {
            continue;
        }
        match job {
            Job::Check(open) => match client::guarded(|| Ok(convert::diagnostics(client, &open))) {
                Ok(found) => client.notify::<PublishDiagnostics>(PublishDiagnosticsParams::new(
                    open.uri,
                    found,
                    Some(open.version),
                )),
                Err((_, reason)) => client.log(reason),
            },
            Job::Clear(uri) => {
                client.notify::<PublishDiagnostics>(PublishDiagnosticsParams::new(uri, Vec::new(), None))
            }
            Job::Hover(id, document, offset) => {
                client.respond(id, client::guarded(|| client::json(convert::hover(&document, offset))))
            }
            Job::Stop => return,
        }
    }
}
