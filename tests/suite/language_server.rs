//! Drives `optc lsp` over standard input and output, as an editor does.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::support::Folder;

/// Only so that a server that never answers fails the test, and does not hang it.
const PATIENCE: Duration = Duration::from_secs(120);

struct Editor {
    folder: Folder,
    server: Child,
    input: ChildStdin,
    incoming: Receiver<Json>,
    /// Messages that came while another was awaited.
    unread: Vec<Json>,
    requests: u32,
    version: u32,
    capabilities: Json,
}

impl Editor {
    fn spawn() -> Editor {
        let folder = Folder::with_model("");
        let mut server = folder.command("lsp --stdio").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (input, mut output) = (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
        let (sender, incoming) = channel();
        std::thread::spawn(move || {
            std::iter::from_fn(|| read_message(&mut output)).try_for_each(|message| sender.send(message))
        });
        Editor {
            folder,
            server,
            input,
            incoming,
            unread: Vec::new(),
            requests: 0,
            version: 1,
            capabilities: Json::Null,
        }
    }

    fn initialize(&mut self) {
        let reply = self.request("initialize", json!({"processId": null, "rootUri": null, "capabilities": {}}));
        self.capabilities = reply["result"]["capabilities"].clone();
        self.notify("initialized", json!({}));
    }

    fn with_open(text: &str) -> Editor {
        let mut editor = Editor::spawn();
        editor.initialize();
        editor.open(text);
        editor
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}", self.folder.path(name).display())
    }

    fn open(&mut self, text: &str) {
        let item =
            json!({"uri": self.uri("my%20model.opt"), "languageId": "opt", "version": self.version, "text": text});
        self.notify("textDocument/didOpen", json!({"textDocument": item}));
    }

    fn edit(&mut self, changes: Json) {
        self.version += 1;
        let document = json!({"uri": self.uri("my%20model.opt"), "version": self.version});
        self.notify("textDocument/didChange", json!({"textDocument": document, "contentChanges": changes}));
    }

    fn write(&mut self, body: &str) {
        write!(self.input, "Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    }

    fn notify(&mut self, method: &str, params: Json) {
        self.write(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    fn request(&mut self, method: &str, params: Json) -> Json {
        self.requests += 1;
        let id = self.requests;
        self.write(&json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params}).to_string());
        self.wait_for(|message| message["id"] == id)
    }

    /// The result of a request about the open document.
    fn ask(&mut self, method: &str, line: u32, character: u32) -> Json {
        let (document, position) =
            (json!({"uri": self.uri("my%20model.opt")}), json!({"line": line, "character": character}));
        let reply =
            self.request(&format!("textDocument/{method}"), json!({"textDocument": document, "position": position}));
        reply.get("result").unwrap_or_else(|| panic!("{reply}")).clone()
    }

    fn wait_for(&mut self, is_wanted: impl Fn(&Json) -> bool) -> Json {
        loop {
            if let Some(at) = self.unread.iter().position(&is_wanted) {
                return self.unread.remove(at);
            }
            self.unread.push(self.incoming.recv_timeout(PATIENCE).unwrap());
        }
    }

    /// The next diagnostics of the latest version.
    fn diagnostics(&mut self) -> Vec<Json> {
        let version = self.version;
        let published = self.wait_for(|message| message["params"]["version"] == version);
        assert_eq!(published["params"]["uri"], self.uri("my%20model.opt"));
        published["params"]["diagnostics"].as_array().unwrap().clone()
    }

    fn exit(&mut self) -> Option<i32> {
        self.notify("exit", Json::Null);
        self.server.wait().unwrap().code()
    }

    fn close(mut self) {
        assert_eq!(self.request("shutdown", Json::Null).get("result"), Some(&Json::Null));
        assert_eq!(self.exit(), Some(0));
    }
}

fn read_message(output: &mut impl BufRead) -> Option<Json> {
    let headers: Vec<String> = output.lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let mut body = vec![0; headers.first()?.strip_prefix("Content-Length: ").unwrap().parse().unwrap()];
    output.read_exact(&mut body).unwrap();
    Some(serde_json::from_slice(&body).unwrap())
}

fn range(line: u32, start: u32, end: u32) -> Json {
    json!({"start": {"line": line, "character": start}, "end": {"line": line, "character": end}})
}

#[test]
fn diagnostics_follow_the_typing_in_utf16_columns() {
    // 𝑥 is two units, and β one.
    let mut editor = Editor::with_open("var 𝑥[2]\r\nvar β\r\nminimize β + 𝑥[1] + sum_square(𝑥)\r\n");
    let [fault] = &editor.diagnostics()[..] else { panic!("not one diagnostic") };
    assert_eq!((&fault["range"], &fault["severity"]), (&range(2, 21, 31), &json!(1)));
    assert!(fault["message"].as_str().unwrap().contains("sum_squares"));

    editor.edit(json!([{"range": range(2, 31, 31), "text": "s"}, {"range": range(2, 9, 10), "text": "β^2"}]));
    assert_eq!(editor.diagnostics(), [] as [Json; 0]);

    for (column, letter) in (0..).zip("β > 0".chars()) {
        editor.edit(json!([{"range": range(3, column, column), "text": letter}]));
    }
    assert_eq!(editor.diagnostics()[0]["range"], range(3, 2, 3));

    editor.notify("textDocument/didClose", json!({"textDocument": {"uri": editor.uri("my%20model.opt")}}));
    let cleared = editor
        .wait_for(|message| message["params"]["diagnostics"].is_array() && message["params"]["version"].is_null());
    assert_eq!(cleared["params"]["diagnostics"], json!([]));
    editor.close();
}

#[test]
fn hover_and_completion_know_the_data() {
    let mut editor = Editor::spawn();
    editor.initialize();
    editor.folder.write("A.csv", "1,2\n3,4\n5,6\n");
    editor.open("param A = load(\"A.csv\")\nvar 𝑥[2]\nminimize norm1(A * 𝑥)\n");
    assert_eq!(editor.diagnostics(), [] as [Json; 0]);
    let product = editor.ask("hover", 2, 17);
    assert_eq!(product["range"], range(2, 15, 21));
    assert!(product["contents"]["value"].as_str().unwrap().contains("- shape: a vector of 3\n- curvature: affine"));
    let call = editor.ask("hover", 2, 10);
    assert!(call["contents"]["value"].as_str().unwrap().contains(optc::function("norm1").unwrap().text));
    assert_eq!(editor.ask("hover", 99, 0), Json::Null);

    let offered = editor.ask("completion", 2, 15);
    let item = |label: &str| offered.as_array().unwrap().iter().find(|item| item["label"] == label).unwrap();
    assert_eq!((&item("𝑥")["detail"], &item("hinge")["detail"]), (&json!("var 𝑥[2]"), &json!("hinge(z)")));

    editor.folder.write("A.csv", "1,2,3\n4,5,6\n7,8,9\n");
    editor.notify("textDocument/didSave", json!({"textDocument": {"uri": editor.uri("A.csv")}}));
    assert_eq!(editor.diagnostics()[0]["range"]["start"]["line"], 2);
    editor.close();
}

#[test]
fn definitions_lead_into_imports_and_the_standard_library() {
    let mut editor = Editor::spawn();
    editor.initialize();
    editor.folder.write("my losses.opt", "# Mine.\ndef twice(r) = 2 * r\n");
    editor.open("import \"my losses.opt\"\nvar x\nminimize twice(hinge(x))\n");
    assert_eq!(editor.ask("definition", 2, 21), json!({"uri": editor.uri("my%20model.opt"), "range": range(1, 4, 5)}));
    assert_eq!(editor.ask("definition", 2, 9), json!({"uri": editor.uri("my%20losses.opt"), "range": range(1, 4, 9)}));

    let found = editor.ask("definition", 2, 16);
    let path = found["uri"].as_str().unwrap().strip_prefix("file://").unwrap();
    let line = found["range"]["start"]["line"].as_u64().unwrap() as usize;
    assert!(std::fs::read_to_string(path).unwrap().lines().nth(line).unwrap().starts_with("def hinge("));
    editor.close();
    assert!(!std::path::Path::new(path).exists());
}

#[test]
fn semantic_tokens_decode_to_the_text() {
    let text = "var 𝑥 # 😀\nminimize 𝑥 + abs(𝑥)";
    let mut editor = Editor::with_open(text);
    let data: Vec<usize> = serde_json::from_value(editor.ask("semanticTokens/full", 0, 0)["data"].take()).unwrap();
    let lines: Vec<Vec<u16>> = text.lines().map(|line| line.encode_utf16().collect()).collect();
    let (mut line, mut column) = (0, 0);
    let decoded = data.chunks(5).map(|token| {
        (line, column) = (line + token[0], token[1] + if token[0] == 0 { column } else { 0 });
        let kind = &editor.capabilities["semanticTokensProvider"]["legend"]["tokenTypes"][token[3]];
        format!("{}/{}", String::from_utf16(&lines[line][column..column + token[2]]).unwrap(), kind.as_str().unwrap())
    });
    assert_eq!(
        decoded.collect::<Vec<_>>().join(" "),
        "var/keyword 𝑥/variable # 😀/comment minimize/keyword 𝑥/variable +/operator abs/function 𝑥/variable"
    );
    editor.close();
}

#[test]
fn formatting_edits_only_what_changes() {
    let mut editor = Editor::with_open("var x\nminimize x^2+1\nreport r = x\n");
    let edits = editor.ask("formatting", 0, 0);
    let changed = json!({"start": {"line": 1, "character": 0}, "end": {"line": 2, "character": 0}});
    assert_eq!(edits, json!([{"range": changed, "newText": "minimize x^2 + 1\n"}]));
    editor.edit(json!([{"range": changed, "text": edits[0]["newText"]}]));
    assert_eq!(editor.ask("formatting", 0, 0), json!([]));
    editor.edit(json!([{"text": "minimize  (x"}]));
    assert_eq!(editor.ask("formatting", 0, 0), Json::Null);
    editor.close();
}

#[test]
fn bad_messages_are_refused_and_the_server_goes_on() {
    let mut editor = Editor::spawn();
    assert_eq!(editor.request("textDocument/hover", json!({}))["error"]["code"], -32002);
    editor.initialize();
    assert_eq!(editor.request("workspace/unheardOf", json!({}))["error"]["code"], -32601);
    assert_eq!(editor.request("textDocument/hover", json!({"position": 3}))["error"]["code"], -32602);
    assert_eq!(editor.request("textDocument/formatting", json!([1]))["error"]["code"], -32602);
    editor.write("{not json");
    editor.edit(json!([{"text": "of a document that is not open"}]));
    editor.notify("$/cancelRequest", json!({"id": 1}));
    editor.open("var x");
    assert_eq!(editor.diagnostics(), [] as [Json; 0]);
    assert_eq!(editor.exit(), Some(1));
}

#[test]
fn a_uri_with_bare_brackets_is_served_in_its_own_spelling() {
    let mut editor = Editor::spawn();
    editor.initialize();
    editor.folder.write("y.csv", "1\n2\n");
    let (uri, text) = (editor.uri("plan[2024] 5%|β.opt"), "param y = load(\"y.csv\")\nminimize sum(y) + z\n");
    let item = json!({"uri": uri, "languageId": "opt", "version": 1, "text": text});
    editor.notify("textDocument/didOpen", json!({"textDocument": item}));
    let published = editor.wait_for(|message| message["params"]["version"] == 1);
    assert_eq!(published["params"]["uri"], uri);
    assert_eq!(published["params"]["diagnostics"].as_array().unwrap().len(), 1, "{published}");
    let place = json!({"textDocument": {"uri": uri}, "position": {"line": 1, "character": 13}});
    assert_eq!(editor.request("textDocument/definition", place)["result"]["uri"], uri);
    editor.close();
}
