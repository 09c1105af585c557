//! Headless Chromium, driven over WebDriver.

use crate::harness::{Process, Scratch, eventually, json};
use crate::{program, request, text};
use serde_json::{Value, json};
use std::os::unix::fs::MetadataExt;

pub struct Browser {
    session: String,
    _driver: Process,
}

impl Browser {
    /// `None` where Chromium or its driver is not installed.
    pub fn start(scratch: &Scratch) -> Option<Self> {
        let (chromium, driver) =
            (program(&["chromium", "chromium-browser", "google-chrome"])?, program(&["chromedriver"])?);
        let log = std::fs::File::create(scratch.path("driver.out")).unwrap();
        let driver = Process(scratch.program(driver.to_str()?).arg("--port=0").stdout(log).spawn().unwrap());
        let port = || {
            Some(
                scratch
                    .read("driver.out")
                    .split_once("successfully on port ")?
                    .1
                    .split_once('.')?
                    .0
                    .to_owned(),
            )
        };
        let url = format!("http://127.0.0.1:{}/session", eventually("the driver listens", port));
        let profile = format!("--user-data-dir={}", scratch.path("profile").display());
        let mut flags = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-dev-shm-usage",
            "--disable-sync",
            "--no-first-run",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--window-size=1400,1000",
            &profile,
        ];
        // Chromium won't start as root with its sandbox.
        flags.extend((scratch.path("p.flow").metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
        let wanted = json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"binary": chromium, "args": flags}}}});
        let session = format!("{url}/{}", call(&url, wanted)["sessionId"].as_str().unwrap());
        Some(Self { session, _driver: driver })
    }

    pub fn open(&self, url: &str) {
        call(&format!("{}/url", self.session), json!({"url": url}));
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        call(
            &format!("{}/execute/sync", self.session),
            json!({"script": format!("return {expression}"), "args": []}),
        )
    }

    /// Types into an element, in place of what it held. A line feed is the Enter key.
    pub fn type_into(&self, selector: &str, keys: &str) {
        let found =
            call(&format!("{}/element", self.session), json!({"using": "css selector", "value": selector}));
        let element = format!(
            "{}/element/{}",
            self.session,
            found.as_object().unwrap().values().next().unwrap().as_str().unwrap()
        );
        // A lone Enter may go to a row, which has nothing to clear.
        if keys != "\n" {
            call(&format!("{element}/clear"), json!({}));
        }
        call(&format!("{element}/value"), json!({"text": keys}));
    }

    /// Waits until one of these elements shows this text.
    #[track_caller]
    pub fn sees(&self, selector: &str, text: &str) {
        let (selector, text) = (Value::from(selector), Value::from(text));
        self.finds(&format!(
            "[...document.querySelectorAll({selector})].some(node => node.innerText.includes({text}))"
        ));
    }

    /// Waits until a condition holds.
    #[track_caller]
    pub fn finds(&self, condition: &str) {
        eventually(condition, || (self.evaluate(condition) == true).then_some(()));
    }
}

fn call(url: &str, body: Value) -> Value {
    let answer = json(&text(request(
        "POST",
        url,
        &[("Content-Type", "application/json")],
        &body.to_string(),
    )))["value"]
        .take();
    assert!(answer.get("error").is_none(), "{url}: {answer}");
    answer
}

/// Closing the session ends the browser.
impl Drop for Browser {
    fn drop(&mut self) {
        let _ = ureq::delete(&self.session).config().proxy(None).build().call();
    }
}
