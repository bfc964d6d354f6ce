//! The way back to the editor, which both threads use.

use std::fs;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use lsp_server::{ErrorCode, Message, Notification, RequestId, Response};
use lsp_types::{LogMessageParams, MessageType, Uri, notification};
use optc::editor::Document;
use serde::Serialize;
use serde_json::Value as Json;
use tempfile::TempDir;

use super::uris::Spellings;

/// One version of an open document.
#[derive(Clone)]
pub struct Open {
    pub uri: Uri,
    pub version: i32,
    pub document: Arc<Document>,
}

/// Why a request gets no result.
pub type Refusal = (ErrorCode, String);

#[derive(Default)]
pub struct Client {
    /// Holds the files of the standard library that the editor has been sent to.
    library: Mutex<Option<TempDir>>,
    spellings: Mutex<Spellings>,
}

impl Client {
    /// The parameters of a message from the editor, with URIs that parse.
    pub fn admit(&self, mut params: Json) -> Json {
        self.spellings.lock().unwrap_or_else(PoisonError::into_inner).escape(&mut params);
        params
    }

    fn in_their_spelling(&self, mut json: Json) -> Json {
        self.spellings.lock().unwrap_or_else(PoisonError::into_inner).restore(&mut json);
        json
    }

    pub fn respond(&self, id: RequestId, result: Result<Json, Refusal>) {
        send(match result {
            Ok(value) => Response::new_ok(id, self.in_their_spelling(value)).into(),
            Err((code, reason)) => Response::new_err(id, code as i32, reason).into(),
        });
    }

    pub fn notify<N: notification::Notification>(&self, params: N::Params) {
        let Notification { method, params } = Notification::new(N::METHOD.to_owned(), params);
        send(Notification { method, params: self.in_their_spelling(params) }.into());
    }

    pub fn log(&self, message: String) {
        self.notify::<notification::LogMessage>(LogMessageParams { typ: MessageType::ERROR, message });
    }

    /// A copy of a file of the standard library, which is built into the binary, where an editor can open it.
    pub fn library_file(&self, name: &str, text: &str) -> io::Result<PathBuf> {
        let mut library = self.library.lock().unwrap_or_else(PoisonError::into_inner);
        let folder = match &mut *library {
            Some(folder) => folder,
            none => none.insert(tempfile::Builder::new().prefix("optc-").tempdir()?),
        };
        let path = folder.path().join(name);
        if !path.exists() {
            fs::create_dir_all(path.parent().unwrap_or(folder.path()))?;
            fs::write(&path, text)?;
            // An edit would have no effect, and would be lost.
            let mut permissions = fs::metadata(&path)?.permissions();
            permissions.set_readonly(true);
            fs::set_permissions(&path, permissions)?;
        }
        Ok(path)
    }

    /// The other thread may still hold the client when the process ends, so dropping it is not enough.
    pub fn remove_library(&self) {
        self.library.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

fn send(message: Message) {
    // If the editor has gone, standard input is closed too, and that ends the server.
    let _ = message.write(&mut io::stdout().lock());
}

pub fn json(value: impl Serialize) -> Result<Json, Refusal> {
    serde_json::to_value(value).map_err(|fault| (ErrorCode::InternalError, fault.to_string()))
}

/// Turns a panic into a refusal, so that a fault of ours costs one answer and not the whole session.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, Refusal>) -> Result<T, Refusal> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err((ErrorCode::InternalError, "internal error in optc: please report it with this model".into()))
    })
}
