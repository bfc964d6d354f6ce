//! `optc lsp`: a language server on standard input and output.
//!
//! This thread keeps the open documents and answers what needs only their text. What needs their data files, which
//! is diagnostics and hover, is done by the [`checker`]'s thread, so that typing never waits for a large file.

mod checker;
mod client;
mod convert;
mod positions;
mod semantic;
mod uris;

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId};
use lsp_types::notification::{self as tell, Notification as _};
use lsp_types::request::{self as ask, Request as _};
use lsp_types::{InitializeResult, OneOf, SemanticTokensResult, ServerCapabilities, ServerInfo, Uri};
use optc::Error;
use optc::editor::Document;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::exit::{Exit, Failure};
use checker::{Checker, Job};
use client::{Client, Open, Refusal};
use positions::Lines;

/// Serves until the client says `exit` or goes away. The protocol asks for 1 if it did not say `shutdown` first.
pub fn serve() -> Result<Exit, Failure> {
    let client = Arc::new(Client::default());
    let checker = Checker::start(client.clone()).map_err(|fault| Error::new(format!("cannot start: {fault}"), None))?;
    let mut server = Server { client, checker, stage: Stage::Starting, documents: BTreeMap::new() };
    let mut input = io::stdin().lock();
    loop {
        match Message::read(&mut input) {
            Ok(Some(Message::Notification(notification))) if notification.method == tell::Exit::METHOD => break,
            Ok(Some(Message::Notification(notification))) => server.hear(notification),
            Ok(Some(Message::Request(request))) => server.answer(request),
            Ok(Some(Message::Response(_))) => {}
            Err(fault) if fault.kind() == ErrorKind::InvalidData => server.client.log(fault.to_string()),
            Ok(None) | Err(_) => break,
        }
    }
    server.client.remove_library();
    Ok(if server.stage == Stage::ShutDown { Exit::Done } else { Exit::Fault })
}

struct Server {
    client: Arc<Client>,
    checker: Checker,
    stage: Stage,
    documents: BTreeMap<String, Open>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Starting,
    Running,
    ShutDown,
}

impl Server {
    fn answer(&mut self, Request { id, method, params }: Request) {
        let params = self.client.admit(params);
        let result = match (self.stage, method.as_str()) {
            (Stage::Starting, ask::Initialize::METHOD) => {
                self.stage = Stage::Running;
                let server_info = ServerInfo { name: "optc".into(), version: Some(env!("CARGO_PKG_VERSION").into()) };
                client::json(InitializeResult { capabilities: capabilities(), server_info: Some(server_info) })
            }
            (Stage::Starting, _) => Err((ErrorCode::ServerNotInitialized, "`initialize` must come first".into())),
            (Stage::ShutDown, _) => Err((ErrorCode::InvalidRequest, "the server has been shut down".into())),
            (Stage::Running, ask::Shutdown::METHOD) => {
                self.stage = Stage::ShutDown;
                self.checker.finish();
                Ok(Json::Null)
            }
            (Stage::Running, ask::HoverRequest::METHOD) => match self.queue_hover(id.clone(), params) {
                Ok(()) => return,
                Err(refusal) => Err(refusal),
            },
            (Stage::Running, _) => client::guarded(|| self.answer_from_text(&method, params)),
        };
        self.client.respond(id, result);
    }

    fn queue_hover(&self, id: RequestId, params: Json) -> Result<(), Refusal> {
        let (open, offset) = self.cursor(params)?;
        self.checker.queue(Job::Hover(id, open.document.clone(), offset));
        Ok(())
    }

    fn answer_from_text(&self, method: &str, params: Json) -> Result<Json, Refusal> {
        match method {
            ask::Completion::METHOD => {
                let (open, offset) = self.cursor(params)?;
                client::json(convert::completions(open.document.completions(offset)))
            }
            ask::GotoDefinition::METHOD => {
                let (open, offset) = self.cursor(params)?;
                client::json(
                    open.document
                        .definition(offset)
                        .and_then(|place| convert::location(&self.client, &open.uri, &place)),
                )
            }
            ask::SemanticTokensFullRequest::METHOD => {
                let params: lsp_types::SemanticTokensParams = read(params)?;
                client::json(SemanticTokensResult::Tokens(semantic::tokens(
                    &self.open(&params.text_document.uri)?.document,
                )))
            }
            // The client's own choice of indentation is not used, since a model has one format.
            ask::Formatting::METHOD => {
                let named: lsp_types::TextDocumentIdentifier = read(params["textDocument"].clone())?;
                client::json(convert::formatting(self.open(&named.uri)?.document.text()))
            }
            _ => Err((ErrorCode::MethodNotFound, format!("`{method}` is not supported"))),
        }
    }

    fn open(&self, uri: &Uri) -> Result<&Open, Refusal> {
        self.documents
            .get(uri.as_str())
            .ok_or_else(|| (ErrorCode::InvalidParams, format!("{} is not open", uri.as_str())))
    }

    fn cursor(&self, params: Json) -> Result<(&Open, usize), Refusal> {
        let params: lsp_types::TextDocumentPositionParams = read(params)?;
        let open = self.open(&params.text_document.uri)?;
        Ok((open, Lines::new(open.document.text()).offset(params.position)))
    }

    fn hear(&mut self, Notification { method, params }: Notification) {
        let params = self.client.admit(params);
        if self.stage == Stage::Running
            && let Err((_, reason)) = client::guarded(|| self.follow(&method, params))
        {
            self.client.log(format!("{method}: {reason}"));
        }
    }

    fn follow(&mut self, method: &str, params: Json) -> Result<(), Refusal> {
        match method {
            tell::DidOpenTextDocument::METHOD => {
                let item = read::<lsp_types::DidOpenTextDocumentParams>(params)?.text_document;
                let document = Document::new(uris::to_path(&item.uri).as_deref(), &item.text);
                self.keep(item.uri, item.version, document);
            }
            tell::DidChangeTextDocument::METHOD => {
                let params: lsp_types::DidChangeTextDocumentParams = read(params)?;
                let old = &self.open(&params.text_document.uri)?.document;
                let document =
                    old.revised(&params.content_changes.into_iter().fold(old.text().to_owned(), convert::apply));
                self.keep(params.text_document.uri, params.text_document.version, document);
            }
            tell::DidCloseTextDocument::METHOD => {
                let uri = read::<lsp_types::DidCloseTextDocumentParams>(params)?.text_document.uri;
                self.documents.remove(uri.as_str());
                self.checker.queue(Job::Clear(uri));
            }
            // What was saved may be imported or loaded by any of the open models.
            tell::DidSaveTextDocument::METHOD | tell::DidChangeWatchedFiles::METHOD => {
                for Open { uri, version, document } in self.documents.values().cloned().collect::<Vec<_>>() {
                    self.keep(uri, version, document.revised(document.text()));
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn keep(&mut self, uri: Uri, version: i32, document: Document) {
        let open = Open { uri, version, document: Arc::new(document) };
        self.checker.queue(Job::Check(open.clone()));
        self.documents.insert(open.uri.as_str().to_owned(), open);
    }
}

fn read<T: DeserializeOwned>(params: Json) -> Result<T, Refusal> {
    serde_json::from_value(params).map_err(|fault| (ErrorCode::InvalidParams, fault.to_string()))
}

fn capabilities() -> ServerCapabilities {
    let sync = lsp_types::TextDocumentSyncOptions {
        open_close: Some(true),
        change: Some(lsp_types::TextDocumentSyncKind::INCREMENTAL),
        save: Some(true.into()),
        ..Default::default()
    };
    ServerCapabilities {
        text_document_sync: Some(sync.into()),
        hover_provider: Some(true.into()),
        completion_provider: Some(lsp_types::CompletionOptions {
            trigger_characters: Some(vec!["\"".into()]),
            ..Default::default()
        }),
        definition_provider: Some(OneOf::Left(true)),
        document_formatting_provider: Some(OneOf::Left(true)),
        semantic_tokens_provider: Some(semantic::options().into()),
        ..Default::default()
    }
}
