//! The console in a real Chromium, by keyboard alone.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
};

use serde_json::{Value, json};
use testkit::http::Client;

use crate::rig::*;

const HOME: &str = "05000001";
const TAB: &str = "\u{E004}";
const ENTER: &str = "\u{E007}";

struct Browser {
    driver: Child,
    client: Client,
    session: String,
}

impl Browser {
    fn start() -> Self {
        let mut driver =
            Command::new("chromedriver").arg("--port=0").stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(driver.stdout.take().unwrap()).lines().map(Result::unwrap);
        let port = lines
            .find_map(|line| {
                Some(line.split_once("successfully on port ")?.1.trim_end_matches('.').to_owned())
            })
            .unwrap();
        std::thread::spawn(move || lines.for_each(drop));
        let mut browser = Self {
            driver,
            client: Client::new(&format!("http://127.0.0.1:{port}")),
            session: "/session".into(),
        };
        let arguments = [
            "--headless",
            "--no-sandbox",
            "--disable-dev-shm-usage",
            "--window-size=1280,900",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        let made = browser.call("", &json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": arguments}, "goog:loggingPrefs": {"browser": "ALL"}}}}));
        browser.session = format!("/session/{}", made["sessionId"].as_str().unwrap());
        browser
    }

    fn call(&self, path: &str, body: &Value) -> Value {
        let response = self.client.send(
            &format!("POST {}{path}", self.session),
            "",
            body.to_string().as_bytes(),
        );
        assert_eq!(response.status, 200, "{}", response.text());
        serde_json::from_slice::<Value>(&response.body).unwrap()["value"].take()
    }

    fn read(&self, expression: &str) -> String {
        self.call(
            "/execute/sync",
            &json!({"script": format!("return String({expression})"), "args": []}),
        )
        .as_str()
        .unwrap()
        .into()
    }

    fn press(&self, keys: &str) {
        let actions: Vec<_> = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|it| json!({"type": it, "value": key})))
            .collect();
        self.call(
            "/actions",
            &json!({"actions": [{"type": "key", "id": "keys", "actions": actions}]}),
        );
    }

    /// Tabs to the link, button or field with this name.
    fn reach(&self, name: &str) {
        let is_there = || {
            self.read(
                "document.activeElement.labels?.[0]?.innerText ?? document.activeElement.innerText",
            )
            .trim_end_matches(" (optional)")
                == name
        };
        assert!(
            (0..80).any(|_| is_there() || {
                self.press(TAB);
                false
            }),
            "no {name} in {}",
            self.text()
        );
    }

    fn fill(&self, name: &str, text: &str) {
        self.reach(name);
        self.press(text);
    }

    fn follow(&self, name: &str) {
        self.reach(name);
        self.read("window.old = true");
        self.press(ENTER);
        // A field with autofocus gets it when the page is first drawn.
        until(|| {
            self.read("!window.old && document.readyState == 'complete' && performance.getEntriesByType('paint').length > 0") == "true"
        });
    }

    fn text(&self) -> String {
        self.read("document.body?.innerText")
    }

    fn reload_until(&self, holds: impl Fn(&str) -> bool) {
        until(|| self.call("/refresh", &json!({})).is_null() && holds(&self.text()));
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.client.send(&format!("DELETE {}", self.session), "", b"");
        let _ = self.driver.kill();
        let _ = self.driver.wait();
    }
}

#[test]
#[ignore = "needs Chromium; .ci/console runs it"]
fn an_operator_issues_and_revokes_a_key() {
    let desk = Desk::new();
    desk.certify(&[HOME, RBC]);
    desk.make_kmc(HOME);
    desk.write("password", "a long password\r\n");
    desk.run(&format!(
        "kmc user add --dir {HOME} admin --role administrator --password-file password"
    ))
    .ok();
    desk.run(&format!("entity init --store s --id {RBC} --home-kmc {HOME}")).ok();
    let rbc = desk.serve(&format!("entity serve --store s --bind 0 {}", tls_of(RBC)));
    let kmc = desk.serve(&format!("kmc serve --dir {HOME} --bind 0 --console 0 {}", tls_of(HOME)));
    let keys_held = || desk.run("entity list --store s --json").ok().json().len();

    let browser = Browser::start();
    browser.call("/url", &json!({"url": kmc.logs("the console is at ").rsplit(' ').next()}));
    browser.fill("Name", "admin");
    browser.fill("Password", "a long password");
    browser.follow("Log in");
    for (id, address) in [(RBC, rbc.address.as_str()), (TRAIN, "")] {
        browser.follow("Entities");
        browser.follow("Register an entity");
        browser.fill("ETCS ID", id);
        browser.fill("Link", "on");
        browser.fill("Address", address);
        browser.follow("Register");
    }
    browser.follow("Issue a key");
    browser.fill("Trackside entities", &RBC[..7]);
    browser.follow("Issue");
    assert_eq!(
        browser.read("[document.activeElement.value, document.activeElement.ariaInvalid]"),
        "0193C0F,true"
    );
    browser.press("\u{E010}5");
    browser.follow("Issue");
    browser.reload_until(|text| text.contains(&format!("{RBC}\tinstalled")));
    assert_eq!(keys_held(), 1);

    browser.follow("Revoke");
    browser.follow("Revoke");
    browser.reload_until(|text| text.contains("archived"));
    assert_eq!(keys_held(), 0);
    let log = browser.call("/se/log", &json!({"type": "browser"})).to_string();
    assert!(!log.contains("Content Security Policy"), "{log}");
}
